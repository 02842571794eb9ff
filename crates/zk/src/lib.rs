//! The recursive proof of the election chain: one small proof that an election block descends from genesis, with
//! each link attested by a quorum of the slots before it. `docs/concepts/proof.md` says what that shows.
//!
//! Nothing here reads a clock or a file, so it also runs in a browser. Nothing public is generic, so the proof
//! system is compiled once, in this crate, which every profile optimises.

mod circuit;
mod error;
mod inner_product;
mod link;
mod outline;
mod poseidon;
mod proof;
mod prover;
mod roster;
mod state;
mod statement;
mod system;
mod verifier;

pub use error::ProofError;
pub use link::Link;
pub use proof::ChainProof;
pub use prover::Prover;
pub use roster::Seat;
pub use state::Origin;
pub use statement::Statement;
pub use verifier::Verifier;
