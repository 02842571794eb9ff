//! Noticing that a validator's keys sign somewhere else.

use albatross_messages::{Refusal, Sighting};
use albatross_types::{Address, Timestamp};

use crate::{Custody, Record, Signer};

impl Signer {
    /// Halts each of our validators that verifiably signed something of the open batch that the journal lacks.
    ///
    /// Anything older proves nothing, since the journal has forgotten it, and anyone can replay it.
    pub fn witness(&mut self, lease: u64, sightings: &[Sighting], now: Timestamp) -> Result<(), Refusal> {
        self.renew_lease(lease, now)?;
        let mut custody = self.custody.clone();
        for sighting in sightings
            .iter()
            .filter(|sighting| self.spec.is_open(self.finalized(), sighting.height()))
            .collect::<Vec<_>>()
        {
            let validators = self.unexplained_signers(sighting);
            for validator in &validators {
                custody.halted.entry(*validator).or_insert_with(|| sighting.to_string());
            }
            if !validators.is_empty() && self.batch.check_room().is_ok() {
                self.record(Record::Sighted { validators, sighting: Box::new(sighting.clone()) });
            }
        }
        if !custody.listening.is_empty() && self.listener.note_report(&self.spec.params, now) {
            custody.listening.clear();
        }
        self.set_custody(custody);
        Ok(())
    }

    pub(crate) fn set_custody(&mut self, custody: Custody) {
        if custody != self.custody {
            self.record(Record::Custody(custody));
        }
    }

    /// The journal is asked first, so that our own messages cost no signature check.
    fn unexplained_signers(&self, sighting: &Sighting) -> Vec<Address> {
        let (set, chain_id) = (&self.finality.validators, &self.spec.id);
        let mut signers = match sighting {
            Sighting::Header { validator, .. } | Sighting::Proposal { validator, .. } => vec![*validator],
            Sighting::Votes(votes) if votes.ballot.position().is_none() => Vec::new(),
            Sighting::Votes(votes) => {
                let members =
                    votes.certificate.signers.iter().filter_map(|index| set.members().get(usize::from(index)));
                members.map(|member| member.address).collect()
            }
        };
        let is_here = |validator: &Address| {
            self.keys.contains_key(validator) && self.custody.moves.get(validator).is_none_or(|(_, here)| *here)
        };
        signers.retain(|validator| is_here(validator) && !self.batch.explains(*validator, sighting));
        let Some((_, member)) = signers.first().and_then(|validator| set.find(validator)) else { return Vec::new() };
        let is_authentic = match sighting {
            Sighting::Header { signed, .. } => {
                member.keys.signing.verify(&signed.header.signed_message(chain_id), &signed.signature)
            }
            Sighting::Proposal { height, round, claim, .. } => {
                member.keys.signing.verify(&claim.signed_message(chain_id, *height, *round), &claim.signature)
            }
            Sighting::Votes(votes) => set.verify(chain_id, &votes.ballot, &votes.certificate, 1).is_ok(),
        };
        if is_authentic { signers } else { Vec::new() }
    }
}
