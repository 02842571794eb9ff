//! The record of what each delegator is owed and has been paid. It only grows, and each entry is synced.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

use albatross_disk::{DiskError, Label, RecordFile, Tail};
use albatross_types::{Address, Amount, Canonical, ChainId, Epoch, PublicKey};
use borsh::{BorshDeserialize, BorshSerialize};

use super::plan::{Payment, Plan, Receipt};
use super::shares::{Commission, EpochShares};
use crate::output::progress;

const LOCK_POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Debug, Clone, BorshSerialize, BorshDeserialize)]
pub enum Entry {
    /// The first entry. Another may correct it until an epoch is counted.
    Start {
        validator: Address,
        first_epoch: Epoch,
    },
    Epoch(EpochShares),
    /// It is on disk before any of its payments is signed. Only its outcome may follow it.
    Planned(Plan),
    /// For each payment of the plan. One without a receipt lost its nonce or failed, and is still owed.
    Settled(Vec<Option<Receipt>>),
    /// The plan was given up before any of its payments was made. It is void, and so are the epochs counted for it.
    Withdrawn,
}

pub struct Record {
    /// `None` in a dry run, whose entries stay in memory.
    file: Option<RecordFile>,
    _lock: Option<File>,
    entries: Vec<Entry>,
    owed: BTreeMap<Address, Payment>,
}

/// Which record is meant.
pub struct Identity<'a> {
    pub path: &'a Path,
    pub chain_id: ChainId,
    pub validator: Address,
    /// Where it starts, if it is new.
    pub first_epoch: Epoch,
}

impl Record {
    /// Creates it if need be. It waits up to `patience` for another run that has it open.
    pub fn open(identity: &Identity, is_dry_run: bool, patience: Duration) -> Result<Self, DiskError> {
        let Identity { path, chain_id, validator, first_epoch } = *identity;
        let label = Label { kind: "albatross payout record", version: 1, chain_id };
        let first = Entry::Start { validator, first_epoch };
        let mut record = Self { file: None, _lock: None, entries: Vec::new(), owed: BTreeMap::new() };
        if is_dry_run && !path.exists() {
            return record.add(first).map(|()| record);
        }
        let lock = lock(path, patience)?;
        if lock.metadata().map_err(DiskError::at(path))?.len() == 0 {
            if is_dry_run {
                return record.add(first).map(|()| record);
            }
            begin(&lock, path, &label.with(&[first.encode()])).map_err(DiskError::at(path))?;
        }
        let mut file = RecordFile::open(path, &label).map_err(|error| match error {
            DiskError::Damaged { offset: 0, .. } => DiskError::content(path, "this is not a payout record"),
            DiskError::OtherChain { found, .. } => {
                DiskError::content(path, format!("it is the record of chain {found}, and the node is on another"))
            }
            other => other,
        })?;
        // An entry that is cut short was never synced, so nothing was sent on its word.
        file.recover(0, Tail::Torn, |offset, bytes| {
            let entry = Entry::decode(bytes).ok().filter(|entry| record.can_follow(entry));
            entry.map(|entry| record.apply(entry)).ok_or_else(|| DiskError::Damaged { path: path.into(), offset })
        })?;
        match record.entries.first() {
            Some(Entry::Start { validator: found, .. }) if *found == validator => {}
            Some(Entry::Start { validator: found, .. }) => {
                return Err(DiskError::content(
                    path,
                    format!("it is the record of validator {found}; use one for each"),
                ));
            }
            _ => return Err(DiskError::Damaged { path: path.into(), offset: file.size() }),
        }
        Ok(Self { file: Some(file).filter(|_| !is_dry_run), _lock: Some(lock), ..record })
    }

