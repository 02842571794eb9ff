//! The proposer's decisions.

mod agenda;
mod announcing;
mod batch;
mod build_timer;
mod clock_check;
mod lease;
mod lookout;
mod macro_block;
mod micro;
mod shift;
mod signals;
mod votes;

pub use agenda::Agenda;
use albatross_consensus::tendermint::Memory;
use albatross_consensus::{ChainSpec, ChainView, ClockWatch};
use albatross_messages::{Sighting, SignerStatus};
use albatross_types::{
    Address, Aggregate, ClusterRecord, Reach, Round, Signal, SignedProposal, Timestamp, ValidatorKeys,
};
use announcing::Announcer;
use batch::OpenBatch;
use build_timer::BuildTimer;
use clock_check::ClockCheck;
use lease::{Held, SignerLink};
use shift::Shift;
pub use signals::Policy;
use signals::SignalDuty;

use crate::task::{Done, SignalOrder};

/// Call a `handle_` method for each event, then [`Self::poll`]; poll again at the agenda's deadline.
pub struct Duties {
    spec: ChainSpec,
    view: Option<ChainView>,
    peers: u32,
    signer: SignerLink,
    batch: Option<OpenBatch>,
    build_timer: BuildTimer,
    signals: SignalDuty,
    announcer: Announcer,
    clock: ClockWatch,
    clock_check: ClockCheck,
}

impl Duties {
    pub fn new(spec: ChainSpec, policy: Policy) -> Self {
        Self {
            spec,
            view: None,
            peers: 0,
            signer: SignerLink::new(spec),
            batch: None,
            build_timer: BuildTimer::default(),
            signals: SignalDuty::new(policy),
            announcer: Announcer::default(),
            clock: ClockWatch::default(),
            clock_check: ClockCheck::default(),
        }
    }

    /// `None` when the store is lost.
    pub fn handle_view(&mut self, view: Option<ChainView>) {
        self.view = view;
    }

    /// Zero when the gateway is lost.
    pub fn handle_peers(&mut self, peers: u32) {
        self.peers = peers;
    }

    /// How all our gateways that are up can be reached.
    pub fn handle_reach(&mut self, reach: Reach) {
        self.announcer.handle_reach(reach);
    }

    pub fn handle_record(&mut self, record: ClusterRecord) {
        if let Some(batch) = &mut self.batch {
            batch.lookout.note(Sighting::Cluster(Box::new(record)));
        }
    }

    pub fn handle_proposal(&mut self, signed: SignedProposal) {
        if let Some(batch) = &mut self.batch {
            batch.handle_proposal(signed);
        }
    }

    pub fn handle_tally(&mut self, votes: Aggregate, now: Timestamp) {
        if let Some(batch) = &mut self.batch {
            batch.handle_tally(votes, now);
        }
    }

    pub fn handle_done(&mut self, done: Done, now: Timestamp) {
        self.build_timer.handle_done(&done, now);
        if let Done::Witnessed(_, Ok(status)) = &done {
            self.signer.update(status.clone());
        }
        match done {
            Done::Acquired(result) => {
                if result.is_ok() {
                    self.announcer = self.announcer.restarted();
                    self.batch.iter_mut().for_each(OpenBatch::retire);
                }
                self.signer.handle_acquired(result, now);
            }
            Done::Announced(result) => self.announcer.handle_announced(result.is_err(), now),
            Done::Renewed(lease, result) => self.signer.handle_renewed(lease, result, now),
            Done::Shown(result) => self.signer.handle_shown(result, now),
            Done::Signalled(order, _) => self.signals.handle_signalled(&order.validator, now),
            done => {
                if let Some(batch) = &mut self.batch {
                    batch.handle_done(done, now);
                }
            }
        }
    }

