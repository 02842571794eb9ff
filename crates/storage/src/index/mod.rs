//! Where final transactions are, by hash and by address: sorted runs that are written once and merged in tiers.
//!
//! The runs cover consecutive ranges of heights. Each appears whole or not at all, and a merged run appears before
//! its parts go, so a crash at any point loses nothing that [`TransactionIndex::add`] has returned from.
//!
//! The index is kept outside sled, which would take longer over each transaction than checking its signature does.

mod postings;
mod run;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use albatross_chain::Entry;
use albatross_disk::DiskError;
use albatross_types::{Address, ChainId, Hash, Height};
use postings::Posting;
use run::{Run, RunFolder, Section, Span};

/// A run is merged with those after it once it is no more than one part in this many of them all.
const TIER_RATIO: u64 = 4;
/// No merge makes a larger run. It is 256 MiB, which bounds the time for which a merge holds up the archive.
const MAX_RUN_POSTINGS: u64 = 1 << 24;
/// Each takes a file and a buffer.
const MAX_MERGED_RUNS: usize = 32;
/// The folder, within the index, in which a damaged run is made again.
const MENDING_NAME: &str = "mending";

pub(crate) struct TransactionIndex {
    folder: RunFolder,
    chain_id: ChainId,
    /// Oldest first.
    runs: Vec<Run>,
    max_run_postings: u64,
    /// A file in which a lookup or a merge has found damage. One is mended at a time.
    damaged: RefCell<Option<PathBuf>>,
}

impl TransactionIndex {
    /// Creates the folder if need be, and removes what a crash has left in it.
    pub fn open(folder: &Path, chain_id: ChainId) -> Result<Self, DiskError> {
        albatross_disk::create_folder(folder)?;
        remove_folder(&folder.join(MENDING_NAME))?;
        let folder = RunFolder::new(folder, chain_id);
        let mut runs = Vec::<Run>::new();
        let mut found = folder.recover()?;
        found.sort_by_key(|run| (run.span.first, Reverse(run.span.last)));
        for run in found {
            match runs.last().map(|before| before.span.last) {
                Some(covered) if run.span.last <= covered => folder.remove(&run)?,
                Some(covered) if run.span.first != covered.next() => {
                    let reason = format!("the run before it ends at block {covered}");
                    return Err(DiskError::content(&folder.path_of(run.span), reason));
                }
                _ => runs.push(run),
            }
        }
        Ok(Self { folder, chain_id, runs, max_run_postings: MAX_RUN_POSTINGS, damaged: RefCell::default() })
    }

    /// Adds consecutive final blocks durably. Blocks that it has already are left out, so a replay adds nothing.
    ///
    /// `payees` are the addresses that each block pays, perhaps with no transaction naming them.
    /// The runs up to a batch that `seals` are never merged with later ones, so that they can be pruned.
    pub fn add(
        &mut self,
        batch: impl Iterator<Item = Result<Arc<Entry>, DiskError>>,
        payees: &BTreeSet<(Height, Address)>,
        seals: bool,
    ) -> Result<(), DiskError> {
        let mut first = self.runs.last().map(|run| run.span.last.next());
        let mut last = None;
        let mut hashes = Vec::new();
        let mut addresses = Vec::new();
        for entry in batch {
            let entry = entry?;
            let height = entry.block.header.height;
            last = Some(height);
            if height < *first.get_or_insert(height) {
                continue;
            }
            for ((position, hash), transaction) in (0..).zip(&entry.transactions).zip(&entry.block.body.transactions) {
                let place = (height, position);
                hashes.push(Posting::new(key_of(hash), place));
                let named = transaction.unsigned.addresses();
                addresses.extend(named.iter().map(|address| Posting::new(self.address_key(address), place)));
            }
        }
        let Some((first, last)) = first.zip(last) else { return Ok(()) };
        let new_payees = payees.iter().filter(|(height, _)| (first..=last).contains(height));
        addresses.extend(new_payees.map(|(height, address)| Posting::new(self.payee_key(address), (*height, 0))));
        if !addresses.is_empty() {
            self.runs.push(self.folder.create(Span { first, last, is_sealed: seals }, [hashes, addresses])?);
            return self.merge();
        }
        match self.runs.last_mut() {
            Some(run) if seals && !run.span.is_sealed && run.span.last <= last => self.folder.seal(run),
            _ => Ok(()),
        }
    }

    /// Heights and positions, newest first. A key is only part of a hash, so the caller must check each.
    pub fn by_hash(&self, hash: &Hash) -> Result<Vec<(Height, u32)>, DiskError> {
        self.find(Section::Hashes, key_of(hash), (Height(u64::MAX), u32::MAX), usize::MAX)
    }

    /// Heights and positions strictly before `before`, newest first. The caller must check each.
    pub fn by_address(
        &self,
        address: &Address,
        before: (Height, u32),
        limit: usize,
    ) -> Result<Vec<(Height, u32)>, DiskError> {
        self.find(Section::Addresses, self.address_key(address), before, limit)
    }

