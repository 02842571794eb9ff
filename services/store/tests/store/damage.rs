//! A flipped bit in each file of a store, with a sound chain standing in for its peers.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::FileExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use albatross_messages::Verdict;
use albatross_store::{Archive, Chain, History, Options, Output, Storage};
use albatross_testkit::{Network, account, short_params};
use albatross_trie::Span;
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::LATER;

/// Three epochs, a batch and two micro blocks.
const HEAD: u64 = 42;
const SKIPPED: u64 = 30;

struct Peers {
    network: Network,
    blocks: Vec<Block>,
    options: Options,
}

struct Running {
    storage: Storage,
    archive: Archive,
    chain: Chain,
}

/// `None` stands for a question that was refused.
type Answers = Vec<Option<String>>;

impl Peers {
    fn new(keep_epochs: Option<u64>) -> Self {
        Self::up_to(HEAD, keep_epochs)
    }

    fn up_to(last: u64, keep_epochs: Option<u64>) -> Self {
        let network = Network::default();
        let mut head = network.start();
        let mut blocks = Vec::new();
        for height in 1..=last {
            let block = match height % 4 {
                1 => network.micro(&head, &[network.transfer(0, 1, 5, height / 4, 1)]),
                _ if height == SKIPPED => network.skip(&head),
                _ => network.grow(&head, height).0.remove(0),
            };
            head = network.execute(&head, &block).position;
            blocks.push(block);
        }
        Self { network, blocks, options: Options { keep_epochs, ..Options::default() } }
    }

    fn sound_folder(&self) -> TempDir {
        let folder = TempDir::new().unwrap();
        self.start(folder.path());
        folder
    }

    /// Starts a store, and gives it the blocks that it lacks.
    fn start(&self, folder: &Path) -> Running {
        let (storage, archive, chain) = Storage::open_to_run(folder, &self.network.genesis, self.options).unwrap();
        let mut store = Running { storage, archive, chain };
        for block in &self.blocks[store.chain.tree().head().height().0 as usize..] {
            assert_eq!(store.chain.import_block(block.clone(), false, LATER), Verdict::Accepted);
            store.write();
        }
        store
    }

    /// Does what the service does after a read has failed. Returns whether the store can go on.
    fn mend(&self, store: &mut Running) -> bool {
        if let Some(height) = store.archive.damaged_blocks().next_wanted() {
            // The check of a block can need another, which is then noted as damaged in its turn.
            let verdict = store.archive.mend_block(&self.blocks[height.0 as usize - 1]);
            assert!(!matches!(verdict, Ok(Err(_))), "an honest peer is blamed for block {height}");
        }
        store.archive.mend().is_ok()
    }

    fn answers(&self, Running { archive, chain, .. }: &Running) -> Answers {
        let mut answers = Vec::new();
        let finalized = chain.tree().root().height().0 as usize;
        for block in &self.blocks[archive.oldest().0 as usize..finalized] {
            answers.push(shown(archive.entry(block.header.height).map(|it| (it.block.clone(), it.outcome.clone()))));
            answers.push(shown(archive.height_of(&block.header.hash())));
            answers.push(shown(archive.subtree(Subtree { level: 0, index: block.header.height.0 })));
            answers.extend(block.body.transactions.iter().map(|transfer| shown(archive.locate(&transfer.hash()))));
        }
        for address in [account(0), account(1), self.network.identities[0].address] {
            let mut places = Vec::new();
            let visit = |entry: &albatross_chain::Entry, position| places.push((entry.hash, position));
            let listed = archive.transactions_of(&address, (Height(HEAD), 0), 100, visit);
            answers.push(shown(listed.map(|_| places)));
            answers.push(shown(archive.changes(&BTreeSet::from([address]), None, 100)));
            answers.push(shown(archive.opening_balance(&address)));
            answers.push(shown(archive.epoch_report(address, Epoch(4), 0)));
        }
        let params = &self.network.spec.params;
        answers.extend(
            (2..=3).map(|epoch| archive.election(params, Epoch(epoch)).ok().flatten().map(|it| format!("{it:?}"))),
        );
        let state = || chain.tree().head().position.state.pages().entries(Span::ALL).collect::<Vec<_>>();
        answers.push(shown(catch_unwind(AssertUnwindSafe(state))));
        answers
    }
}

