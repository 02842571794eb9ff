//! Which validators this signer must not sign for, whatever is asked.

use std::collections::{BTreeMap, BTreeSet};

use albatross_types::{Address, Height, Millis, Params, Timestamp};
use borsh::{BorshDeserialize, BorshSerialize};

/// Journaled whole at each change.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Custody {
    /// For each validator that has moved between journals: how often, and whether it is here now.
    pub moves: BTreeMap<Address, (u64, bool)>,
    /// What was seen of a validator's keys elsewhere. Only the operator lifts this.
    pub halted: BTreeMap<Address, String>,
    /// Who must first be listened for. `None` stands for everyone.
    pub listening: BTreeSet<Option<Address>>,
    /// Nothing is signed at or under this height.
    pub floor: Height,
}

/// Counts the time for which a proposer that follows the chain has been reporting.
#[derive(Default)]
pub(crate) struct Listener {
    listened: Millis,
    last_report: Option<Timestamp>,
}

impl Custody {
    /// Why there is no signing for `validator`, for the operator.
    pub fn pause_of(&self, validator: &Address) -> Option<String> {
        if let Some((_, false)) = self.moves.get(validator) {
            return Some(format!("{validator} was exported to another signer; remove its key file"));
        }
        if let Some(sighting) = self.halted.get(validator) {
            return Some(format!(
                "the keys of {validator} are in use elsewhere, or this journal is an old copy: the network has its {sighting}, \
                 which the journal lacks; stop the other signer, then run `albatross journal resume`"
            ));
        }
        let is_listening = self.listening.contains(&None) || self.listening.contains(&Some(*validator));
        is_listening.then(|| format!("listening for the keys of {validator} elsewhere before signing with them"))
    }
}

impl Listener {
    /// Two batches, in which every validator votes. It is a time and not a number of blocks, because the
    /// chain may be waiting for these very keys.
    pub fn duration(params: &Params) -> Millis {
        Millis((2 * u64::from(params.blocks_per_batch) * params.block_separation.0).max(10_000))
    }

    /// Returns whether it has listened for long enough. A gap in the reports does not count.
    pub fn note_report(&mut self, params: &Params, now: Timestamp) -> bool {
        let gap = self.last_report.replace(now).map(|last| now.since(last));
        self.listened.0 += gap.filter(|gap| *gap <= params.skip_timeout).unwrap_or_default().0;
        self.listened >= Self::duration(params)
    }
}