    pub fn add(&mut self, entry: Entry) -> Result<(), DiskError> {
        assert!(self.can_follow(&entry), "the entries of a payout record come in order");
        if let Some(file) = &mut self.file {
            file.append(&entry.encode())?;
            file.sync()?;
        }
        self.apply(entry);
        Ok(())
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn first_epoch(&self) -> Epoch {
        let starts = self.entries.iter().map_while(|entry| match entry {
            Entry::Start { first_epoch, .. } => Some(*first_epoch),
            _ => None,
        });
        starts.last().unwrap_or(Epoch(1))
    }

    /// The first epoch that is not counted yet.
    pub fn next_epoch(&self) -> Epoch {
        self.epochs().next_back().map_or_else(|| self.first_epoch(), Epoch::next)
    }

    /// That of the last epoch.
    pub fn commission(&self) -> Option<Commission> {
        self.entries.iter().rev().find_map(|entry| match entry {
            Entry::Epoch(shares) => Some(shares.commission),
            _ => None,
        })
    }

    /// The nonce after the last payment by `payer` that the record knows to be made.
    pub fn first_unsettled_nonce(&self, payer: PublicKey) -> u64 {
        let after_last_payment = |pair: &[Entry]| match pair {
            [Entry::Planned(plan), Entry::Settled(receipts)] if plan.payer == payer => {
                Some(plan.first_nonce + receipts.iter().rposition(Option::is_some)? as u64 + 1)
            }
            _ => None,
        };
        self.entries.windows(2).rev().find_map(after_last_payment).unwrap_or(0)
    }

    pub fn epochs(&self) -> impl DoubleEndedIterator<Item = Epoch> {
        self.entries.iter().filter_map(|entry| match entry {
            Entry::Epoch(shares) => Some(shares.epoch),
            _ => None,
        })
    }

    /// The latest comes first.
    pub fn plans(&self) -> impl Iterator<Item = &Plan> {
        self.entries.iter().rev().filter_map(|entry| match entry {
            Entry::Planned(plan) => Some(plan),
            _ => None,
        })
    }

    /// A plan whose payments may be on their way.
    pub fn open_plan(&self) -> Option<&Plan> {
        match self.entries.last() {
            Some(Entry::Planned(plan)) => Some(plan),
            _ => None,
        }
    }

    /// In order of address. The payments of an open plan are among them.
    pub fn owed(&self) -> impl Iterator<Item = &Payment> {
        self.owed.values()
    }

    fn can_follow(&self, entry: &Entry) -> bool {
        match (entry, self.open_plan()) {
            (Entry::Start { .. }, _) => self.epochs().next().is_none(),
            (Entry::Withdrawn, plan) => plan.is_some(),
            (Entry::Settled(receipts), Some(plan)) => receipts.len() == plan.payments.len(),
            (Entry::Settled(_), None) | (_, Some(_)) => false,
            (Entry::Epoch(shares), None) => shares.epoch == self.next_epoch(),
            (Entry::Planned(_), None) => true,
        }
    }

    fn apply(&mut self, entry: Entry) {
        match (&entry, self.entries.last()) {
            (Entry::Epoch(EpochShares { epoch, shares, .. }), _) => {
                for share in shares.iter().filter(|share| share.amount != Amount::ZERO) {
                    let new_debt = Payment { address: share.address, amount: Amount::ZERO, first_epoch: *epoch };
                    let debt = self.owed.entry(share.address).or_insert(new_debt);
                    debt.amount = debt.amount.saturating_add(share.amount);
                }
            }
            // A payment is all that its delegator was owed, and no epoch can have come since.
            (Entry::Settled(receipts), Some(Entry::Planned(plan))) => {
                for (payment, _) in plan.payments.iter().zip(receipts).filter(|(_, receipt)| receipt.is_some()) {
                    self.owed.remove(&payment.address);
                }
            }
            (Entry::Withdrawn, _) => return self.forget_open_plan(),
            _ => {}
        }
        self.entries.push(entry);
    }

    fn forget_open_plan(&mut self) {
        let mut kept = std::mem::take(&mut self.entries);
        while matches!(kept.last(), Some(Entry::Planned(_) | Entry::Epoch(_))) {
            kept.pop();
        }
        self.owed.clear();
        kept.into_iter().for_each(|entry| self.apply(entry));
    }
}

/// The record itself is locked, so there is no lock file to lose. The system lets go when the process dies.
fn lock(path: &Path, patience: Duration) -> Result<File, DiskError> {
    let file = File::options().append(true).create(true).mode(0o600).open(path).map_err(DiskError::at(path))?;
    let started = Instant::now();
    let mut has_said_so = false;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(DiskError::at(path)(error)),
            Err(TryLockError::WouldBlock) if started.elapsed() >= patience => {
                return Err(DiskError::Locked(path.into()));
            }
            Err(TryLockError::WouldBlock) => {}
        }
        if !std::mem::replace(&mut has_said_so, true) {
            progress(&format!("waiting for another payout, which has {} open", path.display()));
        }
        std::thread::sleep(LOCK_POLL_INTERVAL);
    }
}

fn begin(mut file: &File, path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    file.write_all(bytes)?;
    file.sync_all()?;
    let path = path.canonicalize()?;
    File::open(path.parent().unwrap_or(&path))?.sync_all()
}
