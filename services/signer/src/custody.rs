//! Which validators this signer must not sign for, whatever is asked.

use std::collections::{BTreeMap, BTreeSet};

use albatross_types::{Address, BlockId, Format, Height, Millis};
use borsh::{BorshDeserialize, BorshSerialize};

/// For this long after its genesis time a chain counts as starting.
pub(crate) const GENESIS_WINDOW: Millis = Millis(3_600_000);

/// Journaled whole at each change. The default is that of a journal made at genesis.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Custody {
    /// For each validator that has moved between journals: how often, and whether it is here now.
    pub moves: BTreeMap<Address, (u64, bool)>,
    /// What was seen of a validator's keys elsewhere. Only the operator lifts this.
    pub halted: BTreeMap<Address, String>,
    /// Who has been listened for. While this is `None`, the first keys to be loaded need no listening,
    /// provided that they come within an hour of the genesis time.
    pub cleared: Option<BTreeSet<Address>>,
    /// Nothing is signed in a batch that starts at or under this height.
    pub floor: Height,
    /// The floors that imported validators brought with them.
    pub imported_floors: BTreeMap<Address, Height>,
}

/// The operator's word that the chain stands still at `block`, so that no newer macro block is to be had.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ConfirmedStall {
    pub format: Format<1>,
    /// The last final block.
    pub block: BlockId,
    /// The validators that may sign after it. Keys that are added later are not among them.
    pub validators: BTreeSet<Address>,
}

impl Custody {
    /// Why there is no signing for `validator` in the batch after `finalized`, for the operator.
    pub fn pause_of(&self, validator: &Address, finalized: Height) -> Option<String> {
        let listening = || format!("listening for the keys of {validator} elsewhere before signing with them");
        self.bar_of(validator, finalized).or_else(|| (!self.is_cleared(validator)).then(listening))
    }

    /// The pauses that no listening ends.
    pub(crate) fn bar_of(&self, validator: &Address, finalized: Height) -> Option<String> {
        let floor = self.floor_of(validator);
        if !self.is_here(validator) {
            Some(format!("{validator} was exported to another signer; remove its key file"))
        } else if let Some(sighting) = self.halted.get(validator) {
            Some(format!(
                "the keys of {validator} are in use elsewhere, or this journal is an old copy: the network has its \
                 {sighting}, which the journal lacks; if another signer has the keys, stop both and run `albatross \
                 journal resume` for this one, as also after `confirm-stall --lower-floor`; if the journal was lost \
                 or replaced, make a new one with `albatross journal init --above HEIGHT`"
            ))
        } else if finalized < floor {
            Some(format!("this journal signs for {validator} only once height {floor} is final"))
        } else {
            None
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
