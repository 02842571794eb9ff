//! The block log is the truth, and the archive can be rebuilt from it.

use std::fs;
use std::path::{Path, PathBuf};

use albatross_disk::DiskError;
use albatross_messages::{Delegation, EpochReport, Verdict};
use albatross_store::{Archive, Chain, History, Options, Output, Storage};
use albatross_testkit::{Network, account, key, short_params};
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::{LATER, branch};

fn open(network: &Network, folder: &TempDir) -> Result<(Storage, Archive, Chain), DiskError> {
    Storage::open(folder.path(), &network.genesis, Options::default())
}

/// Logs the blocks and stops as a kill would, before the archive has heard of them.
fn write(network: &Network, folder: &TempDir, blocks: &[Block]) {
    let (mut storage, _, mut chain) = open(network, folder).unwrap();
    for block in blocks {
        assert_eq!(chain.import_block(block.clone(), false, LATER), Verdict::Accepted);
    }
    while let Some(output) = chain.poll_output() {
        if let Output::Append(node) = output {
            storage.append(&node).unwrap();
        }
    }
    storage.sync().unwrap();
}

fn folder_with(network: &Network, blocks: &[Block]) -> TempDir {
    let folder = TempDir::new().unwrap();
    write(network, &folder, blocks);
    folder
}

fn segment(folder: &TempDir) -> PathBuf {
    folder.path().join("blocks/00000000.log")
}

fn head(network: &Network, folder: &TempDir) -> Hash {
    open(network, folder).unwrap().2.tree().head().hash()
}

fn fill_with_garbage(folder: &Path) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        match path.is_dir() {
            true => fill_with_garbage(&path),
            false => fs::write(path, Hash::untagged(b"garbage").0.repeat(256)).unwrap(),
        }
    }
}

#[test]
fn reopened_store_has_its_head_side_branches_and_history() {
    let network = Network::default();
    let start = network.start();
    let payment = network.transfer(0, 1, 5, 0, 1);
    let (trunk, fork) = branch(&network, &start, network.micro(&start, std::slice::from_ref(&payment)), 13);
    let siblings = [0, 1].map(|delay| network.micro_with(&fork, delay, &[], &[]));
    let folder = folder_with(&network, &[&[network.micro(&start, &[])], &trunk[..], &siblings].concat());

    // The first time replays the whole log, and the second starts from the archive.
    for _ in 0..2 {
        let (_, archive, chain) = open(&network, &folder).unwrap();
        assert_eq!((chain.tree().root().height(), chain.tree().head().hash()), (Height(12), siblings[0].header.hash()));
        assert!(chain.tree().get(&siblings[1].header.hash()).is_some());
        assert_eq!(chain.account(&account(1), true).account, fork.state.account(&account(1)));
        for block in &trunk[..12] {
            assert_eq!(archive.entry(block.header.height).unwrap().block, *block);
        }
        assert_eq!(archive.locate(&payment.hash()).unwrap(), Some((Height(1), 0)));
    }
}

#[test]
fn log_torn_at_any_byte_of_its_last_record_opens_without_that_block() {
    let network = Network::new(1, short_params());
    let (blocks, _) = network.grow(&network.start(), 2);
    let folder = folder_with(&network, &blocks[..1]);
    let before = fs::read(segment(&folder)).unwrap();
    write(&network, &folder, &blocks[1..]);
    let whole = fs::read(segment(&folder)).unwrap();

    for length in before.len()..whole.len() {
        fs::write(segment(&folder), &whole[..length]).unwrap();
        assert_eq!(head(&network, &folder), blocks[0].header.hash(), "cut to {length} bytes");
        assert_eq!(fs::read(segment(&folder)).unwrap(), before);
    }
    write(&network, &folder, &blocks[1..]);
    assert_eq!(head(&network, &folder), blocks[1].header.hash());
}

#[test]
fn damage_in_the_middle_of_the_log_is_refused_with_advice_and_left_alone() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 3);
    let folder = folder_with(&network, &blocks[..1]);
    let second_record = fs::read(segment(&folder)).unwrap().len();
    write(&network, &folder, &blocks[1..]);
    let sound = fs::read(segment(&folder)).unwrap();

    // In the record's length, in each of its two checksums, and in the block.
    for offset in [2, 5, 10, 100] {
        let mut bytes = sound.clone();
        bytes[second_record + offset] ^= 1;
        fs::write(segment(&folder), &bytes).unwrap();
        let message = open(&network, &folder).err().unwrap().to_string();
        for part in ["00000000.log", &format!("byte {second_record}"), "move the data folder away"] {
            assert!(message.contains(part), "{message}");
        }
        assert_eq!(fs::read(segment(&folder)).unwrap(), bytes);
    }
}

