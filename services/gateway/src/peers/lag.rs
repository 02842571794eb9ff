//! What each peer claims of its chain. How far it is behind us by that word is only shown to people.

use std::collections::{BTreeMap, VecDeque};

use albatross_types::{BlockId, Format, Hash, Height};
use borsh::BorshDeserialize;

/// A peer names its head by hash, and the heights of this many of our own heads are remembered.
const REMEMBERED_HEADS: usize = 1_024;

/// The start of a `SyncAnswer`, which can be read without its blocks.
#[derive(Debug, Clone, Copy, BorshDeserialize)]
pub struct Claim {
    _format: Format<1>,
    pub finalized: Height,
    head: Hash,
}

pub struct Lags<P> {
    heads: VecDeque<BlockId>,
    finalized: Height,
    /// In blocks, when the peer last answered. It is negative for a peer that is ahead.
    pub of_peers: BTreeMap<P, i64>,
}

impl Claim {
    pub fn read(mut sync_answer: &[u8]) -> Option<Self> {
        Self::deserialize(&mut sync_answer).ok()
    }
}

impl<P: Ord> Lags<P> {
    pub fn new() -> Self {
        Self { heads: VecDeque::new(), finalized: Height(0), of_peers: BTreeMap::new() }
    }

    pub fn handle_head(&mut self, head: BlockId, finalized: Height) {
        self.finalized = finalized;
        if self.heads.front() != Some(&head) {
            self.heads.push_front(head);
            self.heads.truncate(REMEMBERED_HEADS);
        }
    }

    pub fn handle_claim(&mut self, peer: P, claim: Claim) {
        let Some(ours) = self.heads.front().map(|head| head.height) else { return };
        let theirs = match self.heads.iter().find(|head| head.hash == claim.head) {
            Some(known) => known.height,
            // Its head is a block of our batch that has yet to reach us.
            None if claim.finalized == self.finalized => ours,
            None => claim.finalized,
        };
        let [ours, theirs] = [ours, theirs].map(|height| i64::try_from(height.0).unwrap_or(i64::MAX));
        self.of_peers.insert(peer, ours - theirs);
    }
}

#[test]
fn lag_is_exact_for_a_head_that_we_had_and_goes_by_finality_otherwise() {
    use albatross_types::{Canonical, SyncAnswer};

    let hash = |height: u64| Hash::untagged(&height.to_le_bytes());
    let mut lags = Lags::new();
    (60..=65).for_each(|height| lags.handle_head(BlockId { height: Height(height), hash: hash(height) }, Height(60)));
    for (finalized, head, lag) in [(60, 62, 3), (60, 66, 0), (0, 7, 65), (120, 121, -55), (u64::MAX, 0, 65 - i64::MAX)]
    {
        let answer =
            SyncAnswer { format: Format, finalized: Height(finalized), head: hash(head), blocks: vec![], proof: None };
        lags.handle_claim((), Claim::read(&answer.encode()).unwrap());
        assert_eq!(lags.of_peers[&()], lag);
    }
}
