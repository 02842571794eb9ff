//! What the mempool keeps, and the order in which it fills a block.

use albatross_messages::Announcement;
use albatross_store::Options;
use albatross_testkit::{BALANCE, Network, account, short_params};
use albatross_types::*;

use crate::bench::{Store, branch, expiring, signal};

fn with_capacity(network: &Network, mempool_capacity: usize) -> Store<'_> {
    Store::with_options(network, Options { mempool_capacity, ..Options::default() })
}

#[test]
fn block_is_filled_by_fee_across_senders_and_by_nonce_within_one() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let expected = [(1, 0, 50), (0, 0, 20), (0, 1, 90), (2, 0, 10), (1, 1, 5)]
        .map(|(from, nonce, fee)| network.transfer(from, 3, 1, nonce, fee));
    store.add(expected.iter().rev());

    assert_eq!(store.produce().body.transactions, expected);
    assert_eq!(store.chain.mempool().size(), 0);
}

#[test]
fn transaction_behind_a_gap_waits_until_the_gap_is_filled() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let payments = [0, 1, 2].map(|nonce| network.transfer(0, 1, 1, nonce, 1));
    store.add([&payments[0], &payments[2]]);
    assert_eq!(store.chain.account(&account(0), false).next_nonce, 1);

    assert_eq!(store.produce().body.transactions, payments[..1]);
    store.add([&payments[1]]);
    assert_eq!(store.chain.account(&account(0), false).next_nonce, 3);
    assert_eq!(store.produce().body.transactions, payments[1..]);
}

#[test]
fn what_does_not_fit_waits_for_the_next_block() {
    let network = Network::new(4, Params { max_body_bytes: 4_096, ..short_params() });
    let mut store = Store::new(&network);
    let payments: Vec<_> = (0..40).map(|nonce| network.transfer(0, 1, 1, nonce, 1)).collect();
    store.add(&payments);

    let first = store.produce().body;
    let second = store.produce().body;
    assert!(first.encoded_len() + payments[0].encoded_len() > 4_096);
    assert_eq!([first.transactions, second.transactions].concat(), payments);
}

#[test]
fn replacement_needs_a_tenth_more_in_fees_and_frees_what_the_old_one_reserved() {
    let network = Network::default();
    let mut store = with_capacity(&network, 1);
    let [old, stingy, new] = [100, 109, 110].map(|fee| network.transfer(0, 1, BALANCE.0 - 110, 0, fee));
    store.add([&old]);

    assert_eq!(store.rejection(&stingy), "nonce_pending");
    store.add([&new]);
    assert_eq!((store.chain.mempool().get(&old.hash()), store.chain.mempool().size()), (None, 1));
    assert_eq!(store.produce().body.transactions, [new]);
}

#[test]
fn full_pool_evicts_the_cheapest_and_refuses_what_pays_less() {
    let network = Network::default();
    let mut store = with_capacity(&network, 3);
    let [first, second, middling, rich] = [(0, 0, 10), (0, 1, 10), (1, 0, 20), (2, 0, 30)]
        .map(|(from, nonce, fee)| network.transfer(from, 3, 1, nonce, fee));
    store.add([&first, &second, &middling]);

    assert_eq!(store.rejection(&network.transfer(2, 3, 1, 0, 5)), "mempool_full");
    store.add([&rich]);
    assert_eq!(store.chain.mempool().size(), 3);
    assert_eq!(store.produce().body.transactions, [rich, middling, first]);
}

#[test]
fn fee_behind_a_gap_buys_no_place_in_a_full_pool() {
    let network = Network::default();
    let mut store = with_capacity(&network, 1);
    let unreachable = network.transfer(0, 3, 1, 5, 1_000_000);
    let honest = network.transfer(1, 3, 1, 0, 1);

    store.add([&unreachable, &honest]);
    assert!(!store.is_pending(&unreachable));
    assert_eq!(store.rejection(&unreachable), "mempool_full");
}