#[test]
fn archive_that_is_deleted_or_garbage_is_rebuilt_with_the_same_epoch_reports() {
    let network = Network::default();
    let start = network.start();
    let skipped = start.tip.validators.owner(start.tip.micro_owner()).address;
    let skip = network.skip(&start);
    let backed = start.tip.validators.members().iter().find(|member| member.address != skipped).unwrap().address;
    let stake = Operation::CreateStaker { validator: backed, amount: Amount(5_000) };
    let parent = network.execute(&start, &skip).position;
    let staking = network.micro(&parent, &[network.sign(&key("account", 0), 0, 1, stake)]);
    let (rest, end) = branch(&network, &parent, staking, 17);
    let folder = folder_with(&network, &[vec![skip], rest].concat());
    let reports = |epoch| -> Vec<(Address, EpochReport)> {
        let (_, archive, chain) = open(&network, &folder).unwrap();
        assert_eq!(chain.tree().head().position.state.root(), end.state.root());
        let addresses = network.identities.iter().map(|identity| identity.address);
        addresses
            .filter_map(|address| Some((address, archive.epoch_report(address, Epoch(epoch), 0).unwrap()?)))
            .collect()
    };

    let expected = [reports(1), reports(2)];
    let total = |of: fn(&EpochReport) -> u64| expected[0].iter().map(|(_, report)| of(report)).sum::<u64>();
    assert_eq!([total(|it| it.record.slots.into()), total(|it| it.record.produced)], [512, 11]);
    for (address, report) in &expected[0] {
        assert_eq!([report.record.missed == 1, report.record.burned > Amount::ZERO], [*address == skipped; 2]);
    }
    let (_, report) = expected[1].iter().find(|(address, _)| *address == backed).unwrap();
    assert_eq!(report.delegations, [Delegation { staker: account(0), stake: Amount(5_000) }]);

    assert_eq!([reports(1), reports(2)], expected, "reopening adds nothing twice");
    fs::remove_dir_all(folder.path().join("archive")).unwrap();
    assert_eq!([reports(1), reports(2)], expected);
    fill_with_garbage(&folder.path().join("archive"));
    assert_eq!([reports(1), reports(2)], expected);
}

#[test]
fn archive_that_is_ahead_of_the_log_gives_way_to_it() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 8);
    let folder = folder_with(&network, &blocks[..6]);
    let backup = fs::read(segment(&folder)).unwrap();
    write(&network, &folder, &blocks[6..]);
    assert_eq!(head(&network, &folder), blocks[7].header.hash());

    fs::write(segment(&folder), backup).unwrap();
    assert_eq!(head(&network, &folder), blocks[5].header.hash());
}

#[test]
fn folder_of_another_chain_is_refused_and_left_alone() {
    let network = Network::default();
    let (blocks, end) = network.grow(&network.start(), 5);
    let folder = folder_with(&network, &blocks);

    assert!(matches!(open(&Network::new(1, short_params()), &folder), Err(DiskError::OtherChain { .. })));
    assert_eq!(head(&network, &folder), end.tip.hash);
}

#[test]
fn second_process_is_refused_until_the_first_has_gone() {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    let first = open(&network, &folder).unwrap();

    assert!(matches!(open(&network, &folder), Err(DiskError::Locked(_))));
    drop(first);
    assert_eq!(head(&network, &folder), network.spec.id);
}

/// A release that changes these bytes must raise the log's version.
#[test]
fn log_segment_keeps_its_bytes() {
    let network = Network::new(1, short_params());
    let start = network.start();
    let (blocks, parent) = branch(&network, &start, network.micro(&start, &[network.transfer(0, 1, 5, 0, 1)]), 2);
    let folder = folder_with(&network, &[blocks, branch(&network, &parent, network.skip(&parent), 4).0].concat());

    let hex: String = fs::read(segment(&folder)).unwrap().iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(hex, include_str!("segment.hex").split_whitespace().collect::<String>());
}

#[test]
fn state_is_stored_only_every_few_short_batches_and_a_restart_replays_the_rest() {
    let mut network = Network::default();
    let idle = |number: u64| Address(Hash::untagged(&number.to_le_bytes()).0[..20].try_into().unwrap());
    let accounts = (0..20_000).map(|number| GenesisAccount { address: idle(number), balance: Amount(1) });
    network.genesis.accounts.extend(accounts);
    network.spec = albatross_consensus::ChainSpec::of(&network.genesis);
    let start = network.start();
    let payment = network.transfer(0, 1, 5, 0, 1);
    let (blocks, _) = branch(&network, &start, network.micro(&start, std::slice::from_ref(&payment)), 49);
    let folder = TempDir::new().unwrap();

    // It is due after 32 blocks, however large it is.
    for (from, to, state) in [(0, 5, 0), (5, 29, 0), (29, 33, 32), (33, 49, 32)] {
        write(&network, &folder, &blocks[from..to]);
        for _ in 0..2 {
            let (_, archive, chain) = open(&network, &folder).unwrap();
            assert_eq!(chain.tree().head().position.state.root(), blocks[to - 1].header.state_root);
            assert_eq!(archive.state_height().unwrap(), Height(state));
            assert_eq!(archive.locate(&payment.hash()).unwrap(), Some((Height(1), 0)));
            let reports =
                network.identities.iter().filter_map(|it| archive.epoch_report(it.address, Epoch(1), 0).unwrap());
            assert_eq!(reports.map(|report| report.record.produced).sum::<u64>(), (to as u64 - 1).min(12));
        }
    }
}
