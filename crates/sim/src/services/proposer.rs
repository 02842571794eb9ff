//! The proposer. Its tasks are the real ones, polled here one call at a time.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use albatross_messages::{
    Admission, BuildRequest, Lease, ProposalVerdict, Refusal, Sighting, SignRequest, Signed, SignerStatus, Turn,
    Verdict,
};
use albatross_proposer::{CallError, Done, Duties, Policy, Port};
use albatross_types::{
    Aggregate, Block, ClusterRecord, Hash, Header, Height, Proposal, Round, Signature, SignedProposal, Timestamp,
    Transaction, Version,
};

use crate::network::Content;
use crate::world::World;
use crate::{Property, Service};

type Call = (Service, Box<dyn FnOnce(&mut World, usize)>);

/// Holds the one call that a task is waiting for.
#[derive(Clone, Default)]
struct SimPort(Rc<RefCell<Option<Call>>>);

impl World {
    pub(crate) fn start_proposer(&mut self, node: usize, service: Service) {
        let policy = Policy { signal_version: self.scenario.upgrade.then_some(Version::LATEST), ..Policy::default() };
        *self.nodes[node].duties(service) = Some(Duties::new(self.spec, policy));
    }

    pub(crate) fn with_duties(&mut self, node: usize, service: Service, event: impl FnOnce(&mut Duties, Timestamp)) {
        let now = self.clock(node);
        let Some(duties) = self.nodes[node].duties(service) else { return };
        event(duties, now);
        let agenda = duties.poll(now);
        for task in agenda.tasks {
            let port = SimPort::default();
            let own_port = port.clone();
            self.drive(node, service, port, Box::pin(async move { task.run(&own_port).await }));
        }
        self.wake(node, service, agenda.deadline, Self::settle_duties);
    }

    fn settle_duties(&mut self, node: usize, service: Service) {
        self.with_duties(node, service, |_, _| ());
    }

    pub(crate) fn tell_proposers(&mut self, node: usize, event: impl FnOnce(&mut Duties, Timestamp) + Clone + 'static) {
        for service in Service::PROPOSERS {
            let event = event.clone();
            self.deliver(node, service, move |world| world.with_duties(node, service, event));
        }
    }

    /// A call takes effect even if its caller has crashed by then.
    fn drive(&mut self, node: usize, service: Service, port: SimPort, mut task: Pin<Box<dyn Future<Output = Done>>>) {
        if let Poll::Ready(done) = task.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return self.with_duties(node, service, |duties, now| duties.handle_done(done, now));
        }
        let (callee, call) = port.0.take().expect("a task waits only for a call");
        let resume = self.guarded(node, service, move |world| world.drive(node, service, port, task));
        let hop = self.hop(node, callee);
        self.after(hop, move |world| {
            call(world, node);
            let hop = world.hop(node, service);
            world.after(hop, resume);
        });
    }
}

impl SimPort {
    /// `call` gives `None` when the service is down.
    async fn call<T: 'static>(
        &self,
        callee: Service,
        call: impl FnOnce(&mut World, usize) -> Option<T> + 'static,
    ) -> Result<T, CallError> {
        let answer = Rc::new(RefCell::new(None));
        let slot = answer.clone();
        self.0.replace(Some((callee, Box::new(move |world, node| *slot.borrow_mut() = Some(call(world, node))))));
        let answer = poll_fn(|_| answer.take().map_or(Poll::Pending, Poll::Ready)).await;
        answer.ok_or_else(|| CallError::Failed(format!("{callee:?} is down")))
    }

    async fn signer<T: 'static>(
        &self,
        call: impl FnOnce(&mut albatross_signer::Signer, Timestamp) -> Result<T, Refusal> + 'static,
    ) -> Result<T, CallError> {
        Ok(self.call(Service::Signer, |world, node| world.with_signer(node, call)).await??)
    }

    async fn store<T: 'static>(
        &self,
        call: impl FnOnce(&mut albatross_chain::Chain, Timestamp) -> T + 'static,
    ) -> Result<T, CallError> {
        self.call(Service::Store, |world, node| world.with_store(node, call)).await
    }
}

impl Port for SimPort {
    async fn acquire_lease(&self) -> Result<Lease, CallError> {
        let lease = self.call(Service::Signer, |world, node| {
            let lease = world.with_signer(node, |signer, now| signer.acquire_lease(now))?;
            if lease.as_ref().is_ok_and(|lease| lease.memory.lock.is_some()) {
                world.count("locks handed to a new lease");
            }
            Some(lease)
        });
        Ok(lease.await??)
    }

    async fn renew_lease(&self, lease: u64) -> Result<SignerStatus, CallError> {
        self.signer(move |signer, now| signer.renew_lease(lease, now).map(|()| signer.status())).await
    }

