//! Taking in blocks: chain selection, the clock, and limits.

use albatross_consensus::Stall;
use albatross_messages::{Announcement, Verdict};
use albatross_store::Options;
use albatross_testkit::{BALANCE, Network, account};
use albatross_types::*;

use crate::bench::{Store, answer_with, branch, signal};

#[test]
fn late_block_loses_to_skip_block_and_its_transactions_return() {
    let network = Network::default();
    let start = network.start();
    let payment = network.transfer(0, 1, 5, 0, 1);
    let (late, _) = branch(&network, &start, network.micro(&start, std::slice::from_ref(&payment)), 2);
    let mut store = Store::with_blocks(&network, &late);
    assert!(store.chain.open_transaction(&payment.hash()).unwrap().inclusion.is_some());

    let votes = network.votes(&start.tip.validators, start.tip.skip_ballot(), 0..4);
    assert_eq!(store.run(|chain, now| chain.submit_skip_certificate(&votes, now)), Verdict::Accepted);

    let skip = network.skip(&start);
    assert_eq!((store.head(), store.reverted), (skip.header.hash(), 2));
    assert_eq!(store.announced, [Announcement::Block(Box::new(skip))]);
    assert_eq!(store.chain.account(&account(1), false).account.balance, BALANCE);
    assert_eq!(store.chain.open_transaction(&payment.hash()).unwrap().inclusion, None);
    assert_eq!(store.produce().body.transactions, [payment]);
}

#[test]
fn block_that_comes_after_its_skip_block_does_not_become_the_head() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let skip = network.skip(&start);
    store.accept([&skip]);

    store.accept(&network.grow(&start, 3).0);
    assert_eq!((store.head(), store.reverted), (skip.header.hash(), 0));
}

#[test]
fn skip_votes_short_of_a_quorum_make_no_block() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let votes = network.votes(&start.tip.validators, start.tip.skip_ballot(), 0..2);

    assert!(matches!(store.run(|chain, now| chain.submit_skip_certificate(&votes, now)), Verdict::Invalid(_)));
    assert_eq!(store.appended, []);
}

#[test]
fn tie_keeps_the_head_and_one_skip_certificate_serves_both_siblings() {
    let network = Network::default();
    let start = network.start();
    let siblings = [0, 1].map(|delay| network.micro_with(&start, delay, &[], &[]));

    for [ours, theirs] in [[0, 1], [1, 0]] {
        let mut store = Store::with_blocks(&network, &[siblings[ours].clone(), siblings[theirs].clone()]);
        let parent = store.position();
        assert_eq!(parent.tip.header, siblings[ours].header);

        let votes = network.votes(&parent.tip.validators, parent.tip.skip_ballot(), 0..4);
        store.run(|chain, now| chain.submit_skip_certificate(&votes, now));
        assert_eq!((store.head(), store.appended.len()), (network.skip(&parent).header.hash(), 4));
    }
}

#[test]
fn state_reached_through_a_revert_equals_the_state_reached_directly() {
    let network = Network::default();
    let (trunk, fork) = network.grow(&network.start(), 4);
    let (losing, _) = branch(&network, &fork, network.micro(&fork, &[network.transfer(0, 1, 5, 0, 900)]), 7);
    let skip = network.skip(&fork);
    let skipped = network.execute(&fork, &skip).position;
    let (rest, _) = branch(&network, &skipped, network.micro(&skipped, &[network.transfer(0, 2, 7, 0, 3)]), 12);
    let winning = [vec![skip], rest].concat();

    let direct = Store::with_blocks(&network, &[&trunk[..], &winning].concat());
    let reverted = Store::with_blocks(&network, &[trunk, losing, winning].concat());

    assert_eq!((reverted.reverted, reverted.finalized()), (3, Height(12)));
    assert_eq!(reverted.position().tip, direct.position().tip);
    assert_eq!(reverted.position().state.root(), direct.position().state.root());
    assert_eq!(reverted.chain.snapshot().economy(), direct.chain.snapshot().economy());
    assert_eq!(reverted.chain.account(&account(0), false), direct.chain.account(&account(0), false));
    assert_eq!(reverted.chain.mempool().size(), 0, "the reverted transfer's nonce is used up");
}

#[test]
fn macro_block_finalises_the_branch_that_we_did_not_prefer() {
    let network = Network::default();
    let start = network.start();
    let skip = network.skip(&start);
    let (decided, _) = network.grow(&start, 4);
    let mut store = Store::with_blocks(&network, std::slice::from_ref(&skip));

    store.accept(&decided);
    assert_eq!((store.head(), store.finalized(), store.reverted), (decided[3].header.hash(), Height(4), 1));
    assert!(matches!(store.import(&skip), Verdict::Ignored(_)), "nothing final is reverted");
}