impl Running {
    fn write(&mut self) {
        while let Some(output) = self.chain.poll_output() {
            match output {
                Output::Append(node) => self.storage.append(&node).unwrap(),
                Output::Finalize(blocks) => {
                    let batch = self.storage.finalize(&blocks).unwrap().unwrap();
                    self.archive.store(&batch).unwrap();
                }
                _ => {}
            }
        }
        self.storage.sync().unwrap();
    }
}

fn shown<T: std::fmt::Debug, E>(answer: Result<T, E>) -> Option<String> {
    answer.ok().map(|answer| format!("{answer:?}"))
}

/// The files under `folder`, relative to it.
fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        match entry.path().is_dir() {
            true => files.extend(files_in(&entry.path()).iter().map(|file| name.join(file))),
            false => files.push(name),
        }
    }
    files.sort();
    files
}

fn copy_of(folder: &Path) -> TempDir {
    let copy = TempDir::new().unwrap();
    for file in files_in(folder) {
        fs::create_dir_all(copy.path().join(&file).parent().unwrap()).unwrap();
        fs::copy(folder.join(&file), copy.path().join(&file)).unwrap();
    }
    copy
}

fn flip(path: &Path, at: usize) {
    let file = fs::OpenOptions::new().read(true).write(true).open(path).unwrap();
    let mut byte = [0];
    file.read_exact_at(&mut byte, at as u64).unwrap();
    file.write_all_at(&[byte[0] ^ 1 << (at % 8)], at as u64).unwrap();
}

/// Evenly spread over the bytes that are not zero, since sled's file and the pages are mostly empty.
fn places_to_flip(path: &Path, count: usize) -> Vec<usize> {
    let used: Vec<usize> =
        (0..).zip(fs::read(path).unwrap()).filter(|(_, byte)| *byte != 0).map(|(at, _)| at).collect();
    let places: BTreeSet<_> =
        (0..count).filter_map(|step| used.get(step * used.len().saturating_sub(1) / (count - 1))).collect();
    places.into_iter().copied().collect()
}

/// Returns how many flips made the store refuse a question for a while.
fn flip_each_file(keep_epochs: Option<u64>, flips_per_file: usize) -> usize {
    let peers = Peers::new(keep_epochs);
    let sound = peers.sound_folder();
    let truth = peers.answers(&peers.start(sound.path()));
    assert!(truth.iter().all(Option::is_some));
    let an_epoch_later = Peers::up_to(HEAD + 12, keep_epochs);
    let opening_balance = |folder: &Path| an_epoch_later.start(folder).archive.opening_balance(&account(1)).unwrap();
    let next_opening_balance = opening_balance(copy_of(sound.path()).path());
    let mut noticed = 0;
    for file in files_in(sound.path()) {
        for at in places_to_flip(&sound.path().join(&file), flips_per_file) {
            let case = format!("byte {at} of {}", file.display());
            let folder = copy_of(sound.path());
            flip(&folder.path().join(&file), at);
            // A replay that meets a damaged page ends the process, which is then started again.
            let start = || peers.start(folder.path());
            let mut store = catch_unwind(AssertUnwindSafe(start)).unwrap_or_else(|_| start());
            for round in 0.. {
                let answers = peers.answers(&store);
                let is_wrong =
                    |(answer, right): (&Option<String>, &Option<String>)| answer.is_some() && answer != right;
                assert_eq!(answers.iter().zip(&truth).position(is_wrong), None, "{case} is served");
                if answers == truth {
                    noticed += usize::from(round > 0);
                    break;
                }
                // Only opening balances are read from a base, and the next one brings them back.
                if round == 3 && file == Path::new("base") {
                    drop(store);
                    assert_eq!(opening_balance(folder.path()), next_opening_balance, "{case}");
                    break;
                }
                assert!(round < 3, "{case} is not repaired");
                let has_state = answers.last().unwrap().is_some();
                if !has_state || !peers.mend(&mut store) {
                    drop(store);
                    store = start();
                }
            }
        }
    }
    noticed
}

