//! Transactions that gossip has lost are sent again.

use albatross_messages::Announcement;
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::Store;

/// Its clock stands at genesis, and no macro block comes for a minute.
fn store(network: &Network) -> Store<'_> {
    let mut store = Store::new(network);
    store.now = network.genesis.timestamp_ms;
    store
}

/// Adds a block that holds `transactions`, and returns what the store announces after it.
fn announced_after(store: &mut Store, transactions: &[Transaction]) -> Vec<Transaction> {
    let block = store.network.micro(&store.position(), transactions);
    store.now = block.header.timestamp;
    store.announced.clear();
    store.accept([&block]);
    store.run(|_, _| ());
    let lists = store.announced.drain(..).map(|announcement| match announcement {
        Announcement::Transactions(transactions) => transactions,
        other => panic!("{other:?}"),
    });
    lists.flatten().collect()
}

#[test]
fn what_blocks_with_room_leave_out_is_sent_again_after_growing_pauses_first_by_the_node_that_accepted_it() {
    let network = Network::new(4, Params::default());
    let mut store = store(&network);
    let [own, own_behind_gap, heard, heard_behind_gap] =
        [(0, 0), (1, 5), (2, 0), (2, 5)].map(|(from, nonce)| network.transfer(from, 3, 1, nonce, 1));
    store.add([&own, &own_behind_gap]);
    store.hear(&[heard.clone(), heard_behind_gap.clone()]);

    let rounds: Vec<_> = (1..=20).map(|height| (height, announced_after(&mut store, &[]))).collect();
    let heights_of = |transaction| {
        rounds.iter().filter(|(_, sent)| sent.contains(transaction)).map(|(height, _)| *height).collect::<Vec<_>>()
    };
    assert_eq!(heights_of(&own), [2, 4, 8, 16]);
    assert_eq!(heights_of(&own_behind_gap), [2, 4, 8, 16]);
    assert_eq!(heights_of(&heard), [3, 5, 9, 17]);
    assert!(heights_of(&heard_behind_gap).is_empty());
}

#[test]
fn node_that_hears_of_a_transaction_before_its_user_submits_it_still_sees_it_through() {
    let network = Network::new(4, Params::default());
    let mut store = store(&network);
    let behind_gap = network.transfer(0, 3, 1, 5, 1);
    store.hear(std::slice::from_ref(&behind_gap));
    store.submit(&behind_gap);

    let sent: Vec<_> = (0..3).flat_map(|_| announced_after(&mut store, &[])).collect();
    assert_eq!(sent, [behind_gap]);
}

#[test]
fn full_block_is_no_sign_of_a_loss() {
    let network = Network::new(4, Params { max_body_bytes: 4_096, ..Params::default() });
    let mut store = store(&network);
    let waiting = network.transfer(0, 3, 1, 0, 1);
    store.add([&waiting]);
    let others: Vec<_> = (0..100).map(|nonce| network.transfer(1, 3, 1, nonce, 2)).collect();

    assert!(others.chunks(25).all(|full| announced_after(&mut store, full).is_empty()));
    assert_eq!(announced_after(&mut store, &[]), [waiting]);
}

#[test]
fn transactions_that_are_parked_behind_a_gap_are_mostly_not_sent_again_and_come_last() {
    let network = Network::new(4, Params::default());
    for (parker, payer) in [(0, 1), (1, 0)] {
        let mut store = store(&network);
        let parked: Vec<_> = (1..100).map(|nonce| network.transfer(parker, 3, 1, nonce, 1)).collect();
        let paying = network.transfer(payer, 3, 1, 0, 1);
        store.add(parked.iter().chain([&paying]));

        let sent: Vec<_> = (0..2).flat_map(|_| announced_after(&mut store, &[])).collect();
        assert_eq!(sent, [&[paying], &parked[..64]].concat());
    }
}