#[test]
fn full_pool_evicts_a_peers_transaction_before_an_equal_one_that_was_submitted_here() {
    let network = Network::default();
    for (ours, theirs, nonce) in [(0, 1, 0), (1, 0, 0), (0, 1, 5), (1, 0, 5)] {
        for was_gossiped_first in [false, true] {
            let mut store = with_capacity(&network, 2);
            let [submitted, gossiped] = [ours, theirs].map(|from| network.transfer(from, 3, 1, nonce, 1));
            store.hear([&gossiped].into_iter().chain(was_gossiped_first.then_some(&submitted)));
            store.submit(&submitted);

            store.add([&network.transfer(2, 3, 1, 0, 2)]);
            assert_eq!([&submitted, &gossiped].map(|each| store.is_pending(each)), [true, false]);
        }
    }
}

#[test]
fn of_equal_fees_the_one_that_has_waited_longest_goes_first() {
    let network = Network::default();
    for senders in [[0, 1], [1, 0]] {
        let mut store = Store::new(&network);
        let [older, newer] = senders.map(|from| network.transfer(from, 3, 1, 0, 1));
        store.add([&older]);
        store.grow(1);
        store.add([&newer]);
        assert_eq!(store.produce().body.transactions, [older, newer]);
    }
}

#[test]
fn revert_does_not_overfill_the_pool() {
    let network = Network::default();
    let start = network.start();
    let mut store = with_capacity(&network, 2);
    let payments = [0, 1, 2, 3].map(|nonce| network.transfer(0, 1, 1, nonce, 1));

    store.accept(&[network.micro(&start, &payments), network.skip(&start)]);
    assert_eq!(store.chain.mempool().size(), 2);
    assert_eq!(store.produce().body.transactions, payments[..2]);
}

#[test]
fn block_can_be_passed_on_before_its_transactions_leave_the_pool() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let payment = network.transfer(0, 1, 1, 0, 1);
    let block = network.micro(&start, std::slice::from_ref(&payment));
    store.add([&payment]);
    store.announced.clear();

    store.chain.put_off_mempool();
    store.run(|chain, now| chain.import_block(block.clone(), true, now));
    assert_eq!(store.announced, [Announcement::Block(Box::new(block))]);
    assert!(store.is_pending(&payment));
    store.chain.update_mempool();
    assert!(!store.is_pending(&payment));
    assert!(store.chain.open_transaction(&payment.hash()).unwrap().inclusion.is_some());

    store.accept([&network.skip(&start)]);
    assert!(store.is_pending(&payment));
}

#[test]
fn macro_block_of_another_branch_returns_the_transactions_of_ours() {
    let network = Network::default();
    let start = network.start();
    let payment = network.transfer(0, 1, 1, 0, 1);
    let (ours, _) = branch(&network, &start, network.micro(&start, std::slice::from_ref(&payment)), 3);
    let (theirs, _) = network.grow(&start, 4);
    let mut store = Store::with_blocks(&network, &ours);

    store.accept(&theirs);
    assert_eq!(store.finalized(), Height(4));
    assert!(store.is_pending(&payment));
}

#[test]
fn entries_that_another_block_outdates_or_makes_unpayable_are_dropped() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let [outdated, unpayable] = [0, 1].map(|nonce| network.transfer(0, 1, 100, nonce, 5));
    let bystander = network.transfer(2, 1, 100, 0, 1);
    store.add([&outdated, &unpayable, &bystander]);

    store.accept([&network.micro(&network.start(), &[network.transfer(0, 3, BALANCE.0 - 1, 0, 1)])]);
    assert_eq!(store.chain.mempool().size(), 1);
    assert_eq!(store.produce().body.transactions, [bystander]);
}

