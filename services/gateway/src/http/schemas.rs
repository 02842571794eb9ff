//! The forms of the API's strings and bodies, for `/openapi.json`.

use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

macro_rules! string_schema {
    ($name:ident, $title:literal, $description:literal, $pattern:literal) => {
        pub(super) struct $name;

        impl PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                let string = ObjectBuilder::new().schema_type(Type::String);
                string.description(Some($description)).pattern(Some($pattern)).into()
            }
        }

        impl ToSchema for $name {
            fn name() -> std::borrow::Cow<'static, str> {
                $title.into()
            }
        }
    };
}

string_schema!(
    AddressText,
    "Address",
    "In bech32m, so its last six characters are a checksum.",
    "^alb1[02-9ac-hj-np-z]{38}$"
);
string_schema!(HashText, "Hash", "32 bytes in hex.", "^[0-9a-f]{64}$");
string_schema!(AmountText, "Amount", "Coins in the smallest unit, up to 2^64 - 1.", "^[0-9]{1,20}$");
string_schema!(
    CursorText,
    "Cursor",
    "A place among the changes. A height alone is that block's end.",
    "^[0-9]{1,19}(-[0-9]{1,9})?$"
);

/// A body that is not text.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "only its schema is used")]
pub(super) struct Binary(Vec<u8>);

/// One event of a stream.
#[derive(ToSchema)]
#[expect(dead_code, reason = "only its schema is used")]
pub(super) struct SentEvent {
    /// To send as `Last-Event-ID`.
    id: String,
    /// The `type` of its data.
    event: String,
    /// JSON.
    data: String,
}
