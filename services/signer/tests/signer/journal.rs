//! The journal opens after any crash, and after nothing else that could have lost a record.

use std::fs;

use albatross_disk::DiskError;
use albatross_messages::RefusalKind::{Conflict, Fenced, OutsideBatch};
use albatross_signer::{Journal, Record};
use albatross_testkit::Network;
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::{Bench, ballot, micro, propose, vote};

fn open_with(network: &Network, bytes: &[u8]) -> (TempDir, Result<Vec<Record>, DiskError>) {
    let folder = TempDir::new().unwrap();
    fs::write(Journal::path(folder.path()), bytes).unwrap();
    let records = Journal::open(folder.path(), network.spec.id).map(|(_, records)| records);
    (folder, records)
}

#[track_caller]
fn assert_advises_recovery(error: DiskError) {
    let message = error.to_string();
    assert!(message.contains("albatross journal init") && message.contains("--above"), "{message}");
}

#[test]
fn missing_journal_is_refused_with_advice_and_not_created() {
    let folder = TempDir::new().unwrap();

    assert_advises_recovery(Journal::open(folder.path(), Hash::ZERO).err().unwrap());
    assert!(!Journal::path(folder.path()).exists());
}

#[test]
fn empty_journal_is_refused_with_advice() {
    assert_advises_recovery(open_with(&Network::default(), &[]).1.unwrap_err());
}

#[test]
fn journal_with_any_byte_changed_is_refused_with_advice_and_left_alone() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    bench.sign(vote(&network, ballot(0, Step::Prevote, None))).unwrap();
    let sound = bench.journal_bytes();

    for at in 0..sound.len() {
        let mut bytes = sound.clone();
        bytes[at] ^= 0x10;
        let (folder, opened) = open_with(&network, &bytes);
        assert_advises_recovery(opened.expect_err(&format!("byte {at} is changed")));
        assert_eq!(fs::read(Journal::path(folder.path())).unwrap(), bytes);
    }
}

#[test]
fn journal_of_another_chain_is_refused_with_advice() {
    let ours = Network::default();
    let theirs = Network::new(1, Params::default());

    let message = open_with(&ours, &Bench::new(&theirs).journal_bytes()).1.unwrap_err().to_string();
    for part in [ours.spec.id.to_string(), theirs.spec.id.to_string(), "use another folder".into()] {
        assert!(message.contains(&part), "{message}");
    }
}

#[test]
fn last_record_torn_at_any_byte_is_dropped_and_the_rest_kept() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    bench.sign(vote(&network, ballot(0, Step::Prevote, None))).unwrap();
    let before = bench.journal_bytes();
    bench.sign(vote(&network, ballot(0, Step::Precommit, None))).unwrap();
    let whole = bench.journal_bytes();
    let kept = open_with(&network, &before).1.unwrap();
    assert_eq!((kept.len(), open_with(&network, &whole).1.unwrap().len()), (3, 4));

    for length in before.len()..whole.len() {
        let (folder, opened) = open_with(&network, &whole[..length]);
        assert_eq!(opened.unwrap(), kept, "cut to {length} bytes");
        assert_eq!(
            fs::read(Journal::path(folder.path())).unwrap(),
            before,
            "the next append must follow a whole record"
        );
    }
}

#[test]
fn pruning_shrinks_the_journal_and_keeps_every_protection() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let start = network.start();
    let (blocks, root) = network.grow(&start, 4);
    let old_lease = bench.lease;
    bench.take_over();
    bench.sign(micro(&start.tip, &blocks[0])).unwrap();
    let valid = Some(Polka {
        round: Round(0),
        prevotes: network.unanimous(&start.tip.validators, ballot(0, Step::Prevote, None)),
    });
    let body = Body { transactions: vec![network.transfer(0, 1, 1, 0, 1); 5_000], ..Body::default() };
    let parent = network.grow(&start, 3).1;
    for round in [1, 2] {
        let bulky = Proposal { body: body.clone(), valid: valid.clone(), ..network.proposal(&parent, round, 0) };
        bench.sign(propose(&parent.tip, &bulky)).unwrap();
    }
    assert!(bench.journal_bytes().len() > 1 << 20);

    bench.show(&blocks[3]).unwrap();
    assert!(bench.journal_bytes().len() < 1 << 10);
    bench.sign(micro(&root.tip, &network.micro(&root, &[]))).unwrap();

    let mut bench = bench.restart();
    assert_eq!(bench.refusal(micro(&start.tip, &network.micro_with(&start, 1, &[], &[]))), OutsideBatch);
    assert_eq!(bench.refusal(micro(&root.tip, &network.micro_with(&root, 1, &[], &[]))), Conflict);
    assert_eq!(bench.signer.renew_lease(old_lease, bench.now).unwrap_err().kind, Fenced);
    assert_eq!(bench.take_over().number, 4);
}

#[test]
fn second_process_is_refused_but_a_leftover_lock_file_is_not() {
    let network = Network::default();
    let bench = Bench::new(&network);

    assert!(matches!(Journal::open(bench.folder.path(), network.spec.id), Err(DiskError::Locked(_))));
    drop(bench.journal);
    assert!(bench.folder.path().join("lock").exists());
    Journal::open(bench.folder.path(), network.spec.id).unwrap();
}

#[test]
fn creating_a_journal_never_replaces_one() {
    let network = Network::default();
    let bytes = Bench::new(&network).journal_bytes();
    let (folder, _) = open_with(&network, &bytes);

    assert!(matches!(Journal::create(folder.path(), network.spec.id), Err(DiskError::Exists(_))));
    assert_eq!(fs::read(Journal::path(folder.path())).unwrap(), bytes);
}