    /// The first block, from `from` on, that may name or pay `address`.
    pub fn next_block_of(&self, address: &Address, from: Height) -> Result<Option<Height>, DiskError> {
        let keys = [self.address_key(address), self.payee_key(address)];
        for run in self.runs.iter().filter(|run| run.span.last >= from) {
            let [named, paid] = keys.map(|key| self.noting_damage(self.folder.first_height(run, key, from)));
            if let Some(height) = named?.into_iter().chain(paid?).min() {
                return Ok(Some(height));
            }
        }
        Ok(None)
    }

    /// Removes the runs that end at or before `through`. That is all up to there, if a batch sealed it.
    pub fn prune(&mut self, through: Height) -> Result<(), DiskError> {
        // Oldest first, so that a crash leaves no gap.
        while let Some(run) = self.runs.first().filter(|run| run.span.last <= through) {
            self.folder.remove(run)?;
            self.runs.remove(0);
        }
        Ok(())
    }

    pub fn clear(&mut self) -> Result<(), DiskError> {
        // Newest first, so that what a crash leaves is the index of a shorter chain.
        while let Some(run) = self.runs.last() {
            self.folder.remove(run)?;
            self.runs.pop();
        }
        Ok(())
    }

    /// The heights of a run that has been found damaged, and is still here.
    pub fn damaged_heights(&self) -> Option<RangeInclusive<Height>> {
        self.damaged_run().map(|at| self.runs[at].span.first..=self.runs[at].span.last)
    }

    /// An empty index, to which the caller adds the blocks of [`Self::damaged_heights`] for [`Self::mend`].
    pub fn start_mending(&self) -> Result<Self, DiskError> {
        let folder = self.folder.path().join(MENDING_NAME);
        remove_folder(&folder)?;
        Self::open(&folder, self.chain_id)
    }

    /// Replaces the damaged run, in one step, with all that `copy` holds.
    pub fn mend(&mut self, copy: Self) -> Result<(), DiskError> {
        if let Some(at) = self.damaged_run() {
            self.runs[at] = self.folder.merge_from(&copy.folder, &copy.runs, self.runs[at].span)?;
        }
        self.forget_damage();
        remove_folder(copy.folder.path())
    }

    /// The next read of the damaged part notes it again.
    pub fn forget_damage(&self) {
        self.damaged.take();
    }

    fn damaged_run(&self) -> Option<usize> {
        let damaged = self.damaged.borrow();
        let path = damaged.as_ref()?;
        self.runs.iter().position(|run| self.folder.path_of(run.span) == *path)
    }

    fn noting_damage<T>(&self, result: Result<T, DiskError>) -> Result<T, DiskError> {
        if let Err(DiskError::Damaged { path, .. }) = &result
            && self.damaged_run().is_none()
        {
            self.damaged.replace(Some(path.clone()));
        }
        result
    }

    fn find(
        &self,
        section: Section,
        key: u64,
        before: (Height, u32),
        limit: usize,
    ) -> Result<Vec<(Height, u32)>, DiskError> {
        let mut found = Vec::new();
        for run in self.runs.iter().rev().filter(|run| run.span.first <= before.0) {
            if found.len() >= limit {
                break;
            }
            let places = self.folder.find(run, section, Posting::new(key, before), limit - found.len());
            found.extend(self.noting_damage(places)?);
        }
        Ok(found)
    }

    /// Merges the longest tail of runs whose first is small beside the rest. Runs then shrink geometrically towards
    /// the end, and a posting is rewritten about once for each factor of [`TIER_RATIO`].
    fn merge(&mut self) -> Result<(), DiskError> {
        let mut total = 0;
        let mut from = None;
        for (at, run) in self.runs.iter().enumerate().rev().take(MAX_MERGED_RUNS) {
            total += run.postings();
            if total > self.max_run_postings || (run.span.is_sealed && at + 1 < self.runs.len()) {
                break;
            } else if run.postings() * TIER_RATIO <= total {
                from = Some(at);
            }
        }
        let Some(from) = from else { return Ok(()) };
        let merged = match self.noting_damage(self.folder.merge(&self.runs[from..])) {
            // The merge can wait until that run has been mended.
            Err(DiskError::Damaged { .. }) => return Ok(()),
            merged => merged?,
        };
        let parts: Vec<_> = self.runs.splice(from.., [merged]).collect();
        parts.iter().try_for_each(|part| self.folder.remove(part))
    }

    /// Hashed, since a sender can name any address, and so one that starts as another does.
    fn address_key(&self, address: &Address) -> u64 {
        let mut bytes = [0; size_of::<ChainId>() + size_of::<Address>()];
        let (chain_part, address_part) = bytes.split_at_mut(size_of::<ChainId>());
        chain_part.copy_from_slice(&self.chain_id.0);
        address_part.copy_from_slice(&address.0);
        key_of(&Hash::untagged(&bytes))
    }

    /// It differs from the address's own key, so that rewards do not stand in the way of a list of transactions.
    fn payee_key(&self, address: &Address) -> u64 {
        !self.address_key(address)
    }
}

fn key_of(hash: &Hash) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| hash.0[at]))
}

fn remove_folder(folder: &Path) -> Result<(), DiskError> {
    if folder.exists() { std::fs::remove_dir_all(folder).map_err(DiskError::at(folder)) } else { Ok(()) }
}
