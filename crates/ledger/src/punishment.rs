//! What skips and equivocation do to the registry. The punished slots are the consensus crate's.

use albatross_types::{Event, Evidence, Height, Inactivity, ValidatorStatus};

use crate::InvalidBlock;
use crate::executor::{Executor, ensure};
use crate::state::Table;

impl Executor<'_> {
    /// Deactivates the validators of the skip blocks just before this block, which change no state themselves.
    pub fn record_skips(&mut self) {
        let skipped = ValidatorStatus::Inactive(Inactivity::Skipped(self.params().epoch_of(self.height)));
        for slot in &self.parent.pending_skips {
            self.state.update_validator(&self.parent.validators.owner(*slot).address, |validator| {
                if let ValidatorStatus::Active | ValidatorStatus::Inactive(Inactivity::Skipped(_)) = validator.status {
                    validator.status = skipped;
                }
            });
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
