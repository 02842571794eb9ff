//! Which keys the signer lacks, and which it no longer needs.

use std::collections::{BTreeMap, BTreeSet};

use albatross_consensus::ChainView;
use albatross_messages::SignerStatus;
use albatross_types::{Address, Epoch, Height, Params, PublicKey, ValidatorKeys};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeyNote {
    pub validator: Address,
    /// Names the set of keys, as `albatross key show` does for a file.
    pub signing_key: PublicKey,
    pub need: KeyNeed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum KeyNeed {
    /// The validator holds slots under these keys, and the signer lacks them.
    MissingNow,
    /// The registry has these keys for the next election, and the signer lacks them.
    MissingNext,
    /// They are replaced in the registry, but still hold slots, may be elected once more, or owe an attestation.
    Outgoing,
    /// They were replaced, and nothing needs them any more.
    Removable,
    /// Nothing needs them, and they were not seen in use: they are new, or were replaced before this process started.
    Unused,
}

/// Call [`Self::review`] whenever the chain or the signer's status changes.
#[derive(Default)]
pub struct KeyNeeds {
    /// Loaded keys that are neither elected nor registered, each with the head at which that was first seen.
    unused_since: BTreeMap<(Address, PublicKey), Height>,
    /// The loaded keys that were seen elected or registered. Any others may be new ones that await their registration.
    once_used: BTreeSet<(Address, PublicKey)>,
    /// The validators that the signer signed for at the last review.
    served: BTreeSet<Address>,
    /// Those of them whose last key file has gone since, while they held slots.
    abandoned: BTreeSet<Address>,
}

impl KeyNeeds {
    /// Every election up to the end of `attested` has its attestations.
    pub fn review(
        &mut self,
        params: &Params,
        view: &ChainView,
        signer: &SignerStatus,
        attested: Epoch,
    ) -> BTreeSet<KeyNote> {
        let elected = |validator: &Address| view.validators.find(validator).map(|(_, member)| member.keys);
        let registry: BTreeMap<Address, ValidatorKeys> =
            view.registered.iter().map(|entry| (entry.address, entry.keys)).collect();
        let mut loaded: BTreeMap<Address, Vec<ValidatorKeys>> = BTreeMap::new();
        signer.keys.iter().for_each(|(validator, keys)| loaded.entry(*validator).or_default().push(*keys));

        // A validator that was exported is paused before its file is removed, and so is not missed.
        self.abandoned.append(&mut self.served);
        self.abandoned.retain(|validator| !loaded.contains_key(validator) && elected(validator).is_some());
        self.served = loaded.keys().copied().collect();
        signer.paused.iter().for_each(|(validator, _)| _ = self.served.remove(validator));
        loaded.extend(self.abandoned.iter().map(|validator| (*validator, Vec::new())));

        self.note_use(signer, |validator, keys| {
            elected(validator) == Some(*keys) || registry.get(validator) == Some(keys)
        });
        let earlier = std::mem::take(&mut self.unused_since);
        let mut notes = BTreeSet::new();
        for (validator, sets) in loaded {
            let mut note =
                |keys: &ValidatorKeys, need| notes.insert(KeyNote { validator, signing_key: keys.signing, need });
            let elected = elected(&validator);
            if let Some(keys) = elected.filter(|keys| !sets.contains(keys)) {
                note(&keys, KeyNeed::MissingNow);
            }
            // The keys of a validator that is not registered yet are not old.
            let Some(registered) = registry.get(&validator) else { continue };
            if !sets.contains(registered) && elected != Some(*registered) {
                note(registered, KeyNeed::MissingNext);
            }
            for keys in sets.iter().filter(|keys| *keys != registered) {
                if elected == Some(*keys) {
                    note(keys, KeyNeed::Outgoing);
                    continue;
                }
                let since = earlier.get(&(validator, keys.signing)).copied().unwrap_or(view.head.height);
                self.unused_since.insert((validator, keys.signing), since);
                // Once that block is final, no revert brings the keys back and no pending snapshot holds them.
                let is_settled = view.finalized.height >= since;
                let last_ended_epoch = params.epoch_of(since.next()).previous();
                let is_free = is_settled && attested >= last_ended_epoch;
                let need = match (is_free, self.once_used.contains(&(validator, keys.signing))) {
                    (false, _) => KeyNeed::Outgoing,
                    (true, true) => KeyNeed::Removable,
                    (true, false) => KeyNeed::Unused,
                };
                note(keys, need);
            }
        }
        notes
    }

    /// Call this when reviews stop for a while, since keys may be used again unseen.
    pub fn interrupt(&mut self) {
        self.unused_since.clear();
    }

    fn note_use(&mut self, signer: &SignerStatus, is_in_use: impl Fn(&Address, &ValidatorKeys) -> bool) {
        let used = signer.keys.iter().filter(|(validator, keys)| {
            is_in_use(validator, keys) || self.once_used.contains(&(*validator, keys.signing))
        });
        self.once_used = used.map(|(validator, keys)| (*validator, keys.signing)).collect();
    }
}

impl KeyNeed {
    pub fn name(self) -> &'static str {
        match self {
            Self::MissingNow => "missing_now",
            Self::MissingNext => "missing_next",
            Self::Outgoing => "outgoing",
            Self::Removable => "removable",
            Self::Unused => "unused",
        }
    }
}

impl KeyNote {
    /// A sentence for an operator.
    pub fn explain(&self) -> String {
        let Self { validator, signing_key, need } = self;
        let keys = format!("(signing key {signing_key})");
        match need {
            KeyNeed::MissingNow => {
                format!("{validator} was elected with keys that the signer lacks {keys}; put their file in keys_dir")
            }
            KeyNeed::MissingNext => format!(
                "the registry has new keys for {validator} {keys}; put their file in keys_dir before the next election"
            ),
            KeyNeed::Outgoing => format!(
                "keep the keys of {validator} that are not in the registry {keys}: they may still have to sign, or to \
                 attest to an election"
            ),
            KeyNeed::Removable => format!("the old keys of {validator} {keys} are no longer needed; remove their file"),
            KeyNeed::Unused => format!(
                "the signer has keys of {validator} that are not in use {keys}; if they are new, register them with \
                 `albatross validator update`, and if they are old, their file may go"
            ),
        }
    }
}
