//! One validator's machine: its services' lives, their timers and the links between them.

use albatross_aggregator::Aggregation;
use albatross_proposer::Duties;
use albatross_signer::{Journal, Signer};
use albatross_testkit::Network;
use albatross_types::{BlockId, Height, Timestamp};

use crate::disk::Disk;
use crate::services::{Folder, Gateway, Store, log_label};
use crate::world::World;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Service {
    Signer,
    Proposer,
    Standby,
    Aggregator,
    Store,
    Gateway,
}

/// A service that is `None` is down.
pub(crate) struct Node {
    pub validator: usize,
    pub skew_ms: i64,
    /// Which side it is on when the network splits, or when colluders tell two stories.
    pub camp: bool,
    pub signer: Option<(Signer, Journal)>,
    pub proposers: [Option<Duties>; 2],
    pub aggregation: Option<Aggregation>,
    pub store: Option<Store>,
    pub gateway: Option<Gateway>,
    pub journal_disk: Disk,
    pub log_disk: Disk,
    pub folder: Folder,
    /// The head that the store last let anyone see.
    pub acknowledged: BlockId,
    pub slots: [Slot; 6],
}

/// What outlives the processes of one service.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slot {
    /// Rises at each crash, so that nothing meant for the old process reaches the new one.
    life: u32,
    timer: Option<u64>,
    pub down_until: u64,
    pub stalled_until: u64,
}

impl Service {
    pub const ALL: [Self; 6] =
        [Self::Signer, Self::Proposer, Self::Standby, Self::Aggregator, Self::Store, Self::Gateway];
    pub(crate) const PROPOSERS: [Self; 2] = [Self::Proposer, Self::Standby];
}

impl Node {
    pub fn new(keys: &Network, validator: usize) -> Self {
        Self {
            validator,
            skew_ms: 0,
            camp: false,
            signer: None,
            proposers: [None, None],
            aggregation: None,
            store: None,
            gateway: None,
            journal_disk: Disk::new(Journal::label(keys.spec.id).with(&[])),
            log_disk: Disk::new(log_label(keys.spec.id).with(&[])),
            folder: Folder::default(),
            acknowledged: BlockId { height: Height(0), hash: keys.spec.id },
            slots: Default::default(),
        }
    }

    pub fn duties(&mut self, service: Service) -> &mut Option<Duties> {
        &mut self.proposers[usize::from(service == Service::Standby)]
    }

    fn is_up(&self, service: Service) -> bool {
        match service {
            Service::Signer => self.signer.is_some(),
            Service::Proposer => self.proposers[0].is_some(),
            Service::Standby => self.proposers[1].is_some(),
            Service::Aggregator => self.aggregation.is_some(),
            Service::Store => self.store.is_some(),
            Service::Gateway => self.gateway.is_some(),
        }
    }
}

impl World {
    /// As a supervisor would: a little after the service may come back.
    pub fn start_soon(&mut self, node: usize, service: Service) {
        let delay =
            self.nodes[node].slots[service as usize].down_until.saturating_sub(self.now) + self.rng.range(1..=300);
        self.after(delay, move |world| world.start(node, service));
    }

    pub fn crash(&mut self, node: usize, service: Service, down_ms: u64) {
        let machine = &mut self.nodes[node];
        let was_up = machine.is_up(service);
        let slot = machine.slots[service as usize];
        let down_until = slot.down_until.max(self.now + down_ms);
        machine.slots[service as usize] = Slot { life: slot.life + 1, timer: None, down_until, ..slot };
        match service {
            Service::Signer => machine.signer = None,
            Service::Proposer | Service::Standby => *machine.duties(service) = None,
            Service::Aggregator => machine.aggregation = None,
            Service::Store => machine.store = None,
            Service::Gateway => machine.gateway = None,
        }
        if was_up {
            self.trace(node, &(service as u8));
            self.count("crashes");
            self.start_soon(node, service);
            self.notice_neighbours(node, service);
        }
    }

    /// Runs `step` in a service after a hop over the local network, if that process is still there.
    pub fn deliver(&mut self, node: usize, service: Service, step: impl FnOnce(&mut Self) + 'static) {
        if self.nodes[node].is_up(service) {
            let step = self.guarded(node, service, step);
            let hop = self.hop(node, service);
            self.after(hop, step);
        }
    }

    /// The time that a message takes to reach a service.
    pub fn hop(&mut self, node: usize, service: Service) -> u64 {
        self.nodes[node].slots[service as usize].stalled_until.saturating_sub(self.now) + self.rng.range(0..=1)
    }

    /// Makes a step do nothing if the service has crashed in the meantime.
    pub fn guarded<F: FnOnce(&mut Self)>(
        &self,
        node: usize,
        service: Service,
        step: F,
    ) -> impl FnOnce(&mut Self) + use<F> {
        let life = self.nodes[node].slots[service as usize].life;
        move |world: &mut Self| {
            if world.nodes[node].slots[service as usize].life == life {
                step(world);
            }
        }
    }

    /// Has `settle` run at a deadline on the node's own clock.
    pub fn wake(
        &mut self,
        node: usize,
        service: Service,
        deadline: Option<Timestamp>,
        settle: fn(&mut Self, usize, Service),
    ) {
        let Some(delay) = deadline.map(|deadline| deadline.since(self.clock(node)).0) else { return };
        let time = self.now + delay;
        let timer = &mut self.nodes[node].slots[service as usize].timer;
        if timer.is_some_and(|armed| armed <= time) {
            return;
        }
        *timer = Some(time);
        let fire = self.guarded(node, service, move |world| {
            if world.nodes[node].slots[service as usize].timer.take_if(|armed| *armed == time).is_some() {
                settle(world, node, service);
            }
        });
        self.after(delay, fire);
    }

    fn start(&mut self, node: usize, service: Service) {
        if self.nodes[node].slots[service as usize].down_until > self.now {
            return self.start_soon(node, service);
        }
        match service {
            Service::Signer => self.start_signer(node),
            Service::Standby if !self.scenario.standby => return,
            Service::Proposer | Service::Standby => self.start_proposer(node, service),
            Service::Aggregator => self.nodes[node].aggregation = Some(Aggregation::new(self.spec)),
            Service::Store => self.start_store(node),
            Service::Gateway => self.nodes[node].gateway = Some(Gateway::new(self.spec)),
        }
        self.notice_neighbours(node, service);
    }

    /// The streams between services break when one goes, and open again when it comes.
    fn notice_neighbours(&mut self, node: usize, service: Service) {
        if service != Service::Signer {
            self.publish_view(node);
            self.publish_peer_count(node);
            self.show_clusters(node);
        }
    }
}
