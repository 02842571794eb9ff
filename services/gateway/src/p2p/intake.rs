//! The queues in which peers' messages wait to be judged, and the budgets that bound them.

use std::collections::HashMap;
use std::time::Instant;

use albatross_runtime::Metrics;
use albatross_types::BodyRequest;
use libp2p::PeerId;
use libp2p::request_response::InboundRequestId;
use prometheus::{IntCounter, IntCounterVec, IntGauge, IntGaugeVec};
use tokio::sync::mpsc;

use super::messages::{Gossip, SyncQuestion};
use crate::peers::budgets::{Budgets, Kind, Ticket};

/// Each has two queues that are worked at once, so that known peers never wait behind strangers.
const GOSSIP_KINDS: [Kind; 4] = [Kind::Chain, Kind::Votes, Kind::Transactions, Kind::Records];

pub(super) struct Intake {
    pub budgets: Budgets<PeerId>,
    queues: Vec<mpsc::Sender<Gossip>>,
    questions: mpsc::Sender<SyncQuestion>,
    /// A block waits for each of these, so they do not queue behind sync requests.
    body_requests: mpsc::Sender<SyncQuestion>,
    /// A question keeps its place until its answer has left, which bounds the answers that a slow reader holds.
    open_questions: HashMap<InboundRequestId, Ticket<PeerId>>,
    /// The peers that are not heard, and until when.
    pub muted: HashMap<PeerId, Instant>,
    pub dropped: IntCounterVec,
    waiting: IntGaugeVec,
    pub faults: IntCounter,
    pub barred: IntGauge,
}

impl Intake {
    pub fn new(metrics: &Metrics) -> (Self, Vec<mpsc::Receiver<Gossip>>, [mpsc::Receiver<SyncQuestion>; 2]) {
        let (queues, gossip) =
            GOSSIP_KINDS.iter().flat_map(|kind| [(); 2].map(|()| mpsc::channel(kind.queue_length()))).unzip();
        let (questions, asked) = mpsc::channel(Kind::Sync.queue_length());
        let (body_requests, requested) = mpsc::channel(Kind::Sync.queue_length());
        let intake = Self {
            budgets: Budgets::default(),
            queues,
            questions,
            body_requests,
            open_questions: HashMap::new(),
            muted: HashMap::new(),
            dropped: metrics.counters(
                "gateway_dropped_total",
                "Messages dropped for being over a limit",
                "kind",
                &Kind::names(),
            ),
            waiting: metrics.gauges("gateway_queue_depth", "Messages that wait to be judged", "kind", &Kind::names()),
            faults: metrics.counter("gateway_peer_faults_total", "Times that a peer was scored down"),
            barred: metrics.gauge("gateway_banned_peers", "Peers that are banned, or kept away after a flood"),
        };
        (intake, gossip, [asked, requested])
    }

    /// Returns whether it found a place. The budgets keep each queue under its length.
    pub fn queue_gossip(&self, gossip: Gossip, is_from_known_peer: bool) -> bool {
        let queue = 2 * gossip.topic.kind() as usize + usize::from(is_from_known_peer);
        self.queues[queue].try_send(gossip).is_ok()
    }

    pub fn queue_question(&mut self, id: InboundRequestId, ticket: Ticket<PeerId>, question: SyncQuestion) {
        self.open_questions.insert(id, ticket);
        let queue = if BodyRequest::is_one(&question.request) { &self.body_requests } else { &self.questions };
        let _ = queue.try_send(question);
    }

    pub fn report_queue_depths(&self) {
        for kind in GOSSIP_KINDS.into_iter().chain([Kind::Sync]) {
            self.waiting.with_label_values(&[kind.name()]).set(self.budgets.waiting(kind) as i64);
        }
    }

    pub fn end_question(&mut self, id: InboundRequestId) {
        if let Some(ticket) = self.open_questions.remove(&id) {
            self.budgets.release(ticket, false, Instant::now());
        }
    }
}
