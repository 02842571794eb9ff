//! One aggregation: a skip ballot, or a step of Tendermint with each of its values.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use albatross_crypto::BlsSum;
use albatross_types::{Aggregate, Ballot, BitSet, Format, Millis, Params, Parcel, Timestamp};

use crate::Overlay;
use crate::schedule::Schedule;
use crate::sums::{Sums, Votes};

/// Faulty validators can sign any number of values, so the lightest makes way.
const MAX_BALLOTS: usize = 8;
/// Contributions in one check. More would make the search for a culprit long.
const MAX_CHECKED_TOGETHER: usize = 16;
/// Parcels that crossed our certificate on their way need no answer.
const CROSSING_TIME: Millis = Millis(250);

pub(crate) struct Session {
    pub overlay: Arc<Overlay>,
    /// Who made us open it, for as long as we have not voted in it.
    pub opener: Option<u16>,
    /// When it was last worked on, by the count of all checks.
    pub turn: u64,
    /// Each peer's latest parcel, less what has been checked.
    pending: BTreeMap<u16, Vec<Aggregate>>,
    sums: BTreeMap<Ballot, Sums>,
    own: Option<Own>,
    certificate: Option<(Aggregate, Timestamp)>,
}

struct Own {
    votes: Aggregate,
    /// Sending stops when the proposer no longer repeats its vote.
    wanted_until: Timestamp,
    schedules: Vec<Schedule>,
}

impl Session {
    pub fn new(overlay: Arc<Overlay>, opener: Option<u16>) -> Self {
        Self {
            overlay,
            opener,
            turn: 0,
            pending: Default::default(),
            sums: Default::default(),
            own: None,
            certificate: None,
        }
    }

    pub fn waiting(&self) -> usize {
        self.pending.len()
    }

    /// Our proposer is waiting for this one.
    pub fn is_urgent(&self) -> bool {
        self.own.is_some() && self.certificate.is_none()
    }

    /// Returns false if these are not the votes that it has.
    pub fn repeat_own(&mut self, params: &Params, votes: &Aggregate, now: Timestamp) -> bool {
        let own = self.own.as_mut().filter(|own| own.votes == *votes);
        own.map(|own| own.wanted_until = now + params.overlay_patience()).is_some()
    }

    /// For verified votes that fit level 0.
    pub fn start(&mut self, params: &Params, votes: Aggregate, sum: BlsSum, now: Timestamp) {
        self.own =
            Some(Own { votes: votes.clone(), wanted_until: now + params.overlay_patience(), schedules: Vec::new() });
        self.opener = None;
        self.add(self.overlay.own, &votes, sum);
        self.restart(now);
    }

    pub fn restart(&mut self, now: Timestamp) {
        if let Some(own) = &mut self.own {
            own.schedules =
                self.overlay.levels.iter().enumerate().map(|(rank, level)| Schedule::new(level, rank, now)).collect();
        }
    }

    /// Returns our certificate, if the sender is still without one.
    pub fn receive(&mut self, params: &Params, parcel: Parcel, now: Timestamp) -> Option<Parcel> {
        let is_done = parcel.aggregates.iter().any(|votes| self.weight(votes) >= params.quorum());
        let useful: Vec<_> =
            parcel.aggregates.into_iter().filter(|votes| self.score(params, parcel.from, votes) > 0).collect();
        if !useful.is_empty() {
            self.pending.insert(parcel.from, useful);
        }
        let (certificate, since) = self.certificate.as_ref().filter(|_| !is_done)?;
        (!(*since..*since + CROSSING_TIME).contains(&now)).then(|| self.parcel(parcel.from, vec![certificate.clone()]))
    }

    pub fn forget(&mut self, peer: u16) {
        self.pending.remove(&peer);
    }

    /// Takes the contributions that are most worth a check, with their senders. They are for one ballot and
    /// have no signer in common, so each adds to the others. Those that would add nothing are dropped.
    pub fn take_best(&mut self, params: &Params) -> Vec<(u16, Aggregate)> {
        let all = std::mem::take(&mut self.pending)
            .into_iter()
            .flat_map(|(from, all)| all.into_iter().map(move |votes| (from, votes)));
        let mut scored: Vec<_> = all.map(|(from, votes)| (self.score(params, from, &votes), from, votes)).collect();
        scored.sort_by_key(|(score, ..)| Reverse(*score));
        let mut best = Vec::<(u16, Aggregate)>::new();
        let mut covered = BitSet::new(self.overlay.validators.width());
        for (_, from, votes) in scored.into_iter().take_while(|(score, ..)| *score > 0) {
            let goes_along = best
                .first()
                .is_none_or(|(_, first)| first.ballot == votes.ballot && self.weight(first) < params.quorum());
            if goes_along && best.len() < MAX_CHECKED_TOGETHER && covered.is_disjoint(&votes.certificate.signers) {
                covered.insert_all(&votes.certificate.signers);
                best.push((from, votes));
            } else {
                self.pending.entry(from).or_default().push(votes);
            }
        }
        best
    }