#[test]
fn flipped_bit_in_any_file_of_a_history_node_is_repaired_and_never_served() {
    assert!(flip_each_file(None, 5) > 0);
}

#[test]
fn flipped_bit_in_any_file_of_a_full_node_is_repaired_and_never_served() {
    assert!(flip_each_file(Some(1), 5) > 0);
}

#[test]
#[ignore = "takes minutes: .ci/long storage"]
fn so_it_is_with_many_flips_in_each_file() {
    for keep_epochs in [None, Some(1)] {
        println!("keep_epochs {keep_epochs:?}: {} flips made a read fail", flip_each_file(keep_epochs, 200));
    }
}

/// Where the log has the last byte of `block`, which is one of its justification.
fn last_byte_of(segment: &Path, block: &Block) -> usize {
    let encoded = block.encode();
    fs::read(segment).unwrap().windows(encoded.len()).position(|window| window == encoded).unwrap() + encoded.len() - 1
}

#[test]
fn damaged_block_of_each_kind_is_mended_in_place_and_only_with_a_true_copy() {
    let peers = Peers::new(None);
    let folder = peers.sound_folder();
    let segment = folder.path().join("blocks/00000000.log");
    let sound = fs::read(&segment).unwrap();
    let Running { archive, .. } = &peers.start(folder.path());
    let at = |height: u64| peers.blocks[height as usize - 1].clone();

    // A micro block, a macro block and an election of the first epoch and of a later one, and a skip block.
    for (height, alike) in [(1, 5), (4, 8), (12, 8), (13, 17), (16, 20), (24, 20), (SKIPPED, 28)] {
        let block = at(height);
        flip(&segment, last_byte_of(&segment, &block));
        assert!(archive.entry(Height(height)).is_err());
        assert_eq!(archive.damaged_blocks().next_wanted(), Some(Height(height)));

        let justification = match (&block.justification, at(alike).justification) {
            (Justification::Skip(_), Justification::Commit { certificate, .. }) => Justification::Skip(certificate),
            (_, other) => other,
        };
        let mut later = block.clone();
        later.header.timestamp = later.header.timestamp + Millis(1);
        for forged in [Block { justification, ..block.clone() }, Block { body: at(9).body, ..block.clone() }, later] {
            assert!(archive.mend_block(&forged).unwrap().is_err(), "block {height}");
        }
        archive.mend_block(&block).unwrap().unwrap();
        assert!(fs::read(&segment).unwrap() == sound, "block {height}");
        assert_eq!(archive.damaged_blocks().next_wanted(), None);
    }
}

#[test]
fn start_that_needs_a_damaged_block_keeps_what_it_moves_aside_and_gives_up_at_the_fourth_time() {
    let peers = Peers::new(None);
    let folder = peers.sound_folder();
    let segment = folder.path().join("blocks/00000000.log");
    let open = || Storage::open_to_run(folder.path(), &peers.network.genesis, peers.options);
    let damage = || flip(&segment, last_byte_of(&segment, &peers.blocks[36]));

    for time in 1..=3 {
        damage();
        let damaged = fs::read(&segment).unwrap();
        assert_eq!(open().unwrap().2.tree().head().height(), Height(36));
        assert!(fs::read(folder.path().join(format!("blocks/{time}.damaged/00000000.log"))).unwrap() == damaged);
        peers.start(folder.path());
    }
    damage();
    let refusal = open().err().unwrap().to_string();
    assert!(refusal.contains("00000000.log is damaged at byte") && refusal.contains("3 times before"), "{refusal}");
}

#[test]
fn full_node_with_a_damaged_base_starts_anew_also_after_a_kill_in_the_middle_of_that() {
    let peers = Peers::new(Some(1));
    for is_killed in [false, true] {
        let folder = peers.sound_folder();
        let base = folder.path().join("base");
        flip(&base, 200);
        if is_killed {
            fs::rename(&base, base.with_extension("leaving")).unwrap();
        }
        let (_, archive, chain) = Storage::open_to_run(folder.path(), &peers.network.genesis, peers.options).unwrap();
        assert_eq!((archive.oldest(), chain.tree().head().height()), (Height(0), Height(0)));
        assert!(base.with_extension("damaged").exists());
        assert!(!files_in(&folder.path().join("blocks/1.damaged")).is_empty());
    }
}

