//! What an operator does to a stopped signer's journal: export, import, resume and confirm a stall.

use std::collections::BTreeSet;
use std::path::Path;

use albatross_consensus::{ChainSpec, Finality};
use albatross_disk::{DiskError, Label, RecordFile};
use albatross_runtime::Fatal;
use albatross_types::{Address, BlockId, Canonical, ChainId, Format, Genesis};

use crate::custody::{ConfirmedStall, Custody};
use crate::journal::Journal;
use crate::record::Record;
use crate::signer::Signer;

/// A journal that no signer is running on.
pub struct OfflineJournal {
    journal: Journal,
    signer: Signer,
    /// The records since the last macro block.
    open_batch: Vec<Record>,
}

/// The file that [`OfflineJournal::export`] writes.
struct Export {
    finality: Finality,
    custody: Custody,
    rest: Vec<Record>,
}

impl OfflineJournal {
    pub fn open(data_dir: &Path, genesis: &Genesis) -> Result<Self, DiskError> {
        let spec = ChainSpec::of(genesis);
        let (journal, mut records) = Journal::open(data_dir, spec.id)?;
        let signer = Signer::new(spec, Finality::genesis(genesis), &records);
        let opening = records.iter().rposition(|record| matches!(record, Record::Finalized(_)));
        Ok(Self { journal, signer, open_batch: records.split_off(opening.map_or(0, |opening| opening + 1)) })
    }

    pub fn has_exported(&self, validator: &Address) -> bool {
        !self.signer.custody.is_here(validator)
    }

    /// Whether it has begun to sign for `validator`, or would begin without listening.
    pub(crate) fn signs_for(&self, validator: &Address) -> bool {
        let custody = &self.signer.custody;
        custody.is_here(validator) && (custody.cleared.is_none() || custody.is_cleared(validator))
    }

    pub(crate) fn finality(&self) -> &Finality {
        &self.signer.finality
    }

    /// Retires `validators` here, then writes all that another signer needs to take them over.
    ///
    /// In that order, so that a failure leaves them signing nowhere. Running it again gives the same file.
    pub fn export(&mut self, validators: &BTreeSet<Address>, file: &Path) -> Result<(), DiskError> {
        if file.exists() {
            return Err(DiskError::Exists(file.into()));
        }
        let mut ours = self.signer.custody.clone();
        let mut theirs = Custody::default();
        for validator in validators {
            let (moves, is_here) = ours.moves.entry(*validator).or_insert((0, true));
            *moves += u64::from(std::mem::take(is_here));
            theirs.moves.insert(*validator, (*moves, true));
            theirs.imported_floors.insert(*validator, ours.floor_of(validator));
            theirs.halted.extend(ours.halted.get(validator).map(|sighting| (*validator, sighting.clone())));
        }
        self.signer.change_custody(|custody| *custody = ours);
        self.journal.write(&mut self.signer)?;

        let signed = self.open_batch.iter().filter_map(|record| record.of_only(validators));
        let records = [Record::Finalized(self.signer.finality.clone()), Record::Custody(theirs)]
            .into_iter()
            .chain(self.signer.elections.to_record())
            .chain(signed);
        let mut records: Vec<Vec<u8>> = records.map(|record| record.encode()).collect();
        // An empty last record, so that a file that was cut between two records is not taken for whole.
        records.push(Vec::new());
        RecordFile::create(file, &label(self.signer.spec.id), &records).map(drop)
    }

    /// The validators that an export moves.
    pub(crate) fn validators_in(file: &Path, chain_id: ChainId) -> Result<BTreeSet<Address>, DiskError> {
        Ok(Export::read(file, chain_id)?.custody.moves.into_keys().collect())
    }

