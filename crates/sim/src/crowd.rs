//! One aggregation among hundreds of validators, each with the shipped aggregator and one core for it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_aggregator::{Aggregation, Output};
use albatross_consensus::ChainView;
use albatross_crypto::with_stand_in_signatures;
use albatross_messages::Clusters;
use albatross_testkit::Network;
use albatross_types::{
    Address, Aggregate, Ballot, BitSet, Hash, Height, Member, Params, Parcel, Round, Step, Timestamp, ValidatorSet,
};

use crate::rng::Rng;

/// What the aggregator's cryptography is charged, in microseconds: a check, and each contribution in it.
const PAIRING_US: u64 = 3_300;
const CONTRIBUTION_US: u64 = 750;
const GIVE_UP_MS: u64 = 20_000;

/// Validators of one slot each, who all prevote at the same instant.
#[derive(Debug, Clone, Copy)]
pub struct Crowd {
    pub seed: u64,
    pub validators: u16,
    /// One way, on every link.
    pub delay_ms: u64,
    pub faulty: u16,
    pub misconduct: Misconduct,
    /// Without records, each validator sends its vote to every other.
    pub all_to_all: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Misconduct {
    Silent,
    /// Every contribution claims a certificate or has a wrong signature.
    Forging,
    /// Odd peers get a vote for nil.
    DoubleVoting,
}

/// Over the honest validators, until the last has its certificate. The fallback to gossip is left out.
#[derive(Debug, Clone, PartialEq)]
pub struct CrowdReport {
    /// `None` if one never got it.
    pub last_certificate_ms: Option<u64>,
    pub messages_per_node: f64,
    pub checks_per_node: f64,
    /// The faulty validators that someone holds a proof against.
    pub accused: usize,
    /// Honest validators that someone took for a forger or an equivocator.
    pub wronged: usize,
}

enum Event {
    Vote,
    Parcel(Parcel),
    Gossip(Aggregate),
    Wake,
}

struct Seat {
    aggregation: Aggregation,
    is_faulty: bool,
    inbox: Vec<Event>,
    busy_until: u64,
    is_done: bool,
}

struct Hall {
    crowd: Crowd,
    keys: Network,
    set: Arc<ValidatorSet>,
    seats: Vec<Seat>,
    rng: Rng,
    events: BTreeMap<u64, Vec<(u16, Event)>>,
    messages: u64,
    blamed: BTreeSet<(Address, bool)>,
}

impl Crowd {
    pub fn honest(validators: u16) -> Self {
        Self { seed: 0, validators, delay_ms: 100, faulty: 0, misconduct: Misconduct::Silent, all_to_all: false }
    }

    pub fn run(self) -> CrowdReport {
        with_stand_in_signatures(|| Hall::new(self).run())
    }
}

fn ballot(value: Option<Hash>) -> Ballot {
    Ballot::Tendermint {
        height: Height(Params::default().blocks_per_batch.into()),
        round: Round(0),
        step: Step::Prevote,
        value,
    }
}

impl Hall {
    fn new(crowd: Crowd) -> Self {
        let keys = Network::new(crowd.validators.into(), Params { slots: crowd.validators, ..Params::default() });
        let mut rng = Rng::new(crowd.seed);
        let mut members: Vec<_> = keys
            .genesis
            .validators
            .iter()
            .map(|entry| Member { address: entry.address, keys: entry.keys.keys(), slots: 1 })
            .collect();
        members.sort_by_key(|member| member.address);
        let set = Arc::new(ValidatorSet::new(members).expect("they are in order"));
        let tip = keys.start().tip;
        let view = ChainView { validators: set.clone(), ..albatross_testkit::view(&tip, &tip) };
        let mut faulty = BTreeSet::new();
        let others = set.members().iter().map(|member| vec![member.address]).collect::<Vec<_>>();
        while faulty.len() < usize::from(crowd.faulty) {
            faulty.insert(rng.index(others.len()));
        }
        let seat = |(at, own): (usize, &Vec<Address>)| {
            let mut aggregation = Aggregation::new(keys.spec);
            aggregation.handle_view(&view);
            if !crowd.all_to_all {
                aggregation.handle_clusters(Clusters { own: own.clone(), others: others.clone() });
            }
            Seat { aggregation, is_faulty: faulty.contains(&at), inbox: Vec::new(), busy_until: 0, is_done: false }
        };
        let seats = others.iter().enumerate().map(seat).collect();
        let events = [(0, (0..crowd.validators).map(|seat| (seat, Event::Vote)).collect())].into();
        Self { crowd, keys, set, seats, rng, events, messages: 0, blamed: BTreeSet::new() }
    }

