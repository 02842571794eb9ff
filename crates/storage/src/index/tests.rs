#![allow(clippy::unwrap_used)]

use std::fs;

use std::collections::BTreeMap;
use std::path::PathBuf;

use albatross_testkit::Network;
use albatross_types::{Amount, Block, Operation, Outcome, Transaction};
use tempfile::TempDir;

use super::*;
use albatross_chain::Node;

const CHAIN: ChainId = Hash([1; 32]);
const END: (Height, u32) = (Height(u64::MAX), u32::MAX);

/// An index, and beside it a plain list of what it should hold.
struct Rig {
    folder: TempDir,
    index: TransactionIndex,
    model: Vec<((Height, u32), Hash, Vec<Address>)>,
    block: Block,
    transfer: Transaction,
    height: Height,
    noise: Hash,
}

impl Rig {
    fn new(seed: u8) -> Self {
        let folder = TempDir::new().unwrap();
        let network = Network::default();
        let block = Node::genesis(&network.genesis).entry.block.clone();
        let transfer = network.transfer(0, 1, 1, 0, 1);
        let index = TransactionIndex::open(folder.path(), CHAIN).unwrap();
        Self { folder, index, model: Vec::new(), block, transfer, height: Height(0), noise: Hash([seed; 32]) }
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.noise = Hash::untagged(&self.noise.0);
        key_of(&self.noise) % bound
    }

    /// Adds a batch with a block of each size.
    fn add(&mut self, sizes: &[u64], seals: bool) -> Vec<Arc<Entry>> {
        let batch: Vec<_> = sizes.iter().map(|size| self.next_block(*size)).collect();
        self.index.add(batch.iter().cloned().map(Ok), &Default::default(), seals).unwrap();
        batch
    }

    fn next_block(&mut self, size: u64) -> Arc<Entry> {
        let mut block = self.block.clone();
        let mut transactions = Vec::new();
        self.height = self.height.next();
        block.header.height = self.height;
        for position in 0..size as u32 {
            let mut transfer = self.transfer.clone();
            transfer.unsigned.operation =
                Operation::Transfer { to: Address([self.below(8) as u8; 20]), amount: Amount(self.below(u64::MAX)) };
            transactions.push(transfer.hash());
            self.model.push(((self.height, position), transfer.hash(), transfer.unsigned.addresses()));
            block.body.transactions.push(transfer);
        }
        Arc::new(Entry { hash: Hash::ZERO, block, transactions, outcome: Outcome::default(), regular_blocks: 0 })
    }

    fn reopen(&mut self) -> Result<(), DiskError> {
        let max_run_postings = self.index.max_run_postings;
        self.index = TransactionIndex { max_run_postings, ..TransactionIndex::open(self.folder.path(), CHAIN)? };
        Ok(())
    }

    fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(self.folder.path()).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }

    fn assert_matches_model(&mut self) {
        for (place, hash, _) in &self.model {
            assert_eq!(self.index.by_hash(hash).unwrap(), [*place]);
        }
        assert_eq!(self.index.by_hash(&self.noise).unwrap(), []);
        let sender = self.transfer.unsigned.payer().address();
        for address in (0..9).map(|byte| Address([byte; 20])).chain([sender]) {
            let height = Height(self.below(self.height.0 + 2));
            let page = ((height, self.below(4) as u32), self.below(20) as usize);
            for (before, limit) in [(END, usize::MAX), page, ((height, u32::MAX), 3)] {
                let named = self.model.iter().rev().filter(|(place, _, all)| *place < before && all.contains(&address));
                let expected: Vec<_> = named.map(|(place, ..)| *place).take(limit).collect();
                assert_eq!(self.index.by_address(&address, before, limit).unwrap(), expected, "{before:?} {limit}");
            }
            let next = self.model.iter().find(|((at, _), _, all)| *at >= height && all.contains(&address));
            assert_eq!(self.index.next_block_of(&address, height).unwrap(), next.map(|((at, _), ..)| *at));
        }
    }
}

#[test]
fn it_answers_as_a_plain_list_does_through_merges_replays_pruning_and_restarts() {
    for seed in 0..3 {
        let mut rig = Rig::new(seed);
        let mut batches = Vec::new();
        let mut sealed = Vec::new();
        rig.index.max_run_postings = 300;
        for round in 0..60 {
            let most = [1, 2, 4, 12][rig.below(4) as usize];
            let seals = rig.below(12) == 0;
            let sizes = [rig.below(most), rig.below(most), 0];
            batches.push((rig.add(&sizes, seals), seals));
            sealed.extend(seals.then_some(rig.height));
            if rig.below(4) == 0 {
                let files = rig.files();
                rig.reopen().unwrap();
                batches.iter().for_each(|(batch, seals)| {
                    rig.index.add(batch.iter().cloned().map(Ok), &Default::default(), *seals).unwrap()
                });
                assert!(rig.files() == files, "seed {seed}: a replay in round {round} changed the files");
            }
            if sealed.len() > 2 {
                let through = sealed.remove(0);
                rig.index.prune(through).unwrap();
                rig.model.retain(|((height, _), ..)| *height > through);
                batches.retain(|(batch, _)| batch[0].block.header.height > through);
            }
            assert!(rig.index.runs.iter().all(|run| run.postings() <= 300));
            rig.assert_matches_model();
        }
        rig.index.clear().unwrap();
        assert!(rig.files().is_empty());
        rig.model = Vec::new();
        rig.height = Height(0);
        rig.add(&[2], false);
        rig.assert_matches_model();
    }
}

