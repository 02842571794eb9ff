//! A validator's keys in shares, of which any `t` of `n` sign and fewer learn nothing.
//!
//! The signatures are ordinary ones, so the chain cannot tell. All of the project's threshold cryptography is here:
//!
//! | Key | Signs by | Written by |
//! |---|---|---|
//! | Signing key, proof key | FROST (RFC 9591), with the challenge of the single-key scheme | `frost-core` |
//! | Signing key, as the VRF | FROST's two rounds over two bases. **It follows no standard and is unaudited** | Us, in `vrf` |
//! | Voting key | Interpolating BLS signatures | Us, in `votes` |
//!
//! The ceremonies are Pedersen's key generation and resharing, on `frost-core`'s verifiable secret sharing.

pub mod ceremony;
mod curve;
mod job;
mod nonces;
mod schnorr;
mod shape;
mod sharing;
pub mod votes;
mod vrf;
pub mod wire;

pub use job::{Commitment, Commitments, Job, Output, Part, Parts, statement_of};
pub use nonces::{Nonces, RoundError};
pub use shape::{Holder, Shape};
pub use sharing::{PublicShare, Secrets, Sharing, ValidatorShare};
