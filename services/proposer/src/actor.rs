//! The proposer's IO: it feeds the duties from four streams and runs their tasks.

use std::sync::Arc;

use albatross_proto::aggregator::WatchTalliesRequest;
use albatross_proto::gateway::{WatchPeersRequest, WatchProposalsRequest};
use albatross_proto::proposer::proposer_service_server::{ProposerServiceServer, SERVICE_NAME};
use albatross_proto::signer::ReleaseLeaseRequest;
use albatross_proto::{canonical, required};
use albatross_runtime::grpc::{subscribe, watch_chain};
use albatross_runtime::{Context, Fatal, Health, Machine, Mailbox, Metrics, Running, Service, Thread};
use albatross_types::{Address, ChainId, Timestamp};
use futures::StreamExt;
use prometheus::{IntCounter, IntGauge};
use tokio::task::AbortHandle;
use tonic::service::Routes;

use crate::grpc::Endpoint;
use crate::links::Links;
use crate::{CallError, Done, Duties, ProposerConfig};

pub struct ProposerService;

pub(crate) struct ProposerActor {
    pub duties: Duties,
    links: Arc<Links>,
    chain_id: ChainId,
    health: Health,
    /// The validators that the subscription to the store names.
    watched: Option<(Vec<Address>, AbortHandle)>,
    stopping: bool,
    meters: Meters,
}

struct Meters {
    lease: IntGauge,
    round: IntGauge,
    produced: IntCounter,
    votes: IntCounter,
}

impl Service for ProposerService {
    const NAME: &'static str = "proposer";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = ProposerConfig;

    async fn start(
        config: ProposerConfig,
        Context { spec, health, metrics, dialer, gate, .. }: Context,
    ) -> Result<Running, Fatal> {
        let (links, duties, meters) =
            (Arc::new(Links::new(&config, &dialer)), Duties::new(spec, config.policy()), Meters::new(&metrics));
        let actor = ProposerActor {
            duties,
            links: links.clone(),
            chain_id: spec.id,
            health: health.clone(),
            watched: None,
            stopping: false,
            meters,
        };
        let mailbox = Mailbox::start(actor, Thread::Shared, &health);

        let peers = subscribe("gateway", &health, &links.gateway, |mut gateway| async move {
            Ok(gateway.watch_peers(WatchPeersRequest {}).await?.into_inner())
        });
        mailbox.feed(peers, |actor, update, _| actor.duties.handle_peers(update.map_or(0, |update| update.peers)));
        let proposals = subscribe("gateway's proposal stream", &health, &links.gateway, |mut gateway| async move {
            let events = gateway.watch_proposals(WatchProposalsRequest {}).await?.into_inner();
            Ok(events.map(|event| canonical("proposal", &event?.proposal)))
        });
        mailbox.feed(proposals, |actor, signed, _| {
            signed.into_iter().for_each(|signed| actor.duties.handle_proposal(signed))
        });
        let tallies = subscribe("aggregator", &health, &links.aggregator, |mut aggregator| async move {
            let events = aggregator.watch_tallies(WatchTalliesRequest {}).await?.into_inner();
            Ok(events.map(|event| required("tally", event?.tally)))
        });
        mailbox.feed(tallies, |actor, votes, now| {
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
            let (links, mailbox) = (self.links.clone(), mailbox.clone());
            tokio::spawn(async move {
                let done = task.run(&*links).await;
                mailbox.tell(move |actor, now| actor.finish(done, now)).await;
            });
        }
        self.watch_our_validators(mailbox);
        self.health.set("signer", self.duties.signer_trouble());
        self.health.set("duty", self.duties.obstacle(now));
        self.meters.lease.set(self.duties.lease().is_some().into());
        self.meters.round.set(self.duties.round().map_or(0, |round| round.0.into()));
        agenda.deadline
    }
}

impl ProposerActor {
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
        self.watched = Some((validators, mailbox.feed(views, |actor, view, _| actor.duties.handle_view(view))));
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
                self.meters.votes.inc_by(votes.len() as u64);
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
            round: metrics.gauge("proposer_round", "The Tendermint round, or 0 between macro blocks"),
            produced: metrics.counter("proposer_micro_blocks_total", "Micro blocks produced"),
            votes: metrics.counter("proposer_votes_total", "Skip and Tendermint votes signed"),
        }
    }
}
