//! All of one cluster's aggregations in the open batch.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_consensus::{ChainSpec, ClockWatch};
use albatross_types::{Aggregate, Ballot, Occasion, Parcel, Timestamp};

use crate::session::Session;
use crate::{Effort, Overlay};

/// Aggregations that one peer may have us keep although we have not voted in them. It gives up its earliest for a new one.
const MAX_OPENED_PER_PEER: usize = 4;
/// Parcels that may wait in all such aggregations. Those that we have voted in hold one for each peer.
const MAX_EARLY_PARCELS: usize = 4_096;
/// Aggregations that we have voted in. The earliest makes way.
const MAX_OWN_SESSIONS: usize = 256;

/// Call a `handle_` method for each event, [`Self::check_next`] while [`Self::waiting`] is not zero, and
/// [`Self::poll`] after either and at its deadline.
pub struct Handel {
    spec: ChainSpec,
    overlay: Option<Arc<Overlay>>,
    sessions: BTreeMap<Occasion, Session>,
    /// The leads that have sent a forgery in this epoch.
    culprits: BTreeSet<u16>,
    parcels: Vec<Parcel>,
    effort: Effort,
    clock: ClockWatch,
}

/// What one check found.
#[derive(Debug, Default)]
pub struct Checked {
    /// Verified: the contributions, then the sum of all that is known for their ballot.
    pub votes: Vec<Aggregate>,
    /// Leads whose contribution was forged. They are not listened to again in this epoch.
    pub culprits: Vec<u16>,
}

impl Handel {
    pub fn new(spec: ChainSpec) -> Self {
        Self {
            spec,
            overlay: None,
            sessions: Default::default(),
            culprits: Default::default(),
            parcels: Default::default(),
            effort: Default::default(),
            clock: Default::default(),
        }
    }

    /// An aggregation keeps the overlay that it began with, so changing records cannot restart it.
    pub fn set_overlay(&mut self, overlay: Option<Overlay>) {
        self.overlay = overlay.map(Arc::new);
    }

    pub fn close_batch(&mut self, is_end_of_epoch: bool) {
        self.sessions.clear();
        if is_end_of_epoch {
            self.culprits.clear();
        }
    }

    /// Our cluster's votes for a ballot of the open batch, each time that the proposer sends them.
    ///
    /// `None` if they are not valid.
    pub fn handle_own(&mut self, votes: &Aggregate, now: Timestamp) -> Option<Carriage> {
        let occasion = votes.ballot.occasion();
        let params = self.spec.params;
        let signers = &votes.certificate.signers;
        let Some(overlay) = self.overlay.clone().filter(|overlay| overlay.fits(0, signers)) else {
            return Some(Carriage::None);
        };
        let session = self.sessions.entry(occasion).or_insert_with(|| Session::new(overlay.clone(), None));
        // One that began with too few records would never finish.
        if session.overlay.reachable_slots() < params.quorum().min(overlay.reachable_slots())
            || !session.overlay.fits(0, signers)
        {
            *session = Session::new(overlay, None);
        }
        let carriage =
            if session.overlay.reachable_slots() >= params.quorum() { Carriage::Full } else { Carriage::Partial };
        if !session.repeat_own(&params, votes, now) {
            let claim = [session.overlay.validators.claim(&votes.certificate)];
            let holds = self.effort.check(&votes.ballot.signed_message(&self.spec.id), &claim) == [true];
            let Some(claim) = claim[0].as_ref().filter(|_| holds) else {
                self.sessions.remove(&occasion);
                return None;
            };
            session.start(&params, votes.clone(), claim.sum(), now);
            self.drop_earliest(None, MAX_OWN_SESSIONS);
        }
        Some(carriage)
    }

