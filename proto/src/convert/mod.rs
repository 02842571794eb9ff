//! Conversions, and the few checks that they are made of.

mod common;
mod query;
mod signer;
mod store;
mod view;

use albatross_types::{Address, Canonical};
use tonic::Status;
pub use view::{ViewDecoder, ViewEncoder};

/// Decodes a field that holds a canonical encoding.
pub fn canonical<T: Canonical>(field: &str, bytes: &[u8]) -> Result<T, Status> {
    T::decode(bytes).map_err(|error| invalid(field, error))
}

/// [`canonical`], for a field that may be absent.
pub fn optional<T: Canonical>(field: &str, bytes: Option<Vec<u8>>) -> Result<Option<T>, Status> {
    bytes.map(|bytes| canonical(field, &bytes)).transpose()
}

pub fn address(field: &str, text: &str) -> Result<Address, Status> {
    text.parse().map_err(|error| invalid(field, error))
}

/// Converts a message field that must be present.
pub fn required<W, T: TryFrom<W, Error = Status>>(field: &str, wire: Option<W>) -> Result<T, Status> {
    present(field, wire)?.try_into()
}

/// Converts each message of a repeated field.
pub fn all<W, T: TryFrom<W, Error = Status>>(wire: Vec<W>) -> Result<Vec<T>, Status> {
    wire.into_iter().map(T::try_from).collect()
}

fn present<T>(field: &str, value: Option<T>) -> Result<T, Status> {
    value.ok_or_else(|| invalid(field, "missing"))
}

fn small(field: &str, number: u32) -> Result<u16, Status> {
    number.try_into().map_err(|_| invalid(field, format!("{number} is over {}", u16::MAX)))
}

fn wire<T, W: From<T>>(values: Vec<T>) -> Vec<W> {
    values.into_iter().map(W::from).collect()
}

fn invalid(field: &str, reason: impl std::fmt::Display) -> Status {
    Status::invalid_argument(format!("{field}: {reason}"))
}
