//! The proposer's IO: it feeds the duties from the other services' streams and runs their tasks.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use albatross_consensus::ChainView;
use albatross_messages::{Refusal, RefusalKind};
use albatross_proto::proposer::proposer_service_server::{ProposerServiceServer, SERVICE_NAME};
use albatross_proto::signer::ReleaseLeaseRequest;
use albatross_runtime::grpc::watch_chain;
use albatross_runtime::{Context, Fatal, Health, Machine, Mailbox, Metrics, Running, Service, Thread};
use albatross_types::{Address, ChainId, Reach, Timestamp};
use prometheus::{IntCounter, IntGauge};
use tokio::task::AbortHandle;
use tonic::service::Routes;

use crate::attester::Attester;
use crate::grpc::Endpoint;
use crate::links::Links;
use crate::replicas::{GatewayEvent, Gateways};
use crate::scorecard::Scorecard;
use crate::{Aggregators, CallError, Done, Duties, ProposerConfig, Task};

pub struct ProposerService;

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
    meters: Meters,
    scorecard: Scorecard,
    attester: Attester,
}

struct Meters {
    lease: IntGauge,
    round: IntGauge,
    clock_offset: IntGauge,
    produced: IntCounter,
    votes: IntCounter,
    fallbacks: IntCounter,
}

impl Service for ProposerService {
    const NAME: &'static str = "proposer";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = ProposerConfig;

    async fn start(
        config: ProposerConfig,
        Context { spec, health, metrics, dialer, gate, .. }: Context,
    ) -> Result<Running, Fatal> {
        let (aggregators, tallies) = Aggregators::subscribe(&config.aggregator, dialer.clone(), &health);
        let (gateways, gateway_events) = Gateways::subscribe(&config.gateway, dialer.clone(), &health);
        let (signer, store) = (dialer.signer(&config.signer), dialer.store(&config.store));
        let (links, duties, meters) = (
            Arc::new(Links { signer, store, aggregators, gateways }),
            Duties::new(spec, config.policy()),
            Meters::new(&metrics),
        );
        let actor = ProposerActor {
            duties,
            links: links.clone(),
            chain_id: spec.id,
            health: health.clone(),
            gateways: BTreeMap::new(),
            watched: None,
            stopping: false,
            scorecard: Scorecard::start(&metrics, links.store.clone()),
            attester: Attester::start(spec.params, links.signer.clone(), dialer.proofs(&config.store)),
            meters,
        };
        let mailbox = Mailbox::start(actor, Thread::Shared, &health);

        mailbox.feed(gateway_events, ProposerActor::handle_gateway);
        mailbox.feed(tallies, |actor, (_, votes), now| {
            votes.into_iter().for_each(|votes| actor.duties.handle_tally(votes, now))
        });

        let routes = Routes::new(gate.admit(
            &["operator"],
            ProposerServiceServer::new(Endpoint { mailbox: mailbox.clone(), links: links.clone() }),
        ));
        let hand_over = async move {
            let lease = mailbox.ask(|actor, _| {
                actor.stopping = true;
                actor.duties.lease()
            });
            if let Ok(Some(lease)) = lease.await {
                let _ = links.signer.clone().release_lease(ReleaseLeaseRequest { lease }).await;
            }
        };
        Ok(Running { routes, on_stop: Box::pin(hand_over) })
    }
}

impl Machine for ProposerActor {
    fn settle(&mut self, mailbox: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        if self.stopping {
            return None;
        }
        let agenda = self.duties.poll(now);
        for task in agenda.tasks {
            self.meters.fallbacks.inc_by(matches!(task, Task::GossipVotes(_)).into());
            let (links, mailbox) = (self.links.clone(), mailbox.clone());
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
        self.meters.lease.set(self.duties.lease().is_some().into());
        self.meters.round.set(self.duties.round().map_or(0, |round| round.0.into()));
        self.meters.clock_offset.set(self.duties.clock_offset_ms());
        agenda.deadline
    }
}

impl ProposerActor {
    fn handle_view(&mut self, view: Option<ChainView>, _: Timestamp) {
        if let (Some(view), Some((validators, _))) = (&view, &self.watched) {
            self.scorecard.show(view, validators);
        }
        self.duties.handle_view(view);
    }

    fn handle_gateway(&mut self, (gateway, event): (SocketAddr, Option<GatewayEvent>), _: Timestamp) {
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
                tracing::warn!(lease, "another proposer has taken the lease")
            }
            Done::Produced { parent, result: Ok(()) } => {
                self.meters.produced.inc();
                tracing::info!(height = parent.height.next().0, "produced a micro block");
            }
            Done::Proposed { parent, round, result: Ok(Some(_)) } => {
                tracing::info!(height = parent.height.next().0, round = round.0, "proposed a macro block");
            }
            Done::Voted(ballot, Ok(votes)) => {
                self.meters.votes.inc_by(votes.certificate.signers.count().into());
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

impl Meters {
    fn new(metrics: &Metrics) -> Self {
        Self {
            lease: metrics.gauge("proposer_holds_lease", "1 while this proposer holds the signer's lease"),
            clock_offset: metrics
                .gauge("clock_offset_milliseconds", "Our clock when others' latest block came, less its timestamp"),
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
