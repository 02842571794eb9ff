//! Judging what peers send, before it is forwarded, and answering their sync requests.

mod compact_blocks;
mod compact_tracker;
mod transactions;

use std::collections::BTreeSet;

use albatross_light::Question;
use albatross_messages::{ProposalVerdict, Verdict};
use albatross_proto::gateway::{WatchProposalsResponse, WatchRecordsResponse};
use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::{canonical, required, store};
use albatross_runtime::grpc::{Channel, explain};
use albatross_runtime::{Mailbox, now};
use albatross_types::{Aggregate, BodyRequest, Canonical, ClusterRecord, SignedProposal};
pub(crate) use compact_tracker::CompactTracker;
use futures::StreamExt;
use libp2p::PeerId;
use prometheus::IntCounterVec;
use tokio::sync::{broadcast, mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use crate::actor::GatewayActor;
use crate::p2p::{Gossip, Network, SyncQuestion, Topic};

/// Sync requests that the store works on at once.
const CONCURRENT_ANSWERS: usize = 4;

#[derive(Clone)]
pub(crate) struct GossipValidator {
    pub network: Network,
    pub store: StoreServiceClient<Channel>,
    pub proofs: ProofServiceClient<Channel>,
    pub mailbox: Mailbox<GatewayActor>,
    pub proposals: broadcast::Sender<WatchProposalsResponse>,
    pub records: broadcast::Sender<WatchRecordsResponse>,
    pub connected: watch::Receiver<BTreeSet<PeerId>>,
    pub verdicts: IntCounterVec,
    pub compact_blocks: CompactTracker,
}

impl GossipValidator {
    pub const VERDICTS: [&str; 3] = ["accepted", "ignored", "invalid"];

    /// Works through one queue, in order.
    pub async fn judge_all(mut self, mut queue: mpsc::Receiver<Gossip>) {
        while let Some(mut gossip) = queue.recv().await {
            let content = std::mem::take(&mut gossip.content);
            let verdict = match gossip.topic {
                _ if self.has_gone(&gossip) => Ok(Verdict::Ignored("its sender has gone".into())),
                Topic::Blocks if gossip.is_compact => {
                    self.judge_compact_block(gossip, content).await;
                    continue;
                }
                Topic::Blocks => self.block(content).await,
                Topic::Proposals => self.proposal(content).await,
                Topic::Votes => self.votes(&content).await,
                Topic::Transactions => {
                    self.judge_transactions(Gossip { content, ..gossip }, &mut queue).await;
                    continue;
                }
                Topic::Evidence => self.evidence(content).await,
                Topic::Attestations => self.attestations(content).await,
                Topic::Records if gossip.id.is_some() => self.record(content).await,
                Topic::Records => self.introduced_records(&content).await,
            };
            self.conclude(gossip, verdict).await;
        }
    }

    /// What a banned peer left in the queue must not stand in front of others' messages.
    pub fn has_gone(&self, gossip: &Gossip) -> bool {
        !self.connected.borrow().contains(&gossip.ticket.peer)
    }

    pub async fn conclude(&mut self, gossip: Gossip, verdict: Result<Verdict, Status>) {
        let peer = gossip.ticket.peer;
        let verdict = verdict.unwrap_or_else(|status| match status.code() {
            Code::InvalidArgument => Verdict::Invalid(explain(&status)),
            _ => Verdict::Ignored(explain(&status)),
        });
        let [accepted, ignored, invalid] = Self::VERDICTS;
        let label = match verdict {
            Verdict::Accepted => accepted,
            Verdict::Invalid(_) => invalid,
            _ => ignored,
        };
        self.verdicts.with_label_values(&[label]).inc();
        tracing::debug!(topic = gossip.topic.name(), %peer, ?verdict, "gossip");
        if let Verdict::MissingParent(tip) = verdict {
            self.mailbox.tell(move |actor, _| actor.sync.handle_missing(&peer, tip)).await;
        }
        self.network.judge(gossip, verdict).await;
    }

    pub async fn answer_all(self, queue: mpsc::Receiver<SyncQuestion>) {
        let answer = |SyncQuestion { peer, request, channel }| {
            let mut store = self.store.clone();
            let network = &self.network;
            async move {
                let answer = match Question::is_one(&request) {
                    true => {
                        let request = store::AnswerQuestionRequest { question: request };
                        store.answer_question(request).await.map(|answer| answer.into_inner().answer)
                    }
                    false if BodyRequest::is_one(&request) => {
                        let request = store::AnswerBodyRequestRequest { request, valid_only: false };
                        store.answer_body_request(request).await.map(|answer| answer.into_inner().answer)
                    }
                    false => {
                        let request = store::AnswerSyncRequest { request };
                        store.answer_sync(request).await.map(|answer| answer.into_inner().answer)
                    }
                };
                if let Some(status) = answer.as_ref().err().filter(|status| status.code() == Code::InvalidArgument) {
                    network.blame(peer, explain(status)).await;
                }
                network.respond(peer, channel, answer.unwrap_or_default()).await;
            }
        };
        ReceiverStream::new(queue).for_each_concurrent(CONCURRENT_ANSWERS, answer).await;
    }

    async fn block(&mut self, block: Vec<u8>) -> Result<Verdict, Status> {
        let answer = self.store.import_block(store::ImportBlockRequest { block, announce: false }).await?;
        required("verdict", answer.into_inner().verdict)
    }

    /// One whose branch we lack is dropped while that is fetched. Its proposer sends it again.
    async fn proposal(&mut self, proposal: Vec<u8>) -> Result<Verdict, Status> {
        let signed: SignedProposal = canonical("proposal", &proposal)?;
        let probe = signed.clone();
        if self.mailbox.ask(move |actor, now| actor.relay.is_repeat(&probe, now)).await? {
            return Ok(Verdict::Known);
        }
        let answer = self.store.check_proposal(store::CheckProposalRequest { proposal: proposal.clone() }).await?;
        let flaw = match answer.into_inner().try_into()? {
            ProposalVerdict::Authentic { flaw, .. } => flaw,
            ProposalVerdict::Unusable(verdict) => return Ok(verdict),
        };
        // A flawed one is not forwarded, but our own proposer can vote against it without waiting.
        let _ = self.proposals.send(WatchProposalsResponse { proposal });
        self.mailbox.tell(move |actor, now| actor.relay.note_relayed(&signed, now)).await;
        Ok(flaw.map_or(Verdict::Accepted, Verdict::Ignored))
    }

    async fn votes(&mut self, content: &[u8]) -> Result<Verdict, Status> {
        let votes: Aggregate = canonical("votes", content)?;
        let (check, votes) = self.mailbox.ask(move |actor, now| (actor.relay.screen_votes(&votes, now), votes)).await?;
        let Some(check) = check else { return Ok(Verdict::Known) };
        let checked = match check.is_repeat() {
            true => Ok((Verdict::Accepted, votes)),
            false => tokio::task::spawn_blocking(move || (check.run(&votes), votes)).await,
        };
        let (verdict, votes) = checked.map_err(|_| Status::unavailable("the gateway is stopping"))?;
        if verdict == Verdict::Accepted {
            self.network.dispatch.send_gossip(&votes);
            self.network.liveness.note_votes(&votes);
            self.mailbox.tell(move |actor, now| actor.relay.note_votes(&votes, now)).await;
        }
        Ok(verdict)
    }

    async fn record(&mut self, record: Vec<u8>) -> Result<Verdict, Status> {
        let verdict = file_record(&self.network, canonical("record", &record)?).await;
        if verdict == Verdict::Accepted {
            let _ = self.records.send(WatchRecordsResponse { record });
        }
        Ok(verdict)
    }

    /// A peer also passes on records of which it could check only a part, so it is not blamed for these.
    async fn introduced_records(&mut self, records: &[u8]) -> Result<Verdict, Status> {
        for record in canonical::<Vec<ClusterRecord>>("records", records)? {
            if let Verdict::Invalid(_) = self.record(record.encode()).await? {
                break;
            }
        }
        Ok(Verdict::Known)
    }

    async fn attestations(&mut self, attestations: Vec<u8>) -> Result<Verdict, Status> {
        let request = store::SubmitAttestationsRequest { attestations, announce: false };
        required("verdict", self.proofs.submit_attestations(request).await?.into_inner().verdict)
    }

    async fn evidence(&mut self, evidence: Vec<u8>) -> Result<Verdict, Status> {
        let answer = self.store.submit_evidence(store::SubmitEvidenceRequest { evidence, announce: false }).await?;
        required("verdict", answer.into_inner().verdict)
    }
}

pub(crate) async fn file_record(network: &Network, record: ClusterRecord) -> Verdict {
    let screened = network.directory.borrow().screen(record, now());
    let checked = match screened {
        Ok(check) => tokio::task::spawn_blocking(|| check.run()).await.unwrap_or(Err(Verdict::Known)),
        Err(verdict) => Err(verdict),
    };
    let mut verdict = Verdict::Known;
    match checked {
        Ok(checked) => network.directory.send_modify(|directory| verdict = directory.insert(checked, now())),
        Err(refusal) => verdict = refusal,
    }
    verdict
}