    /// For a verified contribution. A whole certificate belongs to no level, and comes back through [`Self::finish`].
    pub fn add(&mut self, from: u16, votes: &Aggregate, sum: BlsSum) {
        let signers = votes.certificate.signers.clone();
        let Some(depth) = self.overlay.depth_of(from).filter(|depth| self.overlay.fits(*depth, &signers)) else {
            return;
        };
        let is_single = self.overlay.is_one_cluster(&signers, from);
        let weight = self.weight(votes);
        self.sums.entry(votes.ballot).or_default().add(depth, Votes { signers, weight, sum }, is_single);
        let own = self.own.as_ref().map(|own| own.votes.ballot);
        let lightest =
            self.sums.iter().filter(|(ballot, _)| Some(**ballot) != own).min_by_key(|(_, sums)| sums.weight());
        if let Some(ballot) = lightest.map(|(ballot, _)| *ballot).filter(|_| self.sums.len() > MAX_BALLOTS) {
            self.sums.remove(&ballot);
        }
    }

    pub fn total(&self, ballot: Ballot) -> Option<Aggregate> {
        Some(self.sums.get(&ballot)?.below(Overlay::DEPTHS)?.aggregate(ballot))
    }

    /// Hands the certificate to one peer of each level. From then on it only answers.
    pub fn finish(&mut self, certificate: &Aggregate, now: Timestamp) -> Vec<Parcel> {
        if self.certificate.is_some() {
            return Vec::new();
        }
        self.certificate = Some((certificate.clone(), now));
        let schedules = self.own.iter_mut().flat_map(|own| &mut own.schedules);
        let peers: Vec<_> =
            schedules.zip(&self.overlay.levels).map(|(schedule, level)| schedule.next_peer(level)).collect();
        peers.into_iter().map(|peer| self.parcel(peer, vec![certificate.clone()])).collect()
    }

    /// Adds the parcels that are due, and returns when to look again.
    pub fn poll(&mut self, params: &Params, parcels: &mut Vec<Parcel>, now: Timestamp) -> Option<Timestamp> {
        let mut own = self.own.take_if(|own| self.certificate.is_none() && now < own.wanted_until)?;
        for (schedule, level) in own.schedules.iter_mut().zip(&self.overlay.levels) {
            let weight = self.sums.values().map(|sums| u32::from(sums.weight_below(level.depth))).sum();
            let peers = schedule.poll(level, weight, Millis(2 * params.resend_interval().0), now);
            if !peers.is_empty() {
                let aggregates = self.outgoing(&own.votes, level.depth);
                parcels.extend(peers.into_iter().map(|peer| self.parcel(peer, aggregates.clone())));
            }
        }
        self.own.insert(own).schedules.iter().map(|schedule| schedule.due).min()
    }

    /// Our half's heaviest values, and our own votes apart: those fit whatever the peer holds.
    fn outgoing(&self, own: &Aggregate, depth: usize) -> Vec<Aggregate> {
        let mut halves: Vec<_> =
            self.sums.iter().filter_map(|(ballot, sums)| Some((*ballot, sums.below(depth)?))).collect();
        halves.sort_by_key(|(_, votes)| Reverse(votes.weight));
        let heaviest =
            halves.into_iter().take(Parcel::MAX_AGGREGATES - 1).map(|(ballot, votes)| votes.aggregate(ballot));
        heaviest.filter(|votes| votes != own).chain([own.clone()]).collect()
    }

    /// The slots that a contribution claims to add. Once there is a certificate, only what may prove a
    /// double vote is still worth a check.
    fn score(&self, params: &Params, from: u16, votes: &Aggregate) -> u16 {
        let signers = &votes.certificate.signers;
        let decided = self.certificate.as_ref().map(|(votes, _)| votes.ballot);
        if decided == Some(votes.ballot) && self.sums.keys().all(|ballot| *ballot == votes.ballot) {
            return 0;
        }
        if decided.is_none() && self.weight(votes) >= params.quorum() {
            return u16::MAX;
        }
        match (
            self.overlay.depth_of(from).filter(|depth| *depth > 0 && self.overlay.fits(*depth, signers)),
            self.sums.get(&votes.ballot),
        ) {
            (None, _) => 0,
            (Some(_), None) => self.weight(votes),
            (Some(depth), Some(sums)) => sums.score(&self.overlay.validators, depth, signers),
        }
    }

    fn weight(&self, votes: &Aggregate) -> u16 {
        self.overlay.validators.weight(&votes.certificate.signers)
    }

    fn parcel(&self, to: u16, aggregates: Vec<Aggregate>) -> Parcel {
        Parcel { format: Format, from: self.overlay.own, to, aggregates }
    }
}
