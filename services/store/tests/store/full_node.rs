//! Pruning, snapshots and the integrity check, on real folders.

use std::fs;
use std::path::Path;

use albatross_disk::DiskError;
use albatross_light::{Answer, Query, Question, Reply};
use albatross_messages::Verdict;
use albatross_store::{
    Archive, Chain, Findings, History, HistoryError, Options, Output, Storage, check_folder, export_snapshot,
    import_snapshot,
};
use albatross_testkit::{Network, account};
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::{LATER, branch};

fn full() -> Options {
    Options { keep_epochs: Some(1), ..Options::default() }
}

/// Logs blocks up to `end`, each batch with a transfer from account 0 to 1, and opens the folder again.
fn grow(network: &Network, folder: &Path, options: Options, end: u64) -> (Archive, Chain) {
    let (mut storage, archive, mut chain) = Storage::open(folder, &network.genesis, options).unwrap();
    while let head = chain.tree().head().position.clone()
        && head.tip.header.height.0 < end
    {
        let first = network.micro(&head, &[payment(network, head.tip.header.height.0 + 1)]);
        for block in branch(network, &head, first, head.tip.header.height.0 + 4).0 {
            assert_eq!(chain.import_block(block, false, LATER), Verdict::Accepted);
        }
    }
    while let Some(output) = chain.poll_output() {
        if let Output::Append(node) = output {
            storage.append(&node).unwrap();
        }
    }
    storage.sync().unwrap();
    drop((storage, archive));
    let (_, archive, chain) = Storage::open(folder, &network.genesis, options).unwrap();
    (archive, chain)
}

fn payment(network: &Network, height: u64) -> Transaction {
    network.transfer(0, 1, 5, height / 4, 1)
}

/// Whether the payment at `height` is proved from the last macro block.
fn proves(network: &Network, (archive, chain): &(Archive, Chain), height: u64) -> bool {
    let root = chain.tree().root();
    let query = Some(Query::Transaction(payment(network, height).hash()));
    let answer = chain.snapshot().answer(archive, &Question::Follow { finalized: root.height(), head: None, query });
    let Answer::Update(update) = answer.unwrap() else { panic!("no update") };
    let Some(Reply::Transaction(inclusion)) = update.reply else { return false };
    let history_root = inclusion.in_history.as_ref().unwrap().root_for(inclusion.header.hash());
    assert_eq!(history_root, Some(root.tip().header.macro_fields().unwrap().history_root));
    inclusion.is_in_header()
}

fn export(network: &Network, (archive, chain): &(Archive, Chain), file: &Path) -> Result<BlockId, DiskError> {
    let ask = &mut |question: &Question| chain.snapshot().answer(archive, question).map_err(|error| error.to_string());
    export_snapshot(&network.genesis, file, ask, &mut |_, _, _| ())
}

fn check(network: &Network, folder: &Path) -> Result<Findings, DiskError> {
    check_folder(folder, &network.genesis, &mut |_, _, _| ())
}

#[test]
fn full_node_prunes_old_epochs_says_so_and_still_proves_the_rest_also_after_a_rebuild() {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    for is_rebuilt in [false, true] {
        if is_rebuilt {
            fs::remove_dir_all(folder.path().join("archive")).unwrap();
        }
        let node = grow(&network, folder.path(), full(), 56);
        let archive = &node.0;
        let snapshot = node.1.snapshot();
        assert!(matches!(archive.entry(Height(35)), Err(HistoryError::Pruned { oldest: Height(36) })));
        assert!(matches!(archive.epoch_report(account(0), Epoch(4), 0), Err(HistoryError::Pruned { .. })));
        assert!(archive.epoch_report(network.identities[0].address, Epoch(5), 0).unwrap().is_some());
        let early = Question::Blocks { first: Height(1), last: Height(4) };
        assert_eq!(snapshot.answer(archive, &early).unwrap(), Answer::Pruned { oldest: Height(36) });
        assert_eq!(snapshot.finality_proof(archive, Height(0)).unwrap().unwrap().header.height, Height(12));
        assert!((1..56).step_by(4).all(|height| proves(&network, &node, height) == (height > 36)));
    }
    let refusal = Storage::open(folder.path(), &network.genesis, Options::default()).err().unwrap().to_string();
    assert!(refusal.contains("no blocks before 36") && refusal.contains("mode"), "{refusal}");
    let Findings { oldest, blocks, transactions, elections, notes, .. } = check(&network, folder.path()).unwrap();
    assert_eq!((oldest.0, blocks, transactions, elections), (36, 20, 5, 4));
    assert!(notes.is_empty(), "{notes:?}");
}

#[test]
fn questions_at_the_edges_of_a_pruned_chain_get_the_blocks_or_the_reason_for_none() {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    let (archive, chain) = grow(&network, folder.path(), full(), 56);
    let ask = |question| chain.snapshot().answer(&archive, &question).unwrap();
    let heights = |blocks: &[Block]| blocks.iter().map(|block| block.header.height.0).collect::<Vec<_>>();
    let found = |answer| match answer {
        Answer::Blocks(blocks) => Ok(heights(&blocks)),
        Answer::Update(update) => Ok(heights(&update.macro_blocks)),
        other => Err(other),
    };
    let blocks = |first, last| found(ask(Question::Blocks { first: Height(first), last: Height(last) }));
    let elections = |first, last| found(ask(Question::Elections { first: Epoch(first), last: Epoch(last) }));
    let follow = |height| found(ask(Question::Follow { finalized: Height(height), head: None, query: None }));

    assert_eq!(blocks(35, 37), Err(Answer::Pruned { oldest: Height(36) }));
    assert_eq!(blocks(36, 37), Ok(vec![36, 37]));
    assert_eq!(elections(0, 2), Ok(vec![24, 12]));
    assert_eq!((follow(0), follow(37)), (Ok(vec![12, 24, 36, 48, 56]), Ok(vec![48, 56])));
    for lacking in [blocks(0, 0), blocks(56, 57), blocks(56, u64::MAX), elections(1, u64::MAX), follow(u64::MAX)] {
        assert_eq!(lacking, Err(Answer::Lacking));
    }
    let wanted = Some(Wanted { tip: None, known: Vec::new() });
    let answer = chain.snapshot().answer_sync(&archive, &SyncRequest { format: Format, finalized: Height(0), wanted });
    let SyncAnswer { blocks, proof, .. } = answer.unwrap();
    assert_eq!((blocks.len(), proof.unwrap().header.height), (0, Height(12)));
}

