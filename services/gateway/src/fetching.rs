//! Carrying the store's questions to peers, and their answers back. The store decides what to ask of whom.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::Duration;

use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::store::{DeliverAnswerRequest, NextQuestionRequest, WatchNodeResponse};
use albatross_runtime::grpc::Channel;
use albatross_types::{Canonical, PeerKey};
use libp2p::PeerId;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use crate::p2p::Network;
use crate::peers::budgets::Kind;
use crate::wire::{peer_id, peer_key};

/// The most peers that are being asked at once.
const MAX_WORKERS: usize = 8;
/// How often the store is offered more peers: all while it catches up, and otherwise one.
const EAGER_TURN: Duration = Duration::from_millis(100);
const CALM_TURN: Duration = Duration::from_secs(1);
/// A little more than a peer's budget takes to gain a token, which leaves room for ordinary sync.
const TOKEN_TIME: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub(crate) struct Fetcher {
    pub store: StoreServiceClient<Channel>,
    pub network: Network,
    pub connected: watch::Receiver<BTreeSet<PeerId>>,
    pub node: watch::Receiver<Option<WatchNodeResponse>>,
}

impl Fetcher {
    pub async fn run(mut self) {
        let mut workers = JoinSet::new();
        let mut busy = BTreeSet::new();
        let mut last = None::<PeerId>;
        let is_catching_up =
            |node: &Option<WatchNodeResponse>| node.as_ref().is_some_and(|node| node.progress.is_some());
        loop {
            let is_eager = tokio::time::timeout(CALM_TURN, self.node.wait_for(is_catching_up)).await.is_ok();
            while let Some(Ok(peer)) = workers.try_join_next() {
                busy.remove(&peer);
            }
            let connected = self.connected.borrow().clone();
            let later = connected.range((last.map_or(Unbounded, Excluded), Unbounded));
            let room = (MAX_WORKERS - busy.len()).min(if is_eager { MAX_WORKERS } else { 1 });
            for &peer in later.chain(&connected).filter(|peer| busy.insert(**peer)).take(room) {
                workers.spawn(self.clone().work(peer));
                last = Some(peer);
            }
            if is_eager {
                tokio::time::sleep(EAGER_TURN).await;
            }
        }
    }

    /// Goes on for as long as the store has questions for this peer.
    async fn work(mut self, peer: PeerId) -> PeerId {
        let key = peer_key(&peer).encode();
        while let Ok(next) = self.store.next_question(NextQuestionRequest { peer: key.clone() }).await
            && let Some(question) = next.into_inner().question
        {
            let asked = Instant::now();
            let answer = self.network.request(peer, question.clone()).await;
            let has_answered = answer.is_some();
            let tokens = Kind::Sync.cost(answer.as_ref().map_or(0, Vec::len));
            let delivery =
                self.store.deliver_answer(DeliverAnswerRequest { peer: key.clone(), question, answer }).await;
            for fault in delivery.map(|answer| answer.into_inner().faults).unwrap_or_default() {
                if let Some(liar) = PeerKey::decode(&fault.peer).ok().and_then(|key| peer_id(&key)) {
                    self.network.ban(liar, fault.reason).await;
                }
            }
            if !has_answered {
                break;
            }
            sleep_until(asked + tokens * TOKEN_TIME).await;
        }
        peer
    }
}
