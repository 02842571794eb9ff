//! The proposer's metrics.

use albatross_runtime::Metrics;
use prometheus::{Gauge, IntCounter, IntGauge};

pub(crate) struct ProposerMetrics {
    pub lease: IntGauge,
    pub round: IntGauge,
    pub clock_offset: IntGauge,
    pub clock_offset_seconds: Gauge,
    pub produced: IntCounter,
    pub votes: IntCounter,
    pub fallbacks: IntCounter,
}

impl ProposerMetrics {
    pub fn new(metrics: &Metrics) -> Self {
        const OFFSET: &str = "Our clock when others' latest block came, less its timestamp";
        Self {
            lease: metrics.gauge("proposer_holds_lease", "1 while this proposer holds the signer's lease"),
            clock_offset: metrics.gauge("clock_offset_milliseconds", OFFSET),
            clock_offset_seconds: metrics.fractional_gauge("clock_offset_seconds", OFFSET),
            round: metrics.gauge("proposer_round", "The Tendermint round, or 0 between macro blocks"),
            produced: metrics.counter("proposer_micro_blocks_total", "Micro blocks produced"),
            votes: metrics.counter("proposer_votes_total", "Skip and Tendermint votes signed"),
            fallbacks: metrics.counter(
                "proposer_fallbacks_total",
                "Times that votes were gossiped because the overlay did not answer",
            ),
        }
    }
}