#[test]
fn history_node_pages_through_the_transactions_of_an_address() {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    let node = grow(&network, folder.path(), Options::default(), 80);
    assert!((1..80).step_by(4).all(|height| proves(&network, &node, height)));
    for (who, limit, pages, count) in [(0, 100, 2, 20), (1, 7, 3, 20), (1, 10, 2, 20), (2, 7, 1, 0)] {
        let mut next = Some((Height(u64::MAX), 0));
        let mut heights = Vec::new();
        let mut read = 0;
        while let Some(before) = next {
            next = node
                .0
                .transactions_of(&account(who), before, limit, |entry, _| heights.push(entry.id().height.0))
                .unwrap();
            read += 1;
        }
        assert_eq!((read, heights), (pages, (0..count).rev().map(|batch| 4 * batch + 1).collect()));
    }
}

#[test]
fn snapshot_starts_a_full_node_that_goes_on_and_exports_in_turn() {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    let path = |name: &str| folder.path().join(name);
    let source = grow(&network, &path("source"), Options::default(), 28);
    let import = |file: &str, to: &str, trusted| {
        import_snapshot(&network.genesis, trusted, &path(file), &path(to), &mut |_, _, _| ())
    };

    assert_eq!(export(&network, &source, &path("first")).unwrap(), source.1.tree().root().entry.id());
    assert!(matches!(export(&network, &source, &path("first")), Err(DiskError::Exists(_))));
    import("first", "copy", Some(source.0.entry(Height(12)).unwrap().id())).unwrap();
    assert!(import("first", "copy", None).unwrap_err().to_string().contains("holds a chain already"));
    let copy = grow(&network, &path("copy"), full(), 28);
    assert_eq!(copy.1.tree().head().tip(), source.1.tree().head().tip());
    export(&network, &copy, &path("second")).unwrap();
    assert_eq!(fs::read(path("first")).unwrap(), fs::read(path("second")).unwrap());
    drop(copy);
    assert!(proves(&network, &grow(&network, &path("copy"), full(), 40), 29));

    let other = Some(BlockId { height: Height(12), hash: Hash::ZERO });
    assert!(import("first", "other", other).unwrap_err().to_string().contains("trusted election"));
    let distrust = Storage::open(&path("copy"), &network.genesis, Options { trusted: other, ..full() });
    assert!(distrust.err().unwrap().to_string().contains("not the trusted one"));
}

#[test]
fn snapshot_that_is_cut_or_changed_anywhere_imports_nothing() {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("snapshot");
    let target = folder.path().join("target");
    export(&network, &grow(&network, &folder.path().join("source"), Options::default(), 16), &file).unwrap();
    let sound = fs::read(&file).unwrap();
    let records: Vec<Vec<u8>> =
        albatross_disk::scan(&sound).records.iter().map(|(_, record)| record.to_vec()).collect();
    for at in 0..records.len() {
        let mut without = records.clone();
        let mut changed = records.clone();
        without.remove(at);
        *changed[at].last_mut().unwrap() ^= 1;
        for records in [without, changed, records[..at].to_vec()] {
            let mut bytes = Vec::new();
            records.iter().for_each(|record| albatross_disk::frame(record, &mut bytes));
            fs::write(&file, bytes).unwrap();
            assert!(import_snapshot(&network.genesis, None, &file, &target, &mut |_, _, _| ()).is_err(), "record {at}");
            assert_eq!(fs::read_dir(&target).unwrap().count(), 1, "only the lock");
        }
    }
}

#[test]
fn integrity_check_finds_a_forged_block_a_wrong_election_and_a_lost_index() {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    let path = |name: &str| folder.path().join(name);
    let head = grow(&network, folder.path(), Options::default(), 28).1.tree().head().clone();
    let flaw = || check(&network, folder.path()).unwrap_err().to_string();
    assert_eq!(check(&network, folder.path()).unwrap().state_root, head.position.state.root());

    // A start replays its own log without looking at signatures.
    let log = fs::read(path("blocks/00000000.log")).unwrap();
    let mut forged = network.next(&head.position);
    let mut bytes = log.clone();
    forged.justification = Justification::Owner(Signature::ZERO);
    albatross_disk::frame(&forged.encode(), &mut bytes);
    fs::write(path("blocks/00000000.log"), bytes).unwrap();
    assert!(flaw().contains("not signed by the slot owner"), "{}", flaw());
    fs::write(path("blocks/00000000.log"), log).unwrap();

    fs::copy(path("elections/00000001"), path("elections/00000002")).unwrap();
    assert!(flaw().contains("another chain"), "{}", flaw());
    fs::remove_dir_all(path("archive/index")).unwrap();
    assert!(flaw().contains("does not match block 1"), "{}", flaw());
}
