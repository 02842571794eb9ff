//! What macro blocks do besides paying: snapshots, elections, upgrades (Algorithm 3) and clearing marks.

use std::collections::BTreeSet;
use std::sync::Arc;

use albatross_consensus::{Candidate, elect};
use albatross_types::{
    Address, Amount, BitSet, Epoch, Event, Height, Inactivity, Params, Round, Seed, Slot, Validator, ValidatorSet,
    ValidatorStatus, Version,
};

use crate::executor::{Executor, ensure};
use crate::state::Table;
use crate::{InvalidBlock, State};

/// The rounds in which an upgrade may first be proposed. Later ones fall back to the old version.
pub const UPGRADE_ROUNDS: u32 = 3;

/// How much stake has signalled a version.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Support {
    pub supporting: Amount,
    pub total: Amount,
}

impl Support {
    /// Counts each stake with its signalled version.
    pub fn of(version: Version, stakes: impl IntoIterator<Item = (Amount, Version)>) -> Self {
        stakes.into_iter().fold(Self::default(), |sum, (stake, signalled)| Self {
            supporting: sum.supporting.saturating_add(if signalled >= version { stake } else { Amount::ZERO }),
            total: sum.total.saturating_add(stake),
        })
    }

    pub fn exceeds_threshold(&self, params: &Params) -> bool {
        u128::from(self.supporting.0) * 100 > u128::from(self.total.0) * u128::from(params.upgrade_threshold_percent)
    }
}

impl State {
    /// Whether an election block first proposed in `round` may move the chain to `version`.
    pub(crate) fn allows_upgrade(&self, params: &Params, version: Version, round: Round) -> bool {
        let stakes = self.snapshot().into_iter().map(|candidate| (candidate.stake, candidate.signalled_version));
        round.0 < UPGRADE_ROUNDS && Support::of(version, stakes).exceeds_threshold(params)
    }

    /// Fixes the candidates for the next election, a batch before anyone can know its seed.
    pub(crate) fn take_snapshot(&mut self, params: &Params, height: Height, serving: &ValidatorSet) {
        let epoch = params.epoch_of(height);
        let validators = self.validators();
        let missed = |validator: &Validator| validator.status == ValidatorStatus::Inactive(Inactivity::Skipped(epoch));
        let missed_slots: usize =
            validators.iter().filter(|v| missed(v)).map(|validator| serving.slots_of(&validator.address).len()).sum();
        // So many misses are a fault of the network, which must not hand the next epoch to the few who were left.
        let keep_missed = missed_slots >= usize::from(params.more_than_faulty());
        let late = self.late_skips();
        self.remove(Table::LateSkips, &());

        let elected_epoch = params.epoch_of(params.next_macro(height)).next();
        let mut snapshot = Vec::new();
        for validator in validators {
            let is_excused = missed(&validator) && (keep_missed || late.contains(&validator.address));
            if validator.status == ValidatorStatus::Active || is_excused {
                let Validator { address, keys, signalled_version, .. } = validator;
                snapshot.push(Candidate { address, keys, stake: validator.stake(), signalled_version });
                self.bond(&address, elected_epoch);
            }
        }
        self.put(Table::Snapshot, &(), &snapshot);
    }

    pub(crate) fn late_skips(&self) -> BTreeSet<Address> {
        self.get(Table::LateSkips, &()).unwrap_or_default()
    }

    pub(crate) fn bond(&mut self, address: &Address, epoch: Epoch) {
        self.update_validator(address, |validator| {
            validator.bonded_through = validator.bonded_through.max(Some(epoch))
        });
    }
}

/// The parts of a macro block that its execution determines.
pub(crate) struct MacroResult {
    pub elected: Option<Arc<ValidatorSet>>,
    pub punished: BitSet,
}

impl Executor<'_> {
    pub fn close_batch(&mut self, seed: Seed, version: Version, round: Round) -> Result<MacroResult, InvalidBlock> {
        let params = self.params();
        self.settle_batch();
        let result = if params.is_election(self.height) {
            let mut candidates = self.state.snapshot();
            if version != self.parent.header.version {
                ensure(self.state.allows_upgrade(params, version, round), InvalidBlock::Upgrade(version))?;
                self.upgrade(version, &mut candidates);
            }
            self.hold_election(&candidates, seed)
        } else {
            MacroResult { elected: None, punished: self.uncleared_marks() }
        };
        if params.is_snapshot(self.height) {
            self.state.take_snapshot(params, self.height, &self.parent.validators);
        }
        Ok(result)
    }

    /// Deactivates those that did not signal, and leaves them out of this block's election.
    fn upgrade(&mut self, version: Version, candidates: &mut Vec<Candidate>) {
        for mut validator in self.state.validators() {
            let in_snapshot = candidates.binary_search_by_key(&validator.address, |candidate| candidate.address);
            let signalled = in_snapshot.map_or(validator.signalled_version, |at| candidates[at].signalled_version);
            if signalled < version
                && let ValidatorStatus::Active | ValidatorStatus::Inactive(Inactivity::Skipped(_)) = validator.status
            {
                validator.status = ValidatorStatus::Inactive(Inactivity::MissedUpgrade);
                self.state.put(Table::Validators, &validator.address, &validator);
            }
        }
        candidates.retain(|candidate| candidate.signalled_version >= version);
        self.events.push(Event::Upgrade { version });
    }

    fn hold_election(&mut self, candidates: &[Candidate], seed: Seed) -> MacroResult {
        let params = self.params();
        // With no stake to draw from, the outgoing slots carry over.
        let elected = elect(candidates, seed, params.slots).map_or_else(|| self.parent.validators.clone(), Arc::new);
        let mut punished = BitSet::new(params.slots);
        for member in elected.members() {
            self.state.bond(&member.address, params.epoch_of(self.height).next());
            if self.state.any_validator(&member.address).is_some_and(|validator| validator.is_jailed(self.height)) {
                elected.slots_of(&member.address).for_each(|slot| punished.insert(slot));
            }
        }
        MacroResult { elected: Some(elected), punished }
    }

    /// At a checkpoint, a slot stays punished until its validator is active again.
    fn uncleared_marks(&self) -> BitSet {
        let is_active = |slot: &u16| {
            let validator = self.state.validator(&self.parent.validators.owner(Slot(*slot)).address);
            validator.is_some_and(|validator| validator.status == ValidatorStatus::Active)
        };
        BitSet::of(self.params().slots, self.parent.punished.iter().filter(|slot| !is_active(slot)))
    }
}