#[test]
fn entry_whose_funds_were_reverted_is_left_out_and_then_swept() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let newcomer = Network::ACCOUNTS;
    let unpayable = network.transfer(newcomer, 1, 1, 0, 50);
    let bystander = network.transfer(2, 1, 1, 0, 1);
    store.accept([&network.micro(&start, &[network.transfer(0, newcomer, 100, 0, 1)])]);
    store.add([&unpayable, &bystander]);
    store.accept([&network.skip(&start)]);
    store.accept([&network.micro(&store.position(), &[network.transfer(0, 1, 100, 0, 1)])]);

    assert_eq!(store.produce().body.transactions, [bystander]);
    store.grow(4);
    assert_eq!(store.chain.mempool().size(), 0);
}

#[test]
fn expired_entry_is_left_out_with_its_successors_and_then_swept() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let expired = expiring(&network, 0, 0, 1);
    let successor = network.transfer(0, 1, 1, 1, 9);
    let bystander = network.transfer(1, 2, 1, 0, 1);
    store.add([&expired, &successor, &bystander]);
    store.grow(1);

    assert_eq!(store.produce().body.transactions, [bystander]);
    store.grow(4);
    assert_eq!([store.is_pending(&expired), store.is_pending(&successor)], [false, true]);
}

#[test]
fn signals_take_no_place_from_payments() {
    let network = Network::default();
    let mut store = with_capacity(&network, 1);
    let signals = [0, 1, 2, 3].map(|number| signal(&network, number, 0, Signal::Version(Version(2))));

    store.add(&signals[..2]);
    store.add([&network.transfer(0, 1, 1, 0, 1)]);
    store.add(&signals[2..]);
    assert_eq!(store.produce().body.transactions.len(), 5);
    assert_eq!(store.chain.mempool().size(), 0);
}

#[test]
fn signal_returns_when_its_block_is_reverted() {
    let network = Network::default();
    let start = network.start();
    let support = [signal(&network, 0, 0, Signal::Version(Version(2)))];
    let mut store = Store::with_blocks(&network, &[network.micro(&start, &support), network.skip(&start)]);

    assert_eq!(store.produce().body.transactions, support);
}

#[test]
fn local_transaction_that_has_waited_a_whole_batch_is_announced_again() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let old = network.transfer(0, 1, 1, 0, 1);
    let recent = network.transfer(1, 2, 1, 0, 1);
    store.add([&old]);
    store.grow(1);
    store.add([&recent]);
    store.announced.clear();

    store.grow(4);
    assert_eq!(store.announced, [Announcement::Transactions(vec![old])]);
}

#[test]
fn transaction_leaves_with_the_last_block_that_could_hold_it_and_the_next_nonce_is_its_own() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let expiring = expiring(&network, 0, 1, 2);
    store.add([&network.transfer(0, 1, 1, 0, 1), &expiring, &network.transfer(0, 1, 1, 2, 1)]);
    let standing = |store: &Store| (store.is_pending(&expiring), store.chain.account(&account(0), false).next_nonce);

    store.grow(1);
    assert_eq!(standing(&store), (true, 3));
    store.grow(2);
    assert_eq!(standing(&store), (false, 1));
    store.add([&network.transfer(0, 1, 1, 1, 1)]);
    assert_eq!(standing(&store), (false, 3));
}

#[test]
fn next_nonce_follows_replacements_blocks_and_reverts() {
    let network = Network::default();
    let start = network.start();
    let mut store = Store::new(&network);
    let payments = [0, 1, 2, 3].map(|nonce| network.transfer(0, 1, 1, nonce, 1));
    let next_nonce = |store: &Store| store.chain.account(&account(0), false).next_nonce;

    store.add([&payments[2], &payments[3]]);
    assert_eq!(next_nonce(&store), 0);
    store.accept([&network.micro(&start, &payments[..2])]);
    assert_eq!(next_nonce(&store), 4);
    store.add([&network.transfer(0, 1, 1, 2, 9)]);
    assert_eq!(next_nonce(&store), 4);
    store.accept([&network.skip(&start)]);
    assert_eq!((next_nonce(&store), store.produce().body.transactions.len()), (4, 4));
}