    fn run(mut self) -> CrowdReport {
        let mut last_certificate_ms = None;
        let mut busy_until = 0;
        while last_certificate_ms.is_none()
            && let Some((now, events)) = self.events.pop_first().filter(|(now, _)| *now < GIVE_UP_MS)
        {
            let woken: BTreeSet<u16> = events.iter().map(|(seat, _)| *seat).collect();
            events.into_iter().for_each(|(seat, event)| self.seats[usize::from(seat)].inbox.push(event));
            woken.into_iter().for_each(|seat| busy_until = self.step(seat, now).max(busy_until));
            last_certificate_ms = self.honest().all(|seat| seat.is_done).then_some(busy_until);
        }
        let count = self.honest().count() as f64;
        let checks = self.honest().map(|seat| seat.aggregation.effort().pairings).sum::<u64>();
        let is_faulty = |address| self.set.find(address).is_some_and(|(at, _)| self.seats[usize::from(at)].is_faulty);
        CrowdReport {
            last_certificate_ms,
            messages_per_node: self.messages as f64 / count,
            checks_per_node: checks as f64 / count,
            accused: self.blamed.iter().filter(|(address, is_proof)| *is_proof && is_faulty(address)).count(),
            wronged: self.blamed.iter().filter(|(address, _)| !is_faulty(address)).count(),
        }
    }

    /// Returns when the seat got its certificate, if that was now.
    fn step(&mut self, at: u16, now: u64) -> u64 {
        let seat = &mut self.seats[usize::from(at)];
        if now < seat.busy_until || (seat.is_faulty && self.crowd.misconduct == Misconduct::Silent) {
            return 0;
        }
        let before = seat.aggregation.effort();
        let time = Timestamp(now);
        let mut is_voting = false;
        for event in std::mem::take(&mut seat.inbox) {
            match event {
                Event::Vote => {
                    seat.aggregation.handle_own_votes(self.keys.votes(&self.set, ballot(Some(Hash::ZERO)), [at]), time);
                    is_voting = !self.crowd.all_to_all;
                }
                Event::Parcel(parcel) => seat.aggregation.handle_parcel(parcel, time),
                // Like the overlay, it checks no more than it needs.
                Event::Gossip(votes) => _ = seat.is_done || seat.aggregation.handle_votes(votes, time),
                Event::Wake => {}
            }
            seat.is_done |= self.crowd.all_to_all && has_certificate(&seat.aggregation, &self.keys);
        }
        let deadline = seat.aggregation.work(time);
        let after = seat.aggregation.effort();
        let work_us = (after.pairings - before.pairings) * PAIRING_US
            + (after.contributions - before.contributions) * CONTRIBUTION_US;
        let free_at = now + work_us.div_ceil(1_000);
        let was_done = seat.is_done && !self.crowd.all_to_all;
        seat.busy_until = free_at;
        seat.is_done = has_certificate(&seat.aggregation, &self.keys);
        let finished_at = if seat.is_done && !was_done && !seat.is_faulty { free_at } else { 0 };
        let outputs: Vec<_> = std::iter::from_fn(|| seat.aggregation.poll_output()).collect();

        let wakes = deadline
            .map(|deadline| deadline.0.max(free_at).max(now + 1))
            .into_iter()
            .chain((free_at > now).then_some(free_at));
        let resend = is_voting.then(|| (now + self.keys.spec.params.resend_interval().0, Event::Vote));
        for (time, event) in wakes.map(|time| (time, Event::Wake)).chain(resend) {
            self.events.entry(time).or_default().push((at, event));
        }
        outputs.into_iter().for_each(|output| self.perform(at, output, free_at + self.crowd.delay_ms));
        finished_at
    }

    fn perform(&mut self, from: u16, output: Output, arrival: u64) {
        let is_faulty = self.seats[usize::from(from)].is_faulty;
        let sends: Vec<_> = match output {
            Output::Send(parcels) if is_faulty => {
                parcels.into_iter().map(|parcel| (parcel.to, Event::Parcel(self.corrupt(parcel)))).collect()
            }
            Output::Send(parcels) => parcels.into_iter().map(|parcel| (parcel.to, Event::Parcel(parcel))).collect(),
            Output::Publish(votes) => (0..self.crowd.validators)
                .filter(|to| *to != from)
                .map(|to| (to, Event::Gossip(votes.clone())))
                .collect(),
            Output::Evidence(proof) if !is_faulty => {
                self.blamed.insert((proof.accused(), true));
                return;
            }
            Output::Forger(address) if !is_faulty => {
                self.blamed.insert((address, false));
                return;
            }
            _ => return,
        };
        self.messages += if is_faulty { 0 } else { sends.len() as u64 };
        self.events.entry(arrival).or_default().extend(sends);
    }

    fn corrupt(&mut self, mut parcel: Parcel) -> Parcel {
        let certificate = &mut parcel.aggregates[0].certificate;
        match self.crowd.misconduct {
            Misconduct::DoubleVoting if parcel.to % 2 == 1 => {
                parcel.aggregates = vec![self.keys.votes(&self.set, ballot(None), [parcel.from])]
            }
            Misconduct::Forging => {
                certificate.signature.0[0] ^= 1;
                if self.rng.percent(50) {
                    certificate.signers = BitSet::of(self.crowd.validators, 0..self.crowd.validators);
                }
                parcel.aggregates.truncate(1);
            }
            _ => {}
        }
        parcel
    }

    fn honest(&self) -> impl Iterator<Item = &Seat> {
        self.seats.iter().filter(|seat| !seat.is_faulty)
    }
}

fn has_certificate(aggregation: &Aggregation, keys: &Network) -> bool {
    aggregation.tallies().iter().any(|votes| votes.certificate.signers.count() >= keys.spec.params.quorum())
}
