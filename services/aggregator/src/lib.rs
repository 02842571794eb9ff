//! The aggregator: verifies and sums votes, reports tallies and certificates, and spots double votes.

mod actor;
mod aggregation;
mod config;
mod grpc;

pub use actor::AggregatorService;
pub use aggregation::{Aggregation, Output};
pub use config::AggregatorConfig;
