//! Which votes and proposals to pass on.
//!
//! Their authors send them again until they are answered, so a repeat has to travel too. It travels
//! at most twice in a re-send interval, however often it is replayed, and its signature is checked once.

use std::collections::HashMap;
use std::sync::Arc;

use albatross_consensus::{ChainSpec, ChainView};
use albatross_messages::Verdict;
use albatross_types::{Aggregate, Canonical, Hash, Height, Millis, Timestamp, ValidatorSet};

/// The memory of messages is cleared at each macro block, and when it holds this many.
const MAX_REMEMBERED: usize = 16_384;
/// A validator can sign any number of ballots. One set of signers gets this many new ones passed on in a re-send interval.
const NEW_BALLOTS_PER_INTERVAL: u32 = 16;

pub struct Relay {
    spec: ChainSpec,
    batch: Option<(Height, Arc<ValidatorSet>)>,
    /// The valid messages, by the hash of their bytes, with when each was last passed on.
    relayed: HashMap<Hash, Timestamp>,
    /// For each set of signers, since when its new ballots are being counted, and their number.
    novelties: HashMap<Hash, (Timestamp, u32)>,
}

/// The signature check that a vote still needs. It is run away from the relay.
pub struct VoteCheck {
    spec: ChainSpec,
    /// Absent if these bytes have been checked before.
    validators: Option<Arc<ValidatorSet>>,
}

impl Relay {
    pub fn new(spec: ChainSpec) -> Self {
        Self { spec, batch: None, relayed: HashMap::new(), novelties: HashMap::new() }
    }

    pub fn handle_view(&mut self, view: &ChainView) {
        let earlier = self.batch.replace((view.finalized.height, view.validators.clone()));
        if earlier.is_none_or(|(finalized, _)| finalized != view.finalized.height) {
            self.relayed.clear();
        }
    }

    /// `None` if the votes are not of the open batch, were passed on a moment ago, or are part of a flood.
    pub fn screen_votes(&self, votes: &Aggregate, now: Timestamp) -> Option<VoteCheck> {
        let (finalized, validators) = self.batch.as_ref()?;
        let validators = (!self.relayed.contains_key(&id(votes))).then(|| validators.clone());
        let is_flood = validators.is_some() && self.novelties(votes, now).1 >= NEW_BALLOTS_PER_INTERVAL;
        (self.spec.is_open_ballot(*finalized, &votes.ballot) && !self.is_repeat(votes, now) && !is_flood)
            .then_some(VoteCheck { spec: self.spec, validators })
    }

    pub fn is_repeat(&self, message: &impl Canonical, now: Timestamp) -> bool {
        let pause = Millis(self.spec.params.resend_interval().0 / 2);
        self.relayed.get(&id(message)).is_some_and(|last| (*last..*last + pause).contains(&now))
    }

    /// For votes that have passed their checks.
    pub fn note_votes(&mut self, votes: &Aggregate, now: Timestamp) {
        if !self.relayed.contains_key(&id(votes)) {
            if self.novelties.len() >= MAX_REMEMBERED {
                self.novelties.clear();
            }
            let (since, count) = self.novelties(votes, now);
            self.novelties.insert(id(&votes.certificate.signers), (since, count + 1));
        }
        self.note_relayed(votes, now);
    }

    fn novelties(&self, votes: &Aggregate, now: Timestamp) -> (Timestamp, u32) {
        let counted = self.novelties.get(&id(&votes.certificate.signers)).copied();
        counted
            .filter(|(since, _)| (*since..*since + self.spec.params.resend_interval()).contains(&now))
            .unwrap_or((now, 0))
    }

    /// For a message that has passed its checks.
    pub fn note_relayed(&mut self, message: &impl Canonical, now: Timestamp) {
        if self.relayed.len() >= MAX_REMEMBERED {
            self.relayed.clear();
        }
        self.relayed.insert(id(message), now);
    }
}

impl VoteCheck {
    /// There is then nothing to check.
    pub fn is_repeat(&self) -> bool {
        self.validators.is_none()
    }

    pub fn run(&self, votes: &Aggregate) -> Verdict {
        let checked = self
            .validators
            .as_ref()
            .map(|validators| validators.verify(&self.spec.id, &votes.ballot, &votes.certificate, 1));
        match checked {
            Some(Err(error)) => Verdict::Invalid(error.to_string()),
            _ => Verdict::Accepted,
        }
    }
}

fn id(message: &impl Canonical) -> Hash {
    Hash::untagged(&message.encode())
}
