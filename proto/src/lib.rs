//! The gRPC definitions, their generated code, and checked conversions to and from domain types.
//!
//! Encoding is `From`. Decoding is `TryFrom`, and fails with `INVALID_ARGUMENT` naming the field.

mod convert;

pub use convert::{ViewDecoder, ViewEncoder, address, all, canonical, optional, required};
pub use generated::albatross::aggregator::v1 as aggregator;
pub use generated::albatross::common::v1 as common;
pub use generated::albatross::gateway::v1 as gateway;
pub use generated::albatross::proposer::v1 as proposer;
pub use generated::albatross::prover::v1 as prover;
pub use generated::albatross::signer::v1 as signer;
pub use generated::albatross::store::v1 as store;

/// All packages with their comments, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

#[allow(clippy::large_enum_variant, reason = "the generator chooses the layout")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/packages.rs"));
}