    /// For a parcel of the open batch that came from a peer that speaks for its sender.
    pub fn handle_parcel(&mut self, parcel: Parcel, now: Timestamp) {
        let (Some(overlay), Some(occasion)) = (&self.overlay, parcel.occasion()) else { return };
        let from = parcel.from;
        let width = overlay.validators.width();
        let is_formed = parcel.aggregates.iter().all(|votes| votes.certificate.signers.capacity() == width);
        let is_early = self.sessions.get(&occasion).is_none_or(|session| session.opener.is_some());
        let early = self.sessions.values().filter(|session| session.opener.is_some()).map(Session::waiting);
        if !is_formed
            || !overlay.is_lead(from)
            || self.culprits.contains(&from)
            || (is_early && early.sum::<usize>() >= MAX_EARLY_PARCELS)
        {
            return;
        }
        let session = self.sessions.entry(occasion).or_insert_with(|| Session::new(overlay.clone(), Some(from)));
        self.parcels.extend(session.receive(&self.spec.params, parcel, now));
        self.drop_earliest(Some(from), MAX_OPENED_PER_PEER);
    }

    /// For verified votes of a quorum, however they came together.
    pub fn handle_certificate(&mut self, certificate: &Aggregate, now: Timestamp) {
        if let Some(session) = self.sessions.get_mut(&certificate.ballot.occasion()) {
            // Our last step may be what completes a peer, and a certificate reaches only a few.
            session.poll(&self.spec.params, &mut self.parcels, now);
            self.parcels.extend(session.finish(certificate, now));
        }
    }

    /// Checks the best contributions of one aggregation: those that we wait for first, and those in turn.
    pub fn check_next(&mut self) -> Checked {
        let busy = self.sessions.values_mut().filter(|session| session.waiting() > 0);
        let Some(session) = busy.min_by_key(|session| (!session.is_urgent(), session.turn)) else {
            return Checked::default();
        };
        let best = session.take_best(&self.spec.params);
        let mut checked = Checked::default();
        let Some(ballot) = best.first().map(|(_, votes)| votes.ballot) else { return checked };
        let claims: Vec<_> =
            best.iter().map(|(_, votes)| session.overlay.validators.claim(&votes.certificate)).collect();
        let verdicts = self.effort.check(&ballot.signed_message(&self.spec.id), &claims);
        session.turn = self.effort.contributions;
        for (((from, votes), claim), holds) in best.into_iter().zip(claims).zip(verdicts) {
            if let Some(claim) = claim.filter(|_| holds) {
                session.add(from, &votes, claim.sum());
                checked.votes.push(votes);
            } else if self.culprits.insert(from) {
                checked.culprits.push(from);
            }
        }
        checked.votes.extend(session.total(ballot));
        for session in self.sessions.values_mut() {
            checked.culprits.iter().for_each(|culprit| session.forget(*culprit));
        }
        checked
    }

    /// All that is verified for a ballot.
    pub fn total(&self, ballot: Ballot) -> Option<Aggregate> {
        self.sessions.get(&ballot.occasion())?.total(ballot)
    }

    /// The parcels that wait for a check.
    pub fn waiting(&self) -> usize {
        self.sessions.values().map(Session::waiting).sum()
    }

    pub fn effort(&self) -> Effort {
        self.effort
    }

    /// The parcels to send now, and when to call again.
    pub fn poll(&mut self, now: Timestamp) -> (Vec<Parcel>, Option<Timestamp>) {
        if self.clock.has_stepped_back(now) {
            self.sessions.values_mut().for_each(|session| session.restart(now));
        }
        let deadline = self
            .sessions
            .values_mut()
            .filter_map(|session| session.poll(&self.spec.params, &mut self.parcels, now))
            .min();
        (std::mem::take(&mut self.parcels), deadline)
    }

    fn drop_earliest(&mut self, opener: Option<u16>, limit: usize) {
        let opened =
            self.sessions.iter().filter(|(_, session)| session.opener == opener).map(|(occasion, _)| *occasion);
        if let Some(earliest) = opened.rev().nth(limit) {
            self.sessions.remove(&earliest);
        }
    }
}

/// How far the overlay carries our votes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Carriage {
    /// Our own record is not out yet. The votes are not checked.
    None,
    /// Clusters with less than a quorum have records.
    Partial,
    Full,
}