#[test]
fn lost_sector_at_the_start_of_the_log_costs_only_its_own_blocks() {
    let peers = Peers::new(None);
    let folder = peers.sound_folder();
    let segment = folder.path().join("blocks/00000000.log");
    let sound = fs::read(&segment).unwrap();
    fs::OpenOptions::new().write(true).open(&segment).unwrap().write_all_at(&[0; 4_096], 0).unwrap();

    let (storage, archive, chain) = Storage::open_to_run(folder.path(), &peers.network.genesis, peers.options).unwrap();
    let mut store = Running { storage, archive, chain };
    assert_eq!(store.chain.tree().head().height(), Height(HEAD));
    let lost = peers.blocks[..32].iter().filter(|block| store.archive.entry(block.header.height).is_err()).count();
    assert!((2..20).contains(&lost), "{lost}");
    (0..lost).for_each(|_| assert!(peers.mend(&mut store)));
    assert!(fs::read(&segment).unwrap() == sound);
}

#[test]
fn salvage_that_cannot_write_changes_nothing_and_does_not_count() {
    let peers = Peers::new(None);
    let folder = peers.sound_folder();
    let segment = folder.path().join("blocks/00000000.log");
    let open = || Storage::open_to_run(folder.path(), &peers.network.genesis, peers.options);
    flip(&segment, last_byte_of(&segment, &peers.blocks[36]));
    let damaged = fs::read(&segment).unwrap();
    let obstacle = folder.path().join("blocks/leaving/00000000.log.draft");
    fs::create_dir_all(&obstacle).unwrap();

    (0..4).for_each(|_| assert!(open().is_err()));
    assert!(fs::read(&segment).unwrap() == damaged);
    fs::remove_dir(obstacle).unwrap();
    assert_eq!(open().unwrap().2.tree().head().height(), Height(36));
}

#[test]
fn chain_of_one_validator_is_never_cut_back() {
    let network = Network::new(1, short_params());
    let (blocks, _) = network.grow(&network.start(), 14);
    let peers = Peers { network, blocks, options: Options::default() };
    let folder = peers.sound_folder();
    let segment = folder.path().join("blocks/00000000.log");
    flip(&segment, last_byte_of(&segment, &peers.blocks[12]));
    let damaged = fs::read(&segment).unwrap();

    let refusal = Storage::open_to_run(folder.path(), &peers.network.genesis, peers.options).err().unwrap().to_string();
    assert!(refusal.contains("00000000.log: it is damaged at byte"), "{refusal}");
    assert!(fs::read(&segment).unwrap() == damaged);
}

#[test]
fn large_run_of_the_index_is_made_again_a_part_at_a_time() {
    let network = Network::new(1, Params { blocks_per_batch: 5, ..Params::default() });
    let mut head = network.start();
    let mut blocks = Vec::new();
    for first in (0..4).map(|block| block * 5_000) {
        let transfers: Vec<_> = (first..first + 5_000).map(|nonce| network.transfer(0, 1, 1, nonce, 1)).collect();
        blocks.push(network.micro(&head, &transfers));
        head = network.execute(&head, blocks.last().unwrap()).position;
    }
    blocks.extend(network.grow(&head, 5).0);
    let peers = Peers { network, blocks, options: Options::default() };
    let folder = TempDir::new().unwrap();
    let Running { archive, .. } = &mut peers.start(folder.path());
    let run = folder.path().join("archive/index/000000000001-000000000005.run");
    let sound = fs::read(&run).unwrap();
    fs::OpenOptions::new().write(true).open(&run).unwrap().write_all_at(&vec![1; sound.len() - 1_000], 1_000).unwrap();

    assert!(archive.locate(&peers.blocks[3].body.transactions[0].hash()).is_err());
    archive.mend().unwrap();
    assert!(fs::read(&run).unwrap() != sound);
    archive.mend().unwrap();
    assert!(fs::read(&run).unwrap() == sound);
}
