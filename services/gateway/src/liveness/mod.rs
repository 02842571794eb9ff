//! Whether the chain is moving, and who holds it up if not. Nothing here bears on readiness or on consensus.

pub mod monitor;
pub mod participation;
pub mod report;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_consensus::{ChainView, SkipTimer};
use albatross_types::{Address, Aggregate, Height, Millis, Params, Parcel, Timestamp};
use participation::{Participation, Stage};
use report::Report;

/// The chain has stalled once a block is this many skip timeouts late.
const STALL_TIMEOUTS: u64 = 3;

/// What the parts of a gateway have seen of blocks and votes. Its clones share one record.
#[derive(Clone)]
pub struct Liveness {
    params: Params,
    seen: Arc<Mutex<Seen>>,
}

struct Seen {
    /// `None` while the store is away.
    view: Option<Arc<ChainView>>,
    head_arrival: Timestamp,
    /// The head at which the chain stood at the last report, if it had stalled.
    stalled_at: Option<Height>,
    participation: Participation,
    peers: u32,
    own_validators: Vec<Address>,
    /// Each connected proposer holds a clone.
    proposers: Arc<()>,
}

impl Liveness {
    pub fn new(params: Params) -> Self {
        let seen = Seen {
            view: None,
            head_arrival: Timestamp(0),
            stalled_at: None,
            participation: Participation::new(params),
            peers: 0,
            own_validators: Vec::new(),
            proposers: Arc::default(),
        };
        Self { params, seen: Arc::new(Mutex::new(seen)) }
    }

    pub fn handle_view(&self, view: Option<Arc<ChainView>>, now: Timestamp) {
        let mut seen = self.seen();
        if let Some(view) = &view {
            seen.participation.handle_view(view);
            let was_waiting = |last: &Arc<ChainView>| last.head.height == view.head.height && last.stall.is_none();
            // The time that the store was away does not start a stall, and its return does not end one.
            if !seen.view.as_ref().is_some_and(was_waiting) && seen.stalled_at != Some(view.head.height) {
                seen.head_arrival = now;
            }
        }
        seen.view = view;
    }

    pub fn set_peers(&self, peers: u32) {
        self.seen().peers = peers;
    }

    pub fn set_own_validators(&self, validators: Vec<Address>) {
        self.seen().own_validators = validators;
    }

    /// A proposer counts as connected until the result is dropped.
    pub fn note_proposer(&self) -> Arc<()> {
        self.seen().proposers.clone()
    }

    /// For votes whose signature was checked, or that come from our own services.
    pub fn note_votes(&self, votes: &Aggregate) {
        self.seen().participation.note(Stage::of(&votes.ballot), votes.certificate.signers.iter());
    }

    /// A parcel's signatures are not checked here, so its sender is believed only about itself.
    pub fn note_parcel(&self, parcel: &Parcel) {
        let mut seen = self.seen();
        let Some(last_open) = seen.view.as_ref().map(|view| self.params.next_macro(view.finalized.height)) else {
            return;
        };
        let own_votes = parcel.aggregates.iter().filter(|votes| votes.certificate.signers.contains(parcel.from));
        for votes in own_votes.filter(|votes| votes.ballot.height() <= last_open) {
            seen.participation.note(Stage::of(&votes.ballot), [parcel.from]);
        }
    }

    /// `None` while the store is away.
    pub fn report(&self, now: Timestamp) -> Option<Report> {
        let params = self.params;
        let mut seen = self.seen();
        let view = seen.view.clone()?;
        // The clock may have been set back.
        seen.head_arrival = seen.head_arrival.min(now);

        // Waiting starts no sooner than the head came, so that a fast clock or a restart does not look like a stall.
        let due = view.next_due(&params);
        let waited = if view.stall.is_some() { Millis(0) } else { now.since(due.max(seen.head_arrival)) };
        let is_stalled = waited.0 >= STALL_TIMEOUTS * params.skip_timeout.0;
        seen.stalled_at = is_stalled.then_some(view.head.height);
        let time_to_hear_votes = params.overlay_patience().0 + params.resend_interval().0;
        let are_votes_overdue = waited.0 >= SkipTimer::patience(&params, &view).0 + time_to_hear_votes;

        // A proposer that is cut off holds its votes back, and it is not what the chain is waiting for.
        let has_proposer = Arc::strong_count(&seen.proposers) > 1;
        let own_slots: usize = seen.own_validators.iter().map(|own| view.validators.slots_of(own).len()).sum();
        let is_cut_off = seen.peers == 0 && own_slots < usize::from(params.quorum());
        let holds_back = are_votes_overdue && is_cut_off && has_proposer;
        let hold_back = if holds_back { &seen.own_validators[..] } else { &[] };
        let overdue = are_votes_overdue.then(|| view.next_height());
        let turnout = seen.participation.turnout(view.head.height, overdue, hold_back);
        Some(Report { params, now, stalled_for: is_stalled.then(|| now.since(due)), is_cut_off, turnout, view })
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