    pub fn poll(&mut self, now: Timestamp) -> Agenda {
        if self.clock.has_stepped_back(now) {
            // As safe as a restart: a new lease brings back all that must be remembered.
            let announcer = self.announcer.restarted();
            *self = Self {
                view: self.view.take(),
                peers: self.peers,
                announcer,
                ..Self::new(self.spec, self.signals.policy)
            };
        }
        let mut agenda = Agenda::new(now);
        self.signer.poll(self.view.as_ref().map(|view| view.finalized.height), &mut agenda);
        if let Some(view) = &self.view {
            let keys = self.signer.held().map_or(&[][..], |held| &held.status.keys);
            self.clock_check.handle_view(
                &self.spec.params,
                view,
                |owner| keys.iter().any(|(own, _)| own == owner),
                now,
            );
        }
        let obstacle = self.obstacle(now);
        let (Some(view), Some(held)) = (&self.view, self.signer.held()) else {
            self.batch.iter_mut().for_each(OpenBatch::pause);
            return agenda;
        };
        let finalized = view.finalized.height;
        // A store that was wiped shows an older batch for a while. The lock of the newer one must outlast that.
        self.batch.take_if(|batch| batch.finalized < finalized);
        if self.batch.as_ref().is_none_or(|batch| batch.is_retired) && finalized >= held.status.finalized {
            let memory = if held.inherited_after == finalized { &held.inherited } else { &Memory::default() };
            self.batch = Some(OpenBatch::new(self.spec.params, view, memory, self.batch.take(), now));
        }
        match &mut self.batch {
            Some(batch)
                if obstacle.is_none()
                    && !batch.is_retired
                    && [batch.finalized, held.status.finalized] == [finalized; 2] =>
            {
                let mut shift = Shift {
                    params: &self.spec.params,
                    view,
                    lease: held.lease,
                    signer: &held.status,
                    elected: Vec::new(),
                    build_lead: self.build_timer.lead(&self.spec.params),
                };
                shift.elected =
                    elected(view, held).into_iter().filter(|validator| !shift.is_paused(validator)).collect();
                batch.poll(&shift, &mut agenda);
                self.signals.poll(&shift, &mut agenda);
                self.announcer.poll(&shift, &mut agenda);
                agenda.tasks.iter().for_each(|task| self.build_timer.handle_task(task, now));
            }
            batch => batch.iter_mut().for_each(OpenBatch::pause),
        }
        agenda
    }

    /// Why this node must not produce or vote, although it is in touch with its store.
    pub fn obstacle(&self, now: Timestamp) -> Option<String> {
        let view = self.view.as_ref()?;
        if let Some(stall) = view.stall {
            return Some(stall.explain(&self.spec.params, now));
        }
        let own_slots: usize =
            elected(view, self.signer.held()?).iter().map(|ours| view.validators.slots_of(ours).len()).sum();
        let is_cut_off = self.peers == 0 && own_slots < usize::from(self.spec.params.quorum());
        is_cut_off.then(|| "cut off: no peers, and less than a quorum of slots of its own".into())
    }

    /// It includes the delay of the network.
    pub fn clock_offset_ms(&self) -> i64 {
        self.clock_check.offset_ms
    }

    pub fn clock_trouble(&self) -> Option<String> {
        self.clock_check.trouble()
    }

    pub fn signer_trouble(&self) -> Option<String> {
        self.signer.trouble.clone()
    }

    pub fn lease(&self) -> Option<u64> {
        self.signer.held().map(|held| held.lease)
    }

    /// The lease, with the signer's latest status under it.
    pub(crate) fn standing(&self) -> Option<(u64, &SignerStatus)> {
        self.signer.held().map(|held| (held.lease, &held.status))
    }

    pub(crate) fn view(&self) -> Option<&ChainView> {
        self.view.as_ref()
    }

    /// The validators whose keys the signer holds, elected or not.
    pub fn validators(&self) -> Vec<Address> {
        let mut validators: Vec<_> =
            self.signer.held().iter().flat_map(|held| &held.status.keys).map(|(address, _)| *address).collect();
        validators.dedup();
        validators
    }

    /// The Tendermint round, while a macro block is being decided.
    pub fn round(&self) -> Option<Round> {
        self.batch
            .as_ref()
            .map(|batch| &batch.macro_block.driver)
            .filter(|driver| driver.is_running())
            .map(|driver| driver.round())
    }

    /// A signal that the operator asks for.
    pub fn signal_order(&self, validator: &Address, signal: Signal) -> Result<SignalOrder, String> {
        let lease = self.lease().ok_or("this proposer does not hold the signer's lease")?;
        let registered = self.view.iter().flat_map(|view| &view.registered).find(|entry| entry.address == *validator);
        let registered =
            registered.ok_or_else(|| format!("{validator} is not a registered validator of this signer"))?;
        Ok(signals::order(lease, registered, signal))
    }
}

/// Our validators that hold slots under keys that the signer has.
fn elected(view: &ChainView, held: &Held) -> Vec<Address> {
    let holds_slots = |(address, keys): &&(Address, ValidatorKeys)| {
        view.validators.find(address).is_some_and(|(_, member)| member.keys == *keys)
    };
    let mut elected: Vec<_> = held.status.keys.iter().filter(holds_slots).map(|(address, _)| *address).collect();
    elected.dedup();
    elected
}