#[test]
fn invalid_block_is_blamed_and_does_not_shadow_the_real_one() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let payment = network.transfer(0, 1, 5, 0, 1);
    let real = network.micro(&start, std::slice::from_ref(&payment));
    store.add([&payment]);
    let forged_payment = Transaction { signature: network.transfer(0, 1, 6, 0, 1).signature, ..payment };

    for invalid in [
        Block { justification: Justification::Owner(Signature::ZERO), ..real.clone() },
        Block { body: Body::default(), ..real.clone() },
        network.seal(&start.tip, Header { state_root: Hash::ZERO, ..real.header.clone() }, real.body.clone()),
        network.micro(&start, &[forged_payment]),
    ] {
        assert!(matches!(store.import(&invalid), Verdict::Invalid(_)));
    }
    assert_eq!(store.appended, []);
    assert_eq!([store.import(&real), store.import(&real)], [Verdict::Accepted, Verdict::Known]);
}

#[test]
fn future_block_is_held_and_mints_nothing_until_its_time() {
    let network = Network::default();
    let (blocks, parent) = network.grow(&network.start(), 3);
    let Proposal { header, body, .. } = network.proposal(&parent, 0, 60_000);
    let due = header.timestamp.minus(network.spec.params.clock_drift);
    let future = network.seal(&parent.tip, header, body);
    let mut store = Store::with_blocks(&network, &blocks);

    store.now = due.previous();
    assert!(matches!(store.import(&future), Verdict::Ignored(_)));
    store.run(|chain, now| chain.handle_time(now));
    assert_eq!((store.head(), store.appended.len()), (parent.tip.hash, 3));
    assert_eq!(store.chain.snapshot().economy().supply.minted, Amount::ZERO);
    assert_eq!(store.chain.next_deadline(), Some(due));

    store.run(|chain, _| chain.handle_time(due));
    assert_eq!((store.finalized(), store.chain.next_deadline()), (Height(4), None));
    assert!(store.chain.snapshot().economy().supply.minted > Amount::ZERO);
}

#[test]
fn flood_of_future_blocks_is_bounded_and_the_soonest_are_kept() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    store.now = network.genesis.timestamp_ms;
    let flood: Vec<_> = (0..30).map(|number| network.micro_with(&start, 60_000 + number, &[], &[])).collect();
    for block in flood.iter().rev() {
        assert!(matches!(store.import(block), Verdict::Ignored(_)));
    }

    let mut held = 0;
    while let Some(deadline) = store.chain.next_deadline().filter(|_| held <= flood.len()) {
        store.run(|chain, _| chain.handle_time(deadline));
        held += 1;
    }
    assert_eq!((held, store.head()), (8, flood[0].header.hash()));
}

#[test]
fn flood_of_gossiped_siblings_stops_at_two_but_a_skip_block_gets_in() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    for delay in 0..20 {
        let verdict = store.import(&network.micro_with(&start, delay, &[], &[]));
        assert!(delay < 2 || matches!(verdict, Verdict::Ignored(_)), "{verdict:?}");
    }

    assert_eq!(store.appended.len(), 2);
    store.accept([&network.skip(&start)]);
}

#[test]
fn flood_of_fetched_siblings_is_bounded_and_a_better_branch_still_gets_in() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let flood: Vec<_> = (0..60).map(|delay| network.micro_with(&start, delay, &[], &[])).collect();
    store.import_sync(answer_with(&flood));
    assert!((1..=6 * 4).contains(&store.appended.len()), "{} were kept", store.appended.len());

    let (better, end) = branch(&network, &start, flood[59].clone(), 2);
    store.import_sync(answer_with(&better));
    assert_eq!(store.head(), end.tip.hash);
}

#[test]
fn final_block_of_an_unsupported_version_stalls_the_node_and_is_named() {
    let network = Network::default();
    let start = network.start();
    let signals = [0, 1, 2, 3].map(|n| signal(&network, n, 0, Signal::Version(Version(2))));
    let (blocks, _) = branch(&network, &start, network.micro(&start, &signals), 13);
    let mut store = Store::with_options(&network, Options { max_version: Version(1), ..Options::default() });
    store.accept(&blocks[..11]);

    let rumour = Block { justification: blocks[7].justification.clone(), ..blocks[11].clone() };
    assert!(matches!(store.import(&rumour), Verdict::Invalid(_)));
    assert_eq!(store.chain.poll_snapshot().unwrap().stall, None);

    assert!(matches!(store.import(&blocks[11]), Verdict::Ignored(_)));
    let stall = store.chain.poll_snapshot().unwrap().stall.unwrap();
    assert_eq!(stall, Stall::NeedsVersion(Version(2)));
    assert!(stall.explain(&network.spec.params, store.now).contains("version 2"));

    let progress = store.ask(&Store::with_blocks(&network, &blocks), true, None);
    assert_eq!((progress.imported, progress.peer_has_more, progress.fault), (0, false, None));
}
