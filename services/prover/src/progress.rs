//! What the prover is doing, for its log, its metrics, its readiness and its status call.

use std::fmt;
use std::time::Duration;

use albatross_proto::prover::GetStatusResponse;
use albatross_runtime::{Health, Metrics};
use prometheus::IntGauge;
use tokio::sync::watch;

/// With more epochs than this left to fold, the prover is catching up and not ready.
const READY_BACKLOG: u64 = 16;

#[derive(Clone)]
pub(crate) struct Progress {
    health: Health,
    activity: watch::Sender<Activity>,
    resumed_epoch: IntGauge,
    folded_epoch: IntGauge,
    proved_epoch: IntGauge,
    steps_done: IntGauge,
    steps_total: IntGauge,
    proof_seconds: IntGauge,
}

/// The numbers are epochs.
#[derive(Debug, Clone)]
pub(crate) enum Activity {
    Deriving,
    AwaitingElection(u64),
    AwaitingQuorum { epoch: u64, elected: u64 },
    Folding { epoch: u64, last: u64 },
    Compressing(u64),
    Submitting(u64),
}

impl Progress {
    pub fn new(metrics: &Metrics, health: Health) -> Self {
        health.set("work", Some(Activity::Deriving.to_string()));
        Self {
            health,
            activity: watch::Sender::new(Activity::Deriving),
            resumed_epoch: metrics
                .gauge("prover_resumed_epoch", "The epoch of the saved state that this process took up"),
            folded_epoch: metrics.gauge("prover_folded_epoch", "The last epoch that is folded"),
            proved_epoch: metrics.gauge("prover_proved_epoch", "The epoch of the store's newest proof"),
            steps_done: metrics.gauge("prover_steps_done", "Steps done of the epoch that is being folded"),
            steps_total: metrics.gauge("prover_steps_total", "Steps that the epoch that is being folded takes"),
            proof_seconds: metrics.gauge("prover_proof_seconds", "Time to fold and compress for the last proof"),
        }
    }

    pub fn begin(&self, activity: Activity) {
        let last = self.activity.send_replace(activity.clone());
        if (last.to_string(), last.is_behind()) == (activity.to_string(), activity.is_behind()) {
            return;
        }
        match activity {
            // Every link waits for its quorum for a moment.
            Activity::AwaitingQuorum { .. } if !activity.is_behind() => tracing::debug!("{activity}"),
            _ => tracing::info!("{activity}"),
        }
        self.health.set("work", activity.is_behind().then(|| activity.to_string()));
    }

    /// Sets or clears what the operator must look into.
    pub fn note_trouble(&self, topic: &'static str, trouble: Option<String>) {
        self.health.set(topic, trouble);
    }

    pub fn note_resumed(&self, epoch: u64) {
        self.resumed_epoch.set(epoch as i64);
        self.note_folded(epoch);
    }

    pub fn note_steps(&self, done: usize, total: usize) {
        self.steps_done.set(done as i64);
        self.steps_total.set(total as i64);
        tracing::debug!(done, total, "folding steps");
    }

    pub fn note_folded(&self, epoch: u64) {
        self.folded_epoch.set(epoch as i64);
    }

    pub fn note_compressed(&self, epoch: u64, took: Duration) {
        self.proof_seconds.set(took.as_secs_f64().ceil() as i64);
        tracing::info!(epoch, seconds = self.proof_seconds.get(), "made a proof");
    }

    pub fn note_proved(&self, epoch: u64) {
        self.proved_epoch.set(epoch as i64);
    }

    pub fn status(&self) -> GetStatusResponse {
        GetStatusResponse {
            activity: self.activity.borrow().to_string(),
            resumed_epoch: self.resumed_epoch.get() as u64,
            folded_epoch: self.folded_epoch.get() as u64,
            proved_epoch: self.proved_epoch.get() as u64,
            steps_done: self.steps_done.get() as u64,
            steps_total: self.steps_total.get() as u64,
        }
    }
}

impl Activity {
    /// A link is overdue once the next election is final too.
    fn is_behind(&self) -> bool {
        match *self {
            Self::Deriving => true,
            Self::AwaitingQuorum { epoch, elected } => elected > epoch,
            Self::Folding { epoch, last } => last.saturating_sub(epoch) >= READY_BACKLOG,
            Self::AwaitingElection(_) | Self::Compressing(_) | Self::Submitting(_) => false,
        }
    }
}

impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Deriving => f.write_str("deriving the proof system's parameters"),
            Self::AwaitingElection(epoch) => write!(f, "waiting for epoch {epoch} to end"),
            Self::AwaitingQuorum { epoch, .. } => {
                write!(f, "waiting for a quorum of attestations for epoch {epoch}; the proof cannot grow without it")
            }
            Self::Folding { epoch, last } => write!(f, "folding epoch {epoch} of {last}"),
            Self::Compressing(epoch) => write!(f, "compressing the proof of epoch {epoch}"),
            Self::Submitting(epoch) => write!(f, "handing the proof of epoch {epoch} to the store"),
        }
    }
}
