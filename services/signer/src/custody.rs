//! Which validators this signer must not sign for, whatever is asked.

use std::collections::{BTreeMap, BTreeSet};

use albatross_types::{Address, Height, Millis, Params, Timestamp};
use borsh::{BorshDeserialize, BorshSerialize};

/// Journaled whole at each change. The default is that of a journal made at genesis.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Custody {
    /// For each validator that has moved between journals: how often, and whether it is here now.
    pub moves: BTreeMap<Address, (u64, bool)>,
    /// What was seen of a validator's keys elsewhere. Only the operator lifts this.
    pub halted: BTreeMap<Address, String>,
    /// Who has been listened for. While this is `None`, the first keys to be loaded need no listening.
    pub cleared: Option<BTreeSet<Address>>,
    /// Nothing is signed in a batch that starts at or under this height.
    pub floor: Height,
    /// The floors that imported validators brought with them.
    pub imported_floors: BTreeMap<Address, Height>,
}

/// Counts, for each validator, the time for which a proposer that follows the chain has been reporting.
#[derive(Default)]
pub(crate) struct Listener {
    listened: BTreeMap<Address, Millis>,
    last_report: Option<Timestamp>,
}

impl Custody {
    /// Why there is no signing for `validator` in the batch after `finalized`, for the operator.
    pub fn pause_of(&self, validator: &Address, finalized: Height) -> Option<String> {
        let floor = self.floor_of(validator);
        if !self.is_here(validator) {
            Some(format!("{validator} was exported to another signer; remove its key file"))
        } else if let Some(sighting) = self.halted.get(validator) {
            Some(format!(
                "the keys of {validator} are in use elsewhere, or this journal is an old copy: the network has its {sighting}, \
                 which the journal lacks; stop the other signer, then run `albatross journal resume`"
            ))
        } else if finalized < floor {
            Some(format!("this journal signs for {validator} only once height {floor} is final"))
        } else {
            (!self.is_cleared(validator))
                .then(|| format!("listening for the keys of {validator} elsewhere before signing with them"))
        }
    }

    pub(crate) fn is_here(&self, validator: &Address) -> bool {
        self.moves.get(validator).is_none_or(|(_, here)| *here)
    }

    pub(crate) fn is_cleared(&self, validator: &Address) -> bool {
        self.cleared.as_ref().is_some_and(|cleared| cleared.contains(validator))
    }

    pub(crate) fn floor_of(&self, validator: &Address) -> Height {
        self.imported_floors.get(validator).map_or(self.floor, |floor| self.floor.max(*floor))
    }

    pub(crate) fn listen_again(&mut self, validator: &Address) {
        self.cleared.get_or_insert_default().remove(validator);
    }
}

impl Listener {
    /// Two batches, in which every validator votes. It is a time and not a number of blocks, because the
    /// chain may be waiting for these very keys.
    pub fn duration(params: &Params) -> Millis {
        Millis((2 * u64::from(params.blocks_per_batch) * params.block_separation.0).max(10_000))
    }

    /// Returns those of `watched` that have been listened for long enough. A gap in the reports does not
    /// count, and one that is not watched any more starts again.
    pub fn note_report(&mut self, params: &Params, watched: Vec<Address>, now: Timestamp) -> Vec<Address> {
        let gap = self.last_report.replace(now).map(|last| now.since(last));
        let gap = gap.filter(|gap| *gap <= params.skip_timeout).unwrap_or_default();
        let total = |validator| self.listened.get(&validator).map_or(Millis(0), |time| Millis(time.0 + gap.0));
        self.listened = watched.into_iter().map(|validator| (validator, total(validator))).collect();
        self.listened.iter().filter(|(_, time)| **time >= Self::duration(params)).map(|(done, _)| *done).collect()
    }
}