    /// Adds an export's protection to ours, and takes none away. Returns its validators.
    pub fn import(&mut self, file: &Path) -> Result<Vec<Address>, DiskError> {
        let Export { finality, custody: theirs, rest } = Export::read(file, self.signer.spec.id)?;
        let mut ours = self.signer.custody.clone();
        for (validator, (moves, _)) in &theirs.moves {
            if ours.moves.get(validator).is_some_and(|(seen, _)| seen >= moves) {
                let reason = format!("{validator} has been imported or exported here since this file was written");
                return Err(DiskError::content(file, reason));
            }
            ours.moves.insert(*validator, (*moves, true));
            ours.imported_floors.insert(*validator, ours.floor_of(validator).max(theirs.floor_of(validator)));
            ours.listen_again(validator);
        }
        ours.halted.extend(theirs.halted.clone());

        if finality.block.height > self.signer.finalized() {
            self.signer.record(Record::Finalized(finality.clone()));
        }
        let is_same_batch = finality.block.height == self.signer.finalized();
        for record in rest.iter().filter(|record| is_same_batch || matches!(record, Record::Elections(_))) {
            self.signer.record(record.clone());
        }
        // Last, so that an import that is cut off can be run again.
        self.signer.change_custody(|custody| *custody = ours);
        self.journal.write(&mut self.signer).map(|_| theirs.moves.keys().copied().collect())
    }

    /// Lifts all halts, after which those validators are listened for again. Returns them.
    pub fn resume(&mut self) -> Result<Vec<Address>, DiskError> {
        let resumed: Vec<Address> = self.signer.custody.halted.keys().copied().collect();
        self.signer.change_custody(|custody| {
            custody.halted.clear();
            resumed.iter().for_each(|validator| custody.listen_again(validator));
        });
        self.journal.write(&mut self.signer).map(|_| resumed)
    }

    /// Lets `validators` end their listening at `block`, the last final one, without waiting for a newer one.
    ///
    /// A floor at the end of the stalled batch would keep them waiting all the same, so it must be lowered.
    pub fn confirm_stall(
        &mut self,
        block: BlockId,
        validators: BTreeSet<Address>,
        lower_floor: bool,
    ) -> Result<(), Fatal> {
        self.check_stall(block, &validators, lower_floor).map_err(Fatal::Usage)?;
        self.signer.change_custody(|custody| {
            custody.floor = custody.floor.min(block.height);
            for (_, floor) in custody.imported_floors.iter_mut().filter(|(owner, _)| validators.contains(owner)) {
                *floor = block.height.min(*floor);
            }
        });
        self.signer.record(Record::Stall(ConfirmedStall { format: Format, block, validators }));
        self.journal.write(&mut self.signer)?;
        Ok(())
    }

    fn check_stall(&self, block: BlockId, validators: &BTreeSet<Address>, lower_floor: bool) -> Result<(), String> {
        const ADVICE: &str = "take `finalized` from `albatross status` on a node that is in sync";
        let params = &self.signer.spec.params;
        let verified = self.signer.finality.block;
        let height = block.height;
        let floor = validators.iter().map(|validator| self.signer.custody.floor_of(validator)).max().unwrap_or(height);
        if validators.is_empty() {
            Err("keys_dir has no key file; put the validators' keys there first".into())
        } else if !params.is_macro(height) {
            Err(format!("{height} is not the height of a macro block; {ADVICE}"))
        } else if height <= verified.height && block != verified {
            Err(format!("this journal has block {verified} as final, so the chain is not stalled at {block}; {ADVICE}"))
        } else if floor > params.next_macro(height) {
            Err(format!("this journal's floor of {floor} says that the chain was past height {height}; {ADVICE}"))
        } else if floor > height && !lower_floor {
            Err(format!(
                "this journal signs only once height {floor} is final, since its keys may have signed in the stalled \
                 batch; wait for the other validators, or add --lower-floor and risk an equivocation"
            ))
        } else {
            Ok(())
        }
    }
}

impl Export {
    fn read(file: &Path, chain_id: ChainId) -> Result<Self, DiskError> {
        let records = RecordFile::read_whole(file, &label(chain_id)).map_err(|error| match error {
            DiskError::Damaged { offset: 0, .. } => {
                DiskError::content(file, "it is not a file that `journal export` wrote")
            }
            error => error,
        })?;
        let records = records.split_last().filter(|(last, _)| last.is_empty()).map(|(_, records)| records);
        let records: Option<Vec<Record>> =
            records.and_then(|records| records.iter().map(|bytes| Record::decode(bytes).ok()).collect());
        let Some([Record::Finalized(finality), Record::Custody(custody), rest @ ..]) = records.as_deref() else {
            return Err(DiskError::content(file, "this export is not whole; export again"));
        };
        Ok(Self { finality: finality.clone(), custody: custody.clone(), rest: rest.to_vec() })
    }
}

fn label(chain_id: ChainId) -> Label {
    Label { kind: "albatross journal export", version: 1, chain_id }
}
