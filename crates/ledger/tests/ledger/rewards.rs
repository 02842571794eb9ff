//! Exact rewards. The base reward is 512,000, which is 1,000 a slot, and a batch should take 4 seconds.

use albatross_testkit::{BALANCE, account, short_params};
use albatross_types::*;

use crate::chain::*;

const SLOTS: [u16; 4] = [200, 150, 100, 62];

fn chain_with(params: Params) -> Chain {
    Chain::with(params).with_slots(SLOTS)
}

fn earnings(chain: &Chain) -> [u64; 4] {
    [0, 1, 2, 3].map(|number| chain.balance(address(number)) - BALANCE.0)
}

fn at_rate(per_slot: u64) -> [u64; 4] {
    SLOTS.map(|slots| per_slot * u64::from(slots))
}

fn reward(number: usize, batch: u64, paid: u64, burned: u64) -> Event {
    Event::Reward { validator: address(number), batch: Batch(batch), paid: Amount(paid), burned: Amount(burned) }
}

fn minted_and_burned(chain: &Chain) -> (u64, u64) {
    let Supply { minted, burned, .. } = chain.state().supply();
    (minted.0, burned.0)
}

#[test]
fn pot_is_paid_by_slots_one_batch_late() {
    let mut chain = chain_with(short_params());
    assert_eq!(chain.grow(7), []);
    assert_eq!((earnings(&chain), minted_and_burned(&chain)), ([0; 4], (512_000, 0)));
    let events = chain.grow(8);
    assert_eq!((earnings(&chain), minted_and_burned(&chain)), (at_rate(1_000), (1_024_000, 0)));
    assert_eq!(events.len(), 4);
    assert!((0..4).all(|number| events.contains(&reward(number, 1, at_rate(1_000)[number], 0))));
}

#[test]
fn fees_join_the_pot_of_their_batch_and_the_remainder_is_burned() {
    let mut chain = chain_with(short_params());
    chain.include(&[], &[chain.network.transfer(0, 1, 5, 0, 1_000)]);
    chain.include(&[], &[chain.network.transfer(0, 1, u64::MAX, 1, 41)]);
    chain.grow(4);
    chain.include(&[], &[chain.network.transfer(0, 1, 5, 2, 5_120)]);
    chain.grow(8);
    assert_eq!((earnings(&chain), minted_and_burned(&chain).1), (at_rate(1_002), 17));
    chain.grow(12);
    assert_eq!((earnings(&chain), minted_and_burned(&chain).1), (at_rate(1_002 + 1_010), 17));
}

#[test]
fn pot_under_one_coin_a_slot_is_burned_whole() {
    let mut chain = chain_with(Params { base_reward: Amount(511), ..short_params() });
    chain.grow(8);
    assert_eq!((earnings(&chain), minted_and_burned(&chain)), ([0; 4], (1_022, 511)));
}

#[test]
fn last_batch_of_an_epoch_is_paid_to_the_outgoing_slots() {
    let mut chain = chain_with(short_params());
    chain.signal(&[0], Signal::Deactivate);
    chain.grow(16);
    assert_eq!((chain.elected(), earnings(&chain)), (vec![1, 2, 3], at_rate(3_000)));
    chain.grow(20);
    let expected = [0, 1, 2, 3].map(|number| at_rate(3_000)[number] + 1_000 * chain.slots(number).len() as u64);
    assert_eq!(earnings(&chain), expected);
}

#[test]
fn slow_batch_mints_less_but_never_under_half() {
    let chain = chain_with(short_params()).before(3);
    let cases = [(0, 512_000), (1, 511_872), (1_000, 409_600), (3_999, 256_032), (4_000, 256_000), (1 << 60, 256_000)];
    for (delay, minted) in cases {
        let mut chain = chain.clone();
        chain.grow(3);
        chain.close_batch(0, delay);
        assert_eq!(minted_and_burned(&chain), (minted, 0));
        chain.grow(8);
        assert_eq!(minted_and_burned(&chain), (minted + 512_000, minted % 512));
        assert_eq!(earnings(&chain), at_rate(minted / 512));
    }
}

#[test]
fn fast_batch_mints_no_more_than_the_base_reward() {
    let mut chain = chain_with(Params { skip_timeout: Millis(100), ..short_params() });
    chain.skip();
    chain.grow(4);
    assert_eq!(minted_and_burned(&chain), (512_000, 0));
}

