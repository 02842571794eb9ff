//! Noticing that a validator's keys sign somewhere else, and deciding when they may start to sign here.

use albatross_messages::{Refusal, Sighting};
use albatross_types::{Address, Member, Sabotage, Timestamp};

use crate::custody::Custody;
use crate::key::Key;
use crate::record::Record;
use crate::room::Share;
use crate::signer::Signer;

impl Signer {
    /// Takes a report from a proposer that watches the network for the validators that it `covers`.
    pub fn witness(
        &mut self,
        lease: u64,
        sightings: &[Sighting],
        covers: impl Fn(&Address) -> bool,
        now: Timestamp,
    ) -> Result<(), Refusal> {
        self.renew_lease(lease, now)?;
        sightings.iter().for_each(|sighting| self.examine(sighting));
        self.count_listening(covers, now);
        Ok(())
    }

    /// Notes that a report has come, and lets those start who have been listened for long enough.
    pub(crate) fn count_listening(&mut self, covers: impl Fn(&Address) -> bool, now: Timestamp) {
        let is_watched = |validator: &&Address| {
            !self.custody.is_cleared(validator)
                && self.finalized() >= self.custody.floor_of(validator)
                && covers(validator)
        };
        let watched: Vec<Address> = self.keys.keys().filter(is_watched).copied().collect();
        self.listener.note_report(&self.spec.params, &watched, now);
        let may_start = |validator: &Address| {
            self.listener.has_listened_long_enough(&self.spec.params, validator) && self.is_current_for(validator, now)
        };
        let cleared: Vec<Address> = watched.into_iter().filter(may_start).collect();
        if !cleared.is_empty() {
            self.change_custody(|custody| custody.cleared.get_or_insert_default().extend(cleared));
        }
    }

    /// Whether the open batch is the network's, as far as what `validator` may have signed before goes.
    fn is_current_for(&self, validator: &Address, now: Timestamp) -> bool {
        let is_at_confirmed_stall = self
            .stall
            .as_ref()
            .is_some_and(|stall| stall.block == self.finality.block && stall.validators.contains(validator));
        is_at_confirmed_stall
            || self.listener.began_before(&self.spec.params, validator, self.finality.timestamp, now)
            || Sabotage::StaleJournal.is_on()
    }

    /// Why there is no signing for `validator` now, for the operator.
    pub(crate) fn pause_of(&self, validator: &Address) -> Option<String> {
        let lacks_only_a_new_block = !self.custody.is_cleared(validator)
            && self.custody.bar_of(validator, self.finalized()).is_none()
            && self.listener.has_listened_long_enough(&self.spec.params, validator);
        if lacks_only_a_new_block {
            return Some(format!(
                "waiting for a new macro block before signing for {validator}, since all that it was shown may be \
                 old; if this lasts over a batch, check the proposer and this machine's clock, or if the chain is \
                 stalled, run `albatross journal confirm-stall`"
            ));
        }
        self.custody.pause_of(validator, self.finalized())
    }

    /// Ends the trust that a journal made at genesis has in the first keys to be loaded.
    pub(crate) fn listen_for_all_new_keys(&mut self) {
        self.change_custody(|custody| _ = custody.cleared.get_or_insert_default());
    }

    /// Halts each of our validators that verifiably signed something of the open batch that the journal lacks.
    ///
    /// Anything older proves nothing, since the journal has forgotten it, and anyone can replay it.
    pub(crate) fn examine(&mut self, sighting: &Sighting) {
        let validators = self.unexplained_signers(sighting);
        self.halt(&validators, sighting);
        self.keep_sighting(validators, sighting);
    }

    pub(crate) fn halt(&mut self, validators: &[Address], sighting: &Sighting) {
        if validators.is_empty() {
            return;
        }
        self.change_custody(|custody| {
            for validator in validators {
                custody.halted.entry(*validator).or_insert_with(|| sighting.to_string());
            }
        });
    }

    pub(crate) fn keep_sighting(&mut self, validators: Vec<Address>, sighting: &Sighting) {
        if !validators.is_empty() && !self.batch.room.is_full(Share::Sightings) {
            self.record(Record::Sighted { validators, sighting: Box::new(sighting.clone()) });
        }
    }

    pub(crate) fn change_custody(&mut self, change: impl FnOnce(&mut Custody)) {
        let mut custody = self.custody.clone();
        change(&mut custody);
        if custody != self.custody {
            self.record(Record::Custody(custody));
        }
    }

    /// The journal is asked first, so that our own messages cost no signature check.
    pub(crate) fn unexplained_signers(&self, sighting: &Sighting) -> Vec<Address> {
        let set = &self.finality.validators;
        let chain_id = &self.spec.id;
        let find = |validator| set.find(validator).map(|(_, member)| member);
        let mut signers: Vec<&Member> = match sighting {
            _ if !self.spec.is_open(self.finalized(), sighting.height()) => Vec::new(),
            Sighting::Header { validator, .. } | Sighting::Proposal { validator, .. } => {
                find(validator).into_iter().collect()
            }
            Sighting::Votes(votes) if votes.ballot.position().is_none() => Vec::new(),
            Sighting::Votes(votes) => {
                votes.certificate.signers.iter().filter_map(|index| set.members().get(usize::from(index))).collect()
            }
            Sighting::Cluster(record) if record.cluster.flaw().is_some() => Vec::new(),
            Sighting::Cluster(record) => record.cluster.validators.iter().filter_map(find).collect(),
        };
        let explains = self.batch.explainer(sighting);
        signers.retain(|member| self.answers_for(member) && !explains(member.address));
        let mut signed_by = |signed: &dyn Fn(&Member) -> bool| signers.retain(|member| signed(member));
        match sighting {
            Sighting::Header { signed, .. } => signed_by(&|member| {
                member.keys.signing.verify(&signed.header.signed_message(chain_id), &signed.signature)
            }),
            Sighting::Proposal { height, round, claim, .. } => signed_by(&|member| {
                member.keys.signing.verify(&claim.signed_message(chain_id, *height, *round), &claim.signature)
            }),
            Sighting::Cluster(record) => {
                let message = record.cluster.signed_message(chain_id);
                signed_by(&|member| {
                    let at = record.cluster.validators.binary_search(&member.address).ok();
                    let signature = at.and_then(|at| record.signatures.get(at));
                    signature.is_some_and(|signature| member.keys.signing.verify(&message, signature))
                });
            }
            Sighting::Votes(votes) => {
                if !signers.is_empty() && set.verify(chain_id, &votes.ballot, &votes.certificate, 1).is_err() {
                    signers.clear();
                }
            }
        }
        signers.iter().map(|member| member.address).collect()
    }

    /// Not for a validator whose next keys alone are here, nor for what it signed before the journal was lost.
    fn answers_for(&self, Member { address, keys: elected, .. }: &Member) -> bool {
        let mut loaded = self.keys.get(address).into_iter().flatten().map(Key::public);
        loaded.any(|keys| keys.signing == elected.signing || keys.voting == elected.voting)
            && self.custody.is_here(address)
            && self.finalized() >= self.custody.floor_of(address)
    }
}
