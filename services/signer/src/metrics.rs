//! The metrics of the signer's actor.

use albatross_runtime::Metrics;
use prometheus::{Histogram, IntGauge, IntGaugeVec};

use crate::room::Share;

pub(crate) struct SignerMetrics {
    pub paused: IntGauge,
    pub halted: IntGauge,
    pub sync_seconds: Histogram,
    pub finalized_height: IntGauge,
    pub loaded_keys: IntGauge,
    pub journal_used: IntGaugeVec,
}

impl SignerMetrics {
    pub fn new(metrics: &Metrics) -> Self {
        Self {
            paused: metrics
                .gauge("signer_paused_validators", "Validators that are halted, exported or being listened for"),
            halted: metrics
                .gauge("signer_halted_validators", "Validators whose keys were seen elsewhere; alert on any"),
            sync_seconds: metrics.seconds("signer_journal_sync_seconds", "Time to write and sync the journal"),
            finalized_height: metrics.gauge("signer_finalized_height", "The last macro block that the signer verified"),
            loaded_keys: metrics.gauge("signer_keys", "Sets of validator keys that are loaded"),
            journal_used: metrics.gauges(
                "signer_journal_used_percent",
                "How much of each share of the journal the open batch has used",
                "share",
                &Share::ALL.map(Share::name),
            ),
        }
    }
}