#[test]
fn unpaced_chain_mints_the_whole_base_reward() {
    let mut chain = chain_with(Params { block_separation: Millis(0), ..short_params() });
    chain.grow(7);
    chain.close_batch(0, 1_000_000);
    assert_eq!((earnings(&chain), minted_and_burned(&chain)), (at_rate(1_000), (1_024_000, 0)));
}

#[test]
fn skipped_slot_loses_its_share_of_each_batch_in_which_it_is_marked() {
    // A skip takes as long as a block here, so that the pots stay whole.
    let mut chain = chain_with(Params { skip_timeout: Millis(1_000), ..short_params() });
    let number = chain.next_producer();
    chain.skip();
    chain.grow(4);
    chain.signal(&[number], Signal::Reactivate);
    let events = chain.grow(16);
    let share = at_rate(1_000)[number];
    for (batch, burned) in [(1, 1_000), (2, 1_000), (3, 0)] {
        assert!(events.contains(&reward(number, batch, share - burned, burned)), "batch {batch}: {events:?}");
    }
    let mut expected = at_rate(3_000);
    expected[number] -= 2_000;
    assert_eq!((earnings(&chain), minted_and_burned(&chain).1), (expected, 2_000));
}

#[test]
fn skip_does_not_burn_the_batch_before_it() {
    let mut chain = chain_with(short_params()).before(5);
    chain.skip();
    chain.grow(8);
    assert_eq!(earnings(&chain), at_rate(1_000));
}

#[test]
fn jail_burns_the_pending_reward_and_the_later_ones() {
    let mut chain = chain_with(short_params()).before(7);
    chain.jail(&[0]);
    assert!(chain.grow(8).contains(&reward(0, 1, 0, 200_000)));
    chain.grow(16);
    assert_eq!((earnings(&chain), minted_and_burned(&chain).1), ([0, 450_000, 300_000, 186_000], 600_000));
}

#[test]
fn chain_goes_on_with_every_slot_punished_and_burns_every_pot() {
    let mut chain = chain_with(short_params());
    chain.jail(&[0, 1, 2, 3]);
    chain.skip();
    chain.grow(28);
    assert_eq!(chain.punished(), Vec::from_iter(0..512));
    let (minted, burned) = minted_and_burned(&chain);
    assert_eq!((earnings(&chain), minted - burned), ([0; 4], 512_000));
}

/// Even with one batch to an epoch, the lock-up outlasts the last payout.
#[test]
fn validator_cannot_be_deleted_before_its_last_reward() {
    let mut chain = chain_with(Params { batches_per_epoch: 1, ..short_params() });
    chain.run(&owner(0), Operation::UpdateValidator { keys: None, reward_address: Some(account(9)) }).unwrap();
    chain.run(&owner(0), Operation::RetireValidator).unwrap();
    chain.grow(4);
    let last_share = 1_000 * chain.slots(0).len() as u64;
    chain = chain.before(11);
    assert_eq!(chain.run(&owner(0), Operation::DeleteValidator), locked(13));
    assert!(chain.grow(12).contains(&reward(0, 2, last_share, 0)));
    chain.run(&owner(0), Operation::DeleteValidator).unwrap();
    chain.grow(20);
    assert_eq!(chain.balance(account(9)), 200_000 + last_share);
}

#[test]
fn minting_stops_where_the_supply_would_pass_64_bits() {
    let mut chain = Chain::with_genesis(short_params(), |genesis| {
        genesis.accounts[0].balance.0 += u64::MAX - 600_000 - genesis.supply().unwrap().0;
    });
    chain.include(&[], &[chain.network.transfer(0, 1, 1 << 62, 0, 1 << 63)]);
    for (height, minted) in [(4, 512_000), (8, 600_000), (20, 600_000)] {
        chain.grow(height);
        assert_eq!(minted_and_burned(&chain).0, minted);
    }
    assert_eq!(chain.state().count_coins(), u128::from(u64::MAX - 88_000 % 512));
}

#[test]
fn largest_base_reward_mints_what_room_there_is() {
    let mut chain = chain_with(Params { base_reward: Amount(u64::MAX), ..short_params() });
    let room = u64::MAX - chain.state().supply().genesis.0;
    chain.grow(12);
    assert_eq!((earnings(&chain), minted_and_burned(&chain)), (at_rate(room / 512), (room, room % 512)));
}