    async fn show_finalized(&self, block: Block) -> Result<SignerStatus, CallError> {
        let status = self.call(Service::Signer, move |world, node| world.show_finalized(node, &block));
        status.await?.map_err(CallError::Refused)
    }

    /// Colluders do not let their signers stop them.
    async fn witness(&self, lease: u64, sightings: Vec<Sighting>) -> Result<SignerStatus, CallError> {
        let status = self.call(Service::Signer, move |world, node| {
            let sightings = if world.is_honest(node) { sightings } else { Vec::new() };
            let status = world.with_signer(node, |signer, now| {
                signer.witness(lease, &sightings, |_| true, now).map(|()| signer.status())
            })?;
            world.count("sightings reported");
            let pause = status.as_ref().ok().and_then(|status| status.paused.first());
            world.require(pause.is_none(), Property::Durability, || {
                format!("node {node} halted an honest validator: {pause:?}")
            });
            Some(status)
        });
        Ok(status.await??)
    }

    async fn sign(&self, lease: u64, request: SignRequest) -> Result<Signed, CallError> {
        let signed = self.call(Service::Signer, move |world, node| {
            let answer = world.with_signer(node, |signer, now| signer.sign(lease, request.clone(), now))?;
            world.check_signature(node, &request, &answer);
            Some(answer)
        });
        Ok(signed.await??)
    }

    async fn get_finality_proof(&self, after: Height) -> Result<Option<Block>, CallError> {
        let proof = self.call(Service::Store, move |world, node| {
            let store = world.nodes[node].store.as_ref()?;
            store.chain.snapshot().finality_proof(&store.history, after).ok()
        });
        proof.await
    }

    async fn get_turn(&self, parent: Hash, round: Round) -> Result<Turn, CallError> {
        self.store(move |chain, _| chain.turn(&parent, round)).await?.map_err(CallError::Failed)
    }

    async fn build_micro(&self, build: BuildRequest) -> Result<Header, CallError> {
        let built = self.call(Service::Store, move |world, node| {
            let header = world.with_store(node, |chain, now| chain.build_micro(&build, now))?;
            Some(header.inspect(|header| world.note_built(node, header.hash())))
        });
        built.await?.map_err(CallError::Failed)
    }

    async fn commit_micro(&self, header_hash: Hash, signature: Signature) -> Result<Verdict, CallError> {
        self.store(move |chain, _| chain.commit_micro(&header_hash, signature)).await
    }

    async fn build_macro(&self, build: BuildRequest, round: Round) -> Result<Proposal, CallError> {
        self.store(move |chain, _| chain.build_macro(&build, round)).await?.map_err(CallError::Failed)
    }

    async fn check_proposal(&self, proposal: SignedProposal) -> Result<ProposalVerdict, CallError> {
        self.store(move |chain, now| chain.check_proposal(&proposal, now)).await
    }

    async fn import_block(&self, block: Block) -> Result<Verdict, CallError> {
        self.store(move |chain, now| chain.import_block(block, true, now)).await
    }

    async fn submit_transaction(&self, transaction: Transaction) -> Result<Admission, CallError> {
        self.call(Service::Store, move |world, node| world.submit(node, &[transaction], true)?.pop()).await
    }

    async fn submit_votes(&self, votes: Vec<Aggregate>) -> Result<(), CallError> {
        self.call(Service::Aggregator, |world, node| {
            votes.iter().for_each(|votes| world.intercept_vote(node, votes));
            world.with_aggregation(node, |aggregation, now| {
                votes.into_iter().for_each(|votes| aggregation.handle_own_votes(votes, now))
            })
        })
        .await
    }

    async fn get_tallies(&self) -> Result<Vec<Aggregate>, CallError> {
        self.call(Service::Aggregator, |world, node| {
            world.with_aggregation(node, |aggregation, _| aggregation.tallies())
        })
        .await
    }

    async fn publish_proposal(&self, proposal: SignedProposal) -> Result<(), CallError> {
        let published = self.call(Service::Gateway, |world, node| {
            world.nodes[node].gateway.is_some().then(|| world.publish(node, Content::Proposal(Box::new(proposal))))
        });
        published.await
    }

    async fn publish_votes(&self, votes: Vec<Aggregate>) -> Result<(), CallError> {
        let published = self.call(Service::Gateway, |world, node| {
            world.count("fallbacks to gossip");
            world.nodes[node]
                .gateway
                .is_some()
                .then(|| votes.into_iter().for_each(|votes| world.publish(node, Content::Votes(votes))))
        });
        published.await
    }

    async fn publish_record(&self, record: ClusterRecord) -> Result<(), CallError> {
        self.call(Service::Gateway, |world, node| world.publish_record(node, record)).await
    }
}