#[test]
fn equal_runs_merge_in_fours_and_an_empty_batch_makes_none() {
    let mut rig = Rig::new(0);
    for _ in 0..16 + 2 * 4 + 3 {
        rig.add(&[1], false);
        rig.add(&[0], false);
    }
    assert_eq!(rig.index.runs.iter().map(|run| run.postings() / 3).collect::<Vec<_>>(), [16, 4, 4, 1, 1, 1]);
    assert_eq!(rig.files().len(), 6);
}

#[test]
fn an_empty_batch_seals_across_a_restart() {
    let mut rig = Rig::new(0);
    rig.add(&[1], false);
    rig.add(&[0], true);
    rig.reopen().unwrap();
    rig.add(&[50], false);
    rig.index.prune(Height(2)).unwrap();
    rig.model.remove(0);
    rig.assert_matches_model();
}

#[test]
fn what_a_crash_in_a_merge_leaves_is_removed() {
    let mut rig = Rig::new(0);
    (0..3).for_each(|_| drop(rig.add(&[2], false)));
    let parts = rig.files();
    rig.add(&[2], false);
    let merged = rig.files();
    assert_eq!((parts.len(), merged.len()), (3, 1));

    parts.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
    fs::write(rig.folder.path().join("draft"), b"half a run").unwrap();
    rig.reopen().unwrap();
    assert!(rig.files() == merged);
    rig.assert_matches_model();
}

#[test]
fn a_run_that_is_malformed_missing_or_of_another_chain_is_an_error() {
    let mut rig = Rig::new(0);
    (0..3).for_each(|_| drop(rig.add(&[2], false)));
    assert!(matches!(TransactionIndex::open(rig.folder.path(), Hash::ZERO), Err(DiskError::OtherChain { .. })));

    let files: Vec<_> = rig.files().into_iter().collect();
    let (path, sound) = &files[1];
    let mut flipped = sound.clone();
    // This is the header's last byte, before six postings and their checksum.
    flipped[sound.len() - 6 * 16 - 4 - 1] ^= 1;
    let cases = [
        (&sound[..sound.len() - 16], "but its header says"),
        (&flipped, "is damaged"),
        (&[], "is damaged"),
        (&files[0].1, "covers blocks 1 to 1"),
    ];
    for (bytes, reason) in cases {
        fs::write(path, bytes).unwrap();
        let error = rig.reopen().unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
    fs::remove_file(path).unwrap();
    assert!(rig.reopen().unwrap_err().to_string().contains("the run before it ends at block 1"));
}

#[test]
fn flipped_bit_in_any_posting_fails_the_lookup_and_holds_up_the_merge_until_the_run_is_mended() {
    let mut rig = Rig::new(0);
    let batch = rig.add(&[50], false);
    let (path, sound) = rig.files().pop_first().unwrap();
    let postings = sound.len() - postings::stored_bytes(150) as usize..sound.len();
    let sender = rig.transfer.unsigned.payer().address();
    let addresses: Vec<_> = (0..8).map(|byte| Address([byte; 20])).chain([sender]).collect();
    for at in postings.step_by(7) {
        let mut flipped = sound.clone();
        flipped[at] ^= 1 << (at % 8);
        fs::write(&path, flipped).unwrap();
        rig.reopen().unwrap();
        assert!(addresses.iter().any(|address| rig.index.by_address(address, END, usize::MAX).is_err()), "byte {at}");
        assert_eq!(rig.index.damaged_heights(), Some(Height(1)..=Height(1)));
    }

    rig.reopen().unwrap();
    (0..3).for_each(|_| drop(rig.add(&[50], false)));
    assert_eq!((rig.index.runs.len(), rig.index.damaged_heights()), (4, Some(Height(1)..=Height(1))));
    let mut copy = rig.index.start_mending().unwrap();
    copy.add(batch.into_iter().map(Ok), &Default::default(), false).unwrap();
    rig.index.mend(copy).unwrap();
    assert!(fs::read(&path).unwrap() == sound);
    rig.add(&[50], false);
    assert_eq!((rig.index.runs.len(), rig.index.damaged_heights()), (1, None));
    rig.assert_matches_model();
}

#[test]
fn run_of_version_1_gets_its_checksums() {
    let mut rig = Rig::new(0);
    rig.add(&[50], false);
    let (path, today) = rig.files().pop_first().unwrap();
    let (front, groups) = today.split_at(today.len() - postings::stored_bytes(150) as usize);
    let header = albatross_disk::scan(front).records[1].1.to_vec();
    let mut old =
        albatross_disk::Label { kind: "albatross transaction index", version: 1, chain_id: CHAIN }.with(&[header]);
    groups.chunks(128 * 16 + 4).for_each(|group| old.extend(&group[..group.len() - 4]));

    fs::write(&path, old).unwrap();
    rig.reopen().unwrap();
    assert!(fs::read(&path).unwrap() == today);
}
