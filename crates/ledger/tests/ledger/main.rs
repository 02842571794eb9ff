//! The state transition, through its public interface.
//!
//! Unless a test says otherwise, a batch has 4 blocks and an epoch 12: the first snapshot is at height 8
//! and the first election at 12. Every block that a test applies is checked to conserve the supply.

#![allow(clippy::unwrap_used)]

mod blocks;
mod chain;
mod contracts;
mod elections;
mod equivocation;
mod golden;
mod proofs;
mod random_chains;
mod rewards;
mod signals;
mod skips;
mod stakers;
mod transfers;
mod upgrades;
mod validators;
mod version_three;
