//! The aggregator: verifies and sums votes, reports tallies and certificates, and spots double votes.
//!
//! Replicas share nothing: each works on the occasions that the proposer and the gateways send it.

mod actor;
mod aggregation;
mod config;
mod grpc;
mod metrics;
mod service;

pub use aggregation::{Aggregation, Output};
pub use config::AggregatorConfig;
pub use service::AggregatorService;
