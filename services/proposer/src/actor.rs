//! The proposer's actor: it feeds the duties from the other services' streams and runs their tasks.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use albatross_consensus::ChainView;
use albatross_messages::{Refusal, RefusalKind};
use albatross_runtime::grpc::{Stores, watch_chain};
use albatross_runtime::{Context, Health, Machine, Mailbox};
use albatross_types::{Address, ChainId, Reach, Timestamp};
use tokio::task::AbortHandle;

use crate::attester::Attester;
use crate::config::ProposerConfig;
use crate::duties::Duties;
use crate::key_report::Holdings;
use crate::links::Links;
use crate::metrics::ProposerMetrics;
use crate::port::CallError;
use crate::replicas::GatewayEvent;
use crate::scorecard::Scorecard;
use crate::task::{Done, Task};

pub(crate) struct ProposerActor {
    pub duties: Duties,
    links: Arc<Links>,
    chain_id: ChainId,
    health: Health,
    /// Each live gateway's number of peers, and how it is reached.
    gateways: BTreeMap<SocketAddr, (u32, Reach)>,
    /// The validators that the subscription to the store names.
    watched: Option<(Vec<Address>, AbortHandle)>,
    stopping: bool,
    metrics: ProposerMetrics,
    scorecard: Scorecard,
    attester: Attester,
}

impl Machine for ProposerActor {
    fn settle(&mut self, mailbox: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        if self.stopping {
            return None;
        }
        let agenda = self.duties.poll(now);
        for task in agenda.tasks {
            self.metrics.fallbacks.inc_by(matches!(task, Task::GossipVotes(_)).into());
            let links = self.links.clone();
            let mailbox = mailbox.clone();
            tokio::spawn(async move {
                let done = task.run(&*links).await;
                mailbox.tell(move |actor, now| actor.finish(done, now)).await;
            });
        }
        self.watch_our_validators(mailbox);
        self.attester.show(self.duties.standing());
        self.health.set("signer", self.duties.signer_trouble());
        self.health.set("clock", self.duties.clock_trouble());
        self.health.set("duty", self.duties.obstacle(now));
        self.metrics.lease.set(self.duties.lease().is_some().into());
        self.metrics.round.set(self.duties.round().map_or(0, |round| round.0.into()));
        self.metrics.clock_offset.set(self.duties.clock_offset_ms());
        self.metrics.clock_offset_seconds.set(self.duties.clock_offset_ms() as f64 / 1e3);
        agenda.deadline
    }
}

impl ProposerActor {
    pub fn new(config: &ProposerConfig, context: &Context, links: Arc<Links>, stores: &Stores) -> Self {
        let Context { spec, health, metrics, .. } = context;
        Self {
            duties: Duties::new(*spec, config.policy()),
            chain_id: spec.id,
            health: health.clone(),
            gateways: BTreeMap::new(),
            watched: None,
            stopping: false,
            metrics: ProposerMetrics::new(metrics),
            scorecard: Scorecard::start(&spec.params, metrics, links.store.clone()),
            attester: Attester::start(spec.params, links.signer.clone(), stores.proofs()),
            links,
        }
    }

    /// Starts no more tasks. Returns the lease, if it holds one.
    pub fn stop(&mut self) -> Option<u64> {
        self.stopping = true;
        self.duties.lease()
    }

    /// A node that is behind has an old registry, which says nothing of the keys that are needed today.
    pub fn holdings(&self) -> Option<Holdings> {
        let (_, signer) = self.duties.standing()?;
        let view =
            self.duties.view().filter(|view| view.stall.is_none() && view.finalized.height >= signer.finalized)?;
        Some(Holdings { view: view.clone(), signer: signer.clone() })
    }

    fn handle_view(&mut self, view: Option<ChainView>, _: Timestamp) {
        if let (Some(view), Some((validators, _))) = (&view, &self.watched) {
            self.scorecard.show(view, validators);
        }
        self.duties.handle_view(view);
    }

    pub fn handle_gateway(&mut self, (gateway, event): (SocketAddr, Option<GatewayEvent>), _: Timestamp) {
        match event {
            Some(GatewayEvent::Proposal(signed)) => return self.duties.handle_proposal(*signed),
            Some(GatewayEvent::Record(record)) => return self.duties.handle_record(record),
            Some(GatewayEvent::Peers(peers, reach)) => self.gateways.insert(gateway, (peers, reach)),
            None => self.gateways.remove(&gateway),
        };
        let mut all = Reach::default();
        self.gateways.values().for_each(|(_, reach)| all.merge(reach));
        self.duties.handle_reach(all);
        self.duties.handle_peers(self.gateways.values().map(|(peers, _)| *peers).max().unwrap_or(0));
    }

    fn finish(&mut self, done: Done, now: Timestamp) {
        self.report(&done);
        self.duties.handle_done(done, now);
    }

    fn watch_our_validators(&mut self, mailbox: &Mailbox<Self>) {
        let validators = self.duties.validators();
        if self.watched.as_ref().is_some_and(|(watched, _)| *watched == validators) {
            return;
        }
        self.watched.take().inspect(|(_, stale)| stale.abort());
        let views = watch_chain(&self.links.store, self.chain_id, &validators, &self.health);
        self.watched = Some((validators, mailbox.feed(views, Self::handle_view)));
    }

    /// A service that is away shows in readiness, so only what the operator would not see there is a warning.
    fn report(&self, done: &Done) {
        match done {
            Done::Acquired(Ok(lease)) => tracing::info!(lease = lease.number, "holding the signer's lease"),
            Done::Renewed(lease, Err(CallError::Refused(_))) => {
                tracing::warn!(
                    lease,
                    "the lease is lost: another proposer has taken it, or the signer has a new journal"
                )
            }
            Done::Produced { parent, result: Ok(()) } => {
                self.metrics.produced.inc();
                tracing::info!(height = parent.height.next().0, "produced a micro block");
            }
            Done::Proposed { parent, round, result: Ok(Some(_)) } => {
                tracing::info!(height = parent.height.next().0, round = round.0, "proposed a macro block");
            }
            Done::Voted(ballot, Ok(votes)) => {
                self.metrics.votes.inc_by(votes.certificate.signers.count().into());
                self.scorecard.note_votes(votes);
                tracing::debug!(?ballot, "voted");
            }
            Done::Signalled(order, Ok(_)) => {
                tracing::info!(validator = %order.validator, signal = ?order.signal, "sent a signal")
            }
            Done::Checked(_, Ok(albatross_messages::ProposalVerdict::Authentic { proposer, flaw: Some(flaw) })) => {
                tracing::warn!(%proposer, flaw, "voting against a proposal");
            }
            Done::Signalled(_, Err(error))
            | Done::Produced { result: Err(error @ CallError::Refused(_)), .. }
            | Done::Announced(Err(error @ CallError::Refused(Refusal { kind: RefusalKind::Forbidden, .. })))
            | Done::Shown(Err(error @ CallError::Refused(_)))
            | Done::Proposed { result: Err(error @ CallError::Refused(_)), .. }
            | Done::Voted(_, Err(error @ CallError::Refused(_))) => {
                tracing::warn!(reason = error.to_string(), "a duty failed")
            }
            Done::Produced { result: Err(error), .. }
            | Done::Proposed { result: Err(error), .. }
            | Done::Finalized(Err(error)) => {
                tracing::debug!(reason = error.to_string(), "a duty will be tried again");
            }
            _ => {}
        }
    }
}
