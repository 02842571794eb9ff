//! Reporting our validators' signatures, as the network has them, to the signer.

use std::collections::{BTreeSet, VecDeque};

use albatross_messages::Sighting;
use albatross_types::{Canonical, Hash, Millis, Params, Timestamp};

use super::agenda::{Agenda, RETRY_PAUSE, TaskSlot};
use super::shift::Shift;
use super::votes::VoteBook;
use crate::port::CallError;
use crate::task::Task;

/// Past this many the newest are dropped. Their authors send them again.
const MAX_WAITING: usize = 256;
const MAX_REMEMBERED: usize = 4_096;

#[derive(Default)]
pub(super) struct Lookout {
    /// Anyone's, until the next poll.
    seen: Vec<Sighting>,
    waiting: VecDeque<Sighting>,
    reported: BTreeSet<Hash>,
    reporting: TaskSlot,
    next_heartbeat: Timestamp,
}

impl Lookout {
    pub fn note(&mut self, sighting: Sighting) {
        if self.seen.len() < MAX_WAITING {
            self.seen.push(sighting);
        }
    }

    pub fn is_idle(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn poll(&mut self, shift: &Shift, votes: &VoteBook, agenda: &mut Agenda) {
        let headers = shift
            .view
            .own_headers
            .iter()
            .map(|(validator, signed)| Sighting::Header { validator: *validator, signed: Box::new(signed.clone()) });
        for sighting in self.seen.drain(..).chain(headers).filter(|sighting| may_be_news(shift, votes, sighting)) {
            if self.reported.len() >= MAX_REMEMBERED {
                self.reported.clear();
            }
            if self.waiting.len() < MAX_WAITING && self.reported.insert(Hash::untagged(&sighting.encode())) {
                self.waiting.push_back(sighting);
            }
        }
        // A signer that is listening counts the time between reports, so it gets empty ones too.
        if !self.waiting.is_empty() || (!shift.signer.paused.is_empty() && agenda.is_due(self.next_heartbeat)) {
            let sightings = || self.waiting.iter().take(Sighting::MAX_PER_REPORT).cloned().collect();
            self.reporting.start(agenda, || Task::Witness { lease: shift.lease, sightings: sightings() });
        }
    }

    pub fn handle_reported(
        &mut self,
        params: &Params,
        sightings: &[Sighting],
        error: Option<&CallError>,
        now: Timestamp,
    ) {
        self.next_heartbeat = now + Millis(params.lease_term().0 / 2);
        if error.is_some_and(CallError::is_worth_a_retry) {
            self.reporting = TaskSlot::not_before(now + RETRY_PAUSE);
        } else {
            self.reporting = TaskSlot::default();
            self.waiting.retain(|waiting| !sightings.contains(waiting));
        }
    }
}

/// Leaves out others' messages, and the votes that we know we asked for.
fn may_be_news(shift: &Shift, book: &VoteBook, sighting: &Sighting) -> bool {
    let ours = || shift.signer.keys.iter().map(|(validator, _)| validator);
    match sighting {
        Sighting::Header { validator, .. } | Sighting::Proposal { validator, .. } => ours().any(|own| own == validator),
        Sighting::Cluster(record) => ours().any(|own| record.cluster.validators.binary_search(own).is_ok()),
        Sighting::Votes(votes) => {
            let asked_for = book.signers_of(&votes.ballot, shift.view.validators.width());
            let mut positions = ours().filter_map(|validator| shift.view.validators.find(validator));
            positions.any(|(position, _)| votes.certificate.signers.contains(position) && !asked_for.contains(position))
        }
    }
}
