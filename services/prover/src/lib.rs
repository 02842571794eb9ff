//! The prover: folds each attested election into the recursive proof, and hands the proof to its store.
//!
//! It holds no keys, and nothing trusts it or waits for it: every node verifies what it makes.

mod config;
mod progress;
mod saved;
mod service;
mod store;
mod worker;

pub use config::ProverConfig;
pub use service::ProverService;
