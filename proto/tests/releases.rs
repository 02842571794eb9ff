//! A client or a service that was built from a release's `.proto` files keeps working.
//!
//! Each file in `tests/releases` holds the descriptors of the commit that it is named after, as
//! `protoc --descriptor_set_out` writes them.
#![allow(clippy::unwrap_used)]

use std::collections::BTreeSet;

use albatross_proto::DESCRIPTORS;
use prost::Message;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorSet};

const RELEASE: &[u8] = include_bytes!("releases/8522d23.binpb");

#[test]
fn every_call_field_and_value_of_8522d23_is_unchanged() {
    assert_eq!(broken_promises(&decode(DESCRIPTORS)), Vec::<String>::new());
}

#[test]
fn a_field_with_a_new_number_and_a_call_that_is_gone_are_found() {
    let mut changed = decode(DESCRIPTORS);
    let signer = changed.file.iter_mut().find(|file| file.package() == "albatross.signer.v1").unwrap();
    signer.service[0].method.remove(0);
    signer.message_type.iter_mut().flat_map(|message| &mut message.field).next().unwrap().number = Some(999);
    assert_eq!(broken_promises(&changed).len(), 2);
}

fn decode(descriptors: &[u8]) -> FileDescriptorSet {
    FileDescriptorSet::decode(descriptors).unwrap()
}

fn broken_promises(today: &FileDescriptorSet) -> Vec<String> {
    promises(&decode(RELEASE)).difference(&promises(today)).cloned().collect()
}

/// One line for each thing that generated code or the wire depends on.
fn promises(files: &FileDescriptorSet) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for file in &files.file {
        let package = file.package();
        for service in &file.service {
            lines.extend(service.method.iter().map(|call| {
                let request = format!("{}, streamed: {}", call.input_type(), call.client_streaming());
                let response = format!("{}, streamed: {}", call.output_type(), call.server_streaming());
                format!("call {package}.{}.{}({request}) -> ({response})", service.name(), call.name())
            }));
        }
        lines.extend(file.message_type.iter().flat_map(|message| message_lines(package, message)));
        lines.extend(file.enum_type.iter().flat_map(|values| enum_lines(package, values)));
    }
    lines
}

fn message_lines(scope: &str, message: &DescriptorProto) -> Vec<String> {
    let name = format!("{scope}.{}", message.name());
    let mut lines = vec![format!("message {name}")];
    lines.extend(message.field.iter().map(|field| {
        let kind = format!("{:?} {:?} {}", field.label(), field.r#type(), field.type_name());
        let oneof = field.oneof_index.map(|index| message.oneof_decl[index as usize].name());
        format!("field {name}.{} = {}: {kind}, oneof {oneof:?}", field.name(), field.number())
    }));
    lines.extend(message.nested_type.iter().flat_map(|nested| message_lines(&name, nested)));
    lines.extend(message.enum_type.iter().flat_map(|values| enum_lines(&name, values)));
    lines
}

fn enum_lines(scope: &str, values: &EnumDescriptorProto) -> Vec<String> {
    let name = format!("{scope}.{}", values.name());
    values.value.iter().map(|value| format!("value {name}.{} = {}", value.name(), value.number())).collect()
}
