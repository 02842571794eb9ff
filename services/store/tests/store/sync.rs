//! Both sides of the sync exchange.

use std::cell::RefCell;
use std::sync::Arc;

use albatross_consensus::Stall;
use albatross_messages::{ProposalVerdict, SyncProgress, Verdict};
use albatross_store::{Entry, History, HistoryError};
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::bench::{FinalBlocks, Store, answer_with, branch};

#[test]
fn node_syncs_across_elections_and_is_behind_until_the_end() {
    let network = Network::new(2, short_params());
    let mut peer = Store::new(&network);
    let mut store = Store::new(&network);
    peer.grow(SyncAnswer::MAX_BLOCKS as u64 + 14);

    let first = store.ask(&peer, true, None);
    assert_eq!(first, SyncProgress { imported: SyncAnswer::MAX_BLOCKS as u32, peer_has_more: true, fault: None });
    assert!(matches!(store.chain.snapshot().stall, Some(Stall::Behind { height: Height(264), .. })));

    assert_eq!(store.ask(&peer, true, None), SyncProgress { imported: 14, peer_has_more: false, fault: None });
    assert_eq!((store.head(), store.chain.snapshot().stall), (peer.head(), None));
    assert_eq!(store.announced, [], "old blocks are not gossiped");
}

/// Notes which blocks are read. Like the archive, it knows their hashes without that.
struct WatchedHistory<'a> {
    blocks: &'a FinalBlocks,
    read: RefCell<Vec<u64>>,
}

impl History for WatchedHistory<'_> {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError> {
        self.read.borrow_mut().push(height.0);
        self.blocks.entry(height)
    }

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError> {
        self.blocks.height_of(block)
    }

    fn locate(&self, transaction: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        self.blocks.locate(transaction)
    }

    fn subtree(&self, subtree: Subtree) -> Result<Hash, HistoryError> {
        self.blocks.subtree(subtree)
    }
}

#[test]
fn final_blocks_that_the_asker_has_are_not_read() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 4);
    let peer = Store::with_blocks(&network, &blocks);
    let request = Store::with_blocks(&network, &blocks[..2]).chain.snapshot().sync_request(true, None);

    let history = WatchedHistory { blocks: &peer.history, read: RefCell::default() };
    assert_eq!(peer.chain.snapshot().answer_sync(&history, &request).unwrap().blocks, blocks[2..]);
    assert_eq!(history.read.into_inner(), [3]);
}

#[test]
fn only_a_verified_proof_makes_a_node_behind() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 16);
    let mut store = Store::new(&network);
    let claim = |proof| SyncAnswer { finalized: Height(u64::MAX), proof, ..answer_with(&[]) };
    let forged = Block { justification: blocks[3].justification.clone(), ..blocks[7].clone() };

    assert_eq!(store.import_sync(claim(None)), SyncProgress { peer_has_more: true, ..SyncProgress::default() });
    assert!(store.import_sync(claim(Some(forged))).fault.is_some());
    assert_eq!(store.import_sync(claim(Some(blocks[15].clone()))).fault, None, "a later epoch cannot be judged yet");
    assert_eq!(store.chain.snapshot().stall, None);

    store.ask(&Store::with_blocks(&network, &blocks), false, None);
    let behind = Some(Stall::Behind { height: Height(12), timestamp: blocks[11].header.timestamp });
    assert_eq!(store.chain.poll_snapshot().unwrap().stall, behind);
    store.accept(&blocks[..10]);
    assert_eq!(store.chain.snapshot().stall, behind);
    store.accept([&blocks[10]]);
    assert_eq!((store.finalized(), store.chain.snapshot().stall), (Height(12), None));
}

