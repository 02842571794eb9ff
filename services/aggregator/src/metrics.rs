//! The aggregator's metrics.

use albatross_runtime::Metrics;
use prometheus::{IntCounter, IntCounterVec, IntGauge};

pub(crate) struct AggregatorMetrics {
    pub gossiped: IntCounterVec,
    pub parcels: IntCounterVec,
    pub certificates: IntCounter,
    pub forgers: IntCounter,
    pub checks: IntCounter,
    pub queue: IntGauge,
}

impl AggregatorMetrics {
    pub fn new(metrics: &Metrics) -> Self {
        Self {
            gossiped: metrics.counters(
                "aggregator_votes_total",
                "Aggregates from gossip",
                "result",
                &["counted", "dropped"],
            ),
            parcels: metrics.counters(
                "aggregator_parcels_total",
                "Messages of the overlay",
                "direction",
                &["in", "out"],
            ),
            certificates: metrics
                .counter("aggregator_skip_certificates_total", "Skip certificates handed to the store"),
            forgers: metrics.counter("aggregator_forgers_total", "Clusters that were caught sending forged votes"),
            checks: metrics.counter("aggregator_signature_checks_total", "Pairing checks"),
            queue: metrics.gauge("aggregator_queue_depth", "Parcels that wait for a signature check; scale on this"),
        }
    }
}
