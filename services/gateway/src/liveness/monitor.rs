//! Putting the chain's liveness into the log and the metrics.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use albatross_consensus::ChainView;
use albatross_proto::store::GetFinalityProofRequest;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_runtime::grpc::Channel;
use albatross_runtime::{Metrics, format_date, now};
use albatross_types::{Address, Aggregate, Ballot, Block, Canonical, Height, Justification, Millis, Step, Timestamp};
use prometheus::{IntGauge, IntGaugeVec};
use tokio::sync::watch;

use super::Liveness;
use super::report::{Milestone, Report};

const TICK: Duration = Duration::from_secs(1);
/// A stall is logged again after this long, and whenever other validators are silent.
const REMINDER: Millis = Millis(60_000);

pub(crate) struct Monitor {
    stalled_seconds: IntGauge,
    starts_in_seconds: IntGauge,
    slots_heard: IntGauge,
    quorum: IntGauge,
    silent_slots: IntGaugeVec,
    snapshot: MilestoneGauges,
    election: MilestoneGauges,
    /// Empty unless the chain has stalled.
    silent: BTreeMap<Address, u16>,
    stall_logged: Option<Timestamp>,
    is_start_logged: bool,
    logged_milestones: Option<[Height; 2]>,
}

struct MilestoneGauges {
    height: IntGauge,
    due: IntGauge,
}

impl Monitor {
    pub fn new(metrics: &Metrics) -> Self {
        Self {
            stalled_seconds: metrics.gauge("chain_stalled_seconds", "How late the next block is, during a stall"),
            starts_in_seconds: metrics.gauge("chain_starts_in_seconds", "The time until genesis, or 0 after it"),
            slots_heard: metrics.gauge("consensus_slots_heard", "Slots with a vote in the newest aggregation"),
            quorum: metrics.gauge("consensus_quorum_slots", "The slots that a certificate needs"),
            silent_slots: metrics.gauge_family(
                "consensus_silent_slots",
                "The slots of each validator that is silent during a stall",
                &["validator"],
            ),
            snapshot: MilestoneGauges::new(metrics, "snapshot"),
            election: MilestoneGauges::new(metrics, "election"),
            silent: BTreeMap::new(),
            stall_logged: None,
            is_start_logged: false,
            logged_milestones: None,
        }
    }

    pub async fn run(mut self, liveness: Liveness) {
        loop {
            match liveness.report(now()) {
                Some(report) => self.show(&report),
                // Without its store, this node knows nothing of the chain.
                None => {
                    self.stalled_seconds.set(0);
                    self.show_silent(BTreeMap::new());
                }
            }
            tokio::time::sleep(TICK).await;
        }
    }

    fn show(&mut self, report: &Report) {
        let seconds = |duration: Millis| duration.0.div_ceil(1_000) as i64;
        self.stalled_seconds.set(report.stalled_for.map_or(0, seconds));
        self.starts_in_seconds.set(report.starts_at().map_or(0, |start| seconds(start.since(report.now))));
        self.slots_heard.set(report.turnout.slots_heard.into());
        self.quorum.set(report.params.quorum().into());
        self.snapshot.set(report.next_snapshot());
        self.election.set(report.next_election());

        let silent = report.turnout.silent().filter(|_| report.stalled_for.is_some());
        let has_changed = self.show_silent(silent.map(|voter| (voter.address, voter.slots)).collect());
        self.log_notice(report, has_changed);
        self.log_milestones(report);
    }

    /// Returns whether they are others than before.
    fn show_silent(&mut self, silent: BTreeMap<Address, u16>) -> bool {
        for heard_again in self.silent.keys().filter(|validator| !silent.contains_key(validator)) {
            let _ = self.silent_slots.remove_label_values(&[heard_again.to_string()]);
        }
        for (validator, slots) in &silent {
            self.silent_slots.with_label_values(&[validator.to_string()]).set((*slots).into());
        }
        std::mem::replace(&mut self.silent, silent) != self.silent
    }

    fn log_notice(&mut self, report: &Report, are_others_silent: bool) {
        match report.notice() {
            Some(notice) if report.stalled_for.is_some() => {
                if are_others_silent || self.stall_logged.is_none_or(|logged| report.now.since(logged) >= REMINDER) {
                    tracing::warn!("{notice}");
                    self.stall_logged = Some(report.now);
                }
            }
            Some(notice) => {
                if !std::mem::replace(&mut self.is_start_logged, true) {
                    tracing::info!("{notice}");
                }
            }
            None => {
                if self.stall_logged.take().is_some() {
                    tracing::info!(height = report.view.head.height.0, "the chain is no longer stalled");
                }
            }
        }
    }

    fn log_milestones(&mut self, report: &Report) {
        let [snapshot, election] = [report.next_snapshot(), report.next_election()];
        let heights = Some([snapshot.height, election.height]);
        if let Some((snapshot_due, election_due)) = snapshot.due.zip(election.due)
            && std::mem::replace(&mut self.logged_milestones, heights) != heights
        {
            tracing::info!(
                snapshot_height = snapshot.height.0,
                snapshot_due = format_date(snapshot_due),
                election_height = election.height.0,
                election_due = format_date(election_due),
                "the next snapshot and election"
            );
        }
    }
}

impl MilestoneGauges {
    fn new(metrics: &Metrics, name: &str) -> Self {
        Self {
            height: metrics.gauge(&format!("next_{name}_height"), &format!("The height of the next {name}")),
            due: metrics.gauge(
                &format!("next_{name}_timestamp_seconds"),
                &format!("When the next {name} is due, or 0 if that cannot be told"),
            ),
        }
    }

    fn set(&self, milestone: Milestone) {
        self.height.set(milestone.height.0 as i64);
        self.due.set(milestone.due.map_or(0, |due| (due.0 / 1_000) as i64));
    }
}

/// Notes who signed each macro block. A node with no validator hears no other votes while the chain is healthy.
pub(crate) async fn follow_certificates(
    mut store: StoreServiceClient<Channel>,
    mut views: watch::Receiver<Option<Arc<ChainView>>>,
    liveness: Liveness,
) {
    let mut noted = Height(0);
    loop {
        let is_news = |view: &Arc<ChainView>| view.finalized.height != noted && view.stall.is_none();
        let Ok(view) = views.wait_for(|view| view.as_ref().is_some_and(is_news)).await.map(|view| view.clone()) else {
            return;
        };
        noted = view.map_or(noted, |view| view.finalized.height);
        let answer = store.get_finality_proof(GetFinalityProofRequest { after_height: noted.previous().0 }).await;
        let block = answer.ok().and_then(|answer| Block::decode(&answer.into_inner().block?).ok());
        if let Some(Block { header, justification: Justification::Commit { round, certificate }, .. }) = block {
            let value = Some(header.hash());
            let ballot = Ballot::Tendermint { height: header.height, round, step: Step::Precommit, value };
            liveness.note_votes(&Aggregate { ballot, certificate });
        }
    }
}
