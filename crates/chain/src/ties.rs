//! Heads that tie.
//!
//! Validators vote to skip the next block of every tied head. A producer that forks chooses who owns that block on each
//! side, by the proofs that it includes, and when it is due. So each such owner must get its head and build on it.

use std::collections::BTreeSet;
use std::sync::Arc;

use albatross_consensus::Tip;
use albatross_types::{Address, Ballot, Params, Sabotage};

use crate::tree::{BlockTree, Node, Prospect};

/// Timestamps are told apart to this fraction of the skip timeout, so that a fork cannot make each millisecond a turn.
const PERIODS_PER_TIMEOUT: u64 = 8;
/// Past this many different turns, a tied head is a side branch like any other.
const MAX_TURNS: usize = 128;

/// What a head leads to: the slot that is next, and roughly from when.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NextTurn {
    ballot: Ballot,
    period: u64,
}

impl NextTurn {
    fn after(tip: &Tip, params: &Params) -> Self {
        let period_ms = (params.skip_timeout.0 / PERIODS_PER_TIMEOUT).max(1);
        Self { ballot: tip.skip_ballot(), period: tip.header.timestamp.0 / period_ms }
    }

    /// Whether the owner, by taking this turn, is also in time for `other`.
    fn covers(&self, other: &Self) -> bool {
        self.ballot == other.ballot && self.period <= other.period
    }
}

impl BlockTree {
    /// The head that `validators` should work on: a tied head whose next micro block is theirs, or else the head.
    ///
    /// Of several, it is the one with the first skip ballot, and then the one that is due soonest.
    pub(crate) fn head_for(&self, params: &Params, validators: &[Address]) -> &Arc<Node> {
        let head = self.head();
        if self.tied_heads().count() == 1 || params.is_macro(head.height().next()) || Sabotage::OwnHeadOnly.is_on() {
            return head;
        }
        let is_theirs = |node: &&Arc<Node>| {
            let tip = node.tip();
            validators.contains(&tip.validators.owner(tip.micro_owner()).address)
        };
        let order = |node: &&Arc<Node>| (NextTurn::after(node.tip(), params), node.hash() != head.hash());
        self.tied_heads().filter(is_theirs).min_by_key(order).unwrap_or(head)
    }

    /// Whether a block ties with the head, and starts a skip timer that building on no other tied head would beat.
    pub(crate) fn is_new_turn(&self, params: &Params, block: &Prospect) -> bool {
        if block.rank != self.head().rank || params.is_macro(block.tip.next_height()) || Sabotage::DroppedTie.is_on() {
            return false;
        }
        let known: BTreeSet<_> = self.tied_heads().map(|tied| NextTurn::after(tied.tip(), params)).collect();
        let turn = NextTurn::after(&block.tip, params);
        known.len() < MAX_TURNS && !known.iter().any(|known| known.covers(&turn))
    }
}
