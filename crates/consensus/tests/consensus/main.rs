#![allow(clippy::unwrap_used)]

mod blocks;
mod certificates;
mod driver;
mod election;
mod equivocation;
mod finality;
mod golden;
mod proposals;
mod restart;
mod rig;
mod round;
mod selection;
mod skip;
mod slot_owner;
mod tally;

use std::sync::{Arc, LazyLock};

use albatross_crypto::{Hash, Seed};
use albatross_ledger::Position;
use albatross_testkit::Network;
use albatross_types::{Block, Canonical, Member, ValidatorSet};

/// Four validators, four blocks to a batch and twelve to an epoch.
static NET: LazyLock<Network> = LazyLock::new(Network::default);

/// Slots that meet the thresholds exactly: 171 and 170, and with them 342 and 341.
const EDGE_SLOTS: [u16; 4] = [171, 170, 170, 1];

/// The end of an uneventful chain.
fn at(height: u64) -> Position {
    NET.grow(&NET.start(), height).1
}

fn after(parent: &Position, block: &Block) -> Position {
    NET.execute(parent, block).position
}

/// The genesis validators, with these slots in place of those that they drew.
fn weighted(slots: [u16; 4]) -> Arc<ValidatorSet> {
    let drawn = NET.start().tip.validators;
    let members = drawn.members().iter().zip(slots).map(|(member, slots)| Member { slots, ..member.clone() });
    Arc::new(ValidatorSet::new(members.collect()).unwrap())
}

fn seed(number: u32) -> Seed {
    Seed(Hash::untagged(&number.to_le_bytes()).0)
}

/// For each byte of the encoding, the value with the lowest bit of that byte flipped, if it decodes.
/// That reaches every field, however deeply nested.
fn mutants<T: Canonical>(value: &T) -> Vec<(usize, T)> {
    let encoded = value.encode();
    let flipped = |index: usize| {
        let mut bytes = encoded.clone();
        bytes[index] ^= 1;
        Some((index, T::decode(&bytes).ok()?))
    };
    let mutants: Vec<_> = (0..encoded.len()).filter_map(flipped).collect();
    assert!(mutants.len() > encoded.len() * 3 / 4);
    mutants
}