#[test]
fn good_blocks_before_a_bad_one_are_kept_and_another_peer_brings_the_rest() {
    let network = Network::default();
    let (blocks, end) = network.grow(&network.start(), 14);
    let mut store = Store::new(&network);
    let mut spoilt = blocks.clone();
    spoilt[6].justification = Justification::Owner(Signature::ZERO);

    let progress = store.import_sync(answer_with(&spoilt));
    assert_eq!((progress.imported, store.head()), (6, blocks[5].header.hash()));
    assert!(progress.fault.unwrap().contains("block 7"));

    assert_eq!(store.ask(&Store::with_blocks(&network, &blocks), true, None).imported, 8);
    assert_eq!(store.head(), end.tip.hash);
}

#[test]
fn macro_block_finalises_a_branch_that_we_lack() {
    let network = Network::default();
    let start = network.start();
    let (decided, _) = network.grow(&start, 4);
    let mut store = Store::with_blocks(&network, &branch(&network, &start, network.skip(&start), 3).0);

    let parent = decided[2].header.hash();
    assert_eq!(store.import(&decided[3]), Verdict::MissingParent(parent));
    store.ask(&Store::with_blocks(&network, &decided), true, Some(parent));
    assert_eq!((store.head(), store.finalized(), store.reverted), (decided[3].header.hash(), Height(4), 3));
}

#[test]
fn side_branch_is_sent_on_request_without_the_blocks_that_the_asker_has() {
    let network = Network::default();
    let start = network.start();
    let (side, end) = network.grow(&start, 3);
    let peer = Store::with_blocks(&network, &[&side[..], &[network.skip(&start)]].concat());
    let store = Store::with_blocks(&network, &side[..1]);

    assert_eq!(peer.answer(&store.chain.snapshot().sync_request(true, Some(end.tip.hash))).blocks, side[1..]);
    assert_eq!(peer.answer(&store.chain.snapshot().sync_request(true, None)).blocks, [network.skip(&start)]);
}

#[test]
fn branch_of_a_locked_proposal_gets_into_a_full_tree() {
    let network = Network::default();
    let (trunk, fork) = network.grow(&network.start(), 2);
    let flood: Vec<_> = (0..40).map(|delay| network.micro_with(&fork, delay, &[], &[])).collect();
    let mut store = Store::with_blocks(&network, &trunk);
    store.import_sync(answer_with(&flood));
    let parent = network.execute(&fork, &flood[39]).position;
    let first = network.proposal(&parent, 0, 0);
    let value = Some(first.header.hash());
    let ballot = Ballot::Tendermint { height: Height(4), round: Round(0), step: Step::Prevote, value };
    let valid = Some(Polka { round: Round(0), prevotes: network.unanimous(&parent.tip.validators, ballot) });
    let again = network.sign_proposal(&parent.tip, Proposal { round: Round(1), valid, ..first });

    let missing = ProposalVerdict::Unusable(Verdict::MissingParent(parent.tip.hash));
    assert_eq!(store.chain.check_proposal(&again, store.now), missing);
    store.import_sync(answer_with(&flood[39..]));
    assert!(matches!(store.chain.check_proposal(&again, store.now), ProposalVerdict::Authentic { flaw: None, .. }));
}

#[test]
fn request_from_any_height_is_answered() {
    let network = Network::default();
    let (blocks, _) = network.grow(&network.start(), 17);
    let peer = Store::with_blocks(&network, &blocks);
    let ask = |finalized, fetch: bool| {
        let wanted = fetch.then(|| Wanted { tip: Some(Hash::ZERO), known: vec![network.spec.id] });
        let answer = peer.answer(&SyncRequest { format: Format, finalized: Height(finalized), wanted });
        (answer.blocks, answer.proof.map(|proof| proof.header.height.0))
    };

    assert_eq!(ask(0, true), (blocks.clone(), None));
    assert_eq!(ask(0, false), (vec![], Some(12)));
    assert_eq!(ask(12, false), (vec![], Some(16)));
    assert_eq!(ask(5, true), (blocks[5..].to_vec(), None), "a micro block given as a macro block");
    for beyond in [17, u64::MAX - 1, u64::MAX] {
        assert_eq!([ask(beyond, true), ask(beyond, false)], [(vec![], None), (vec![], None)]);
    }
}
