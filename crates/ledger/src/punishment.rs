//! What skips and equivocation do to the registry. The punished slots are the consensus crate's.

use albatross_types::{Address, Event, Evidence, Height, Inactivity, ValidatorStatus, Version};

use crate::InvalidBlock;
use crate::executor::{Executor, ensure};
use crate::state::Table;

impl Executor<'_> {
    /// Deactivates the validators of the skip blocks just before this block, which change no state themselves.
    pub fn record_skips(&mut self) {
        let skipped = ValidatorStatus::Inactive(Inactivity::Skipped(self.params().epoch_of(self.height)));
        for slot in &self.parent.pending_skips {
            let address = self.parent.validators.owner(*slot).address;
            self.note_if_late(address);
            self.state.update_validator(&address, |validator| {
                if let ValidatorStatus::Active | ValidatorStatus::Inactive(Inactivity::Skipped(_)) = validator.status {
                    validator.status = skipped;
                }
            });
        }
    }

    /// A validator that was active until the snapshot's own batch may have no time to reactivate, so the snapshot
    /// keeps it. Otherwise a flood of a few seconds would take a whole epoch from it.
    fn note_if_late(&mut self, address: Address) {
        let params = self.params();
        let is_late = self.version() >= Version::THIRD && params.is_snapshot(params.next_macro(self.height.previous()));
        if is_late && self.state.validator(&address).is_some_and(|it| it.status == ValidatorStatus::Active) {
            let mut late = self.state.late_skips();
            late.insert(address);
            self.state.put(Table::LateSkips, &(), &late);
        }
    }

    /// Jails the accused. An error leaves the state as it was.
    pub fn punish(&mut self, evidence: &Evidence) -> Result<(), InvalidBlock> {
        let offence_id = evidence.offence_id();
        ensure(!self.state.is_punished(&offence_id), InvalidBlock::PunishedTwice)?;
        self.parent.check_evidence(self.spec, evidence)?;
        self.state.put(Table::PunishedOffences, &offence_id, &());

        let term = self.params().blocks_per_epoch() * u64::from(self.params().jail_epochs);
        let accused = evidence.accused();
        let until = Height(self.height.0.saturating_add(term));
        self.state.update_validator(&accused, |validator| {
            validator.jailed_until = until;
            if validator.status != ValidatorStatus::Retired {
                validator.status = ValidatorStatus::Inactive(Inactivity::Jailed);
            }
        });
        let offence = evidence.offence();
        let offence_height = evidence.height();
        self.events.push(Event::Jail { validator: accused, offence, offence_height, until });
        Ok(())
    }
}
