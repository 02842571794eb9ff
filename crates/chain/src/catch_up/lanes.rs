//! Fetching final blocks from several peers at once, and handing them over in order.

use std::collections::VecDeque;

use albatross_light::{Fault, Question};
use albatross_types::{Canonical, Height, Millis, Params, PeerKey, SyncAnswer, Timestamp};

use super::peers::ANSWER_TIME;
use crate::signatures::CheckedBlocks;

const MAX_LANES: usize = 16;
/// Answers that wait for earlier blocks. Past this only the first lane goes on.
const MAX_HELD: usize = 8;
/// The first lane is given to another peer if its own does not come back for more within this time.
const RETURN_TIME: Millis = Millis(2_000);

/// Consecutive runs of whole batches. One peer serves each, from a final block to a final block, so
/// whatever is wrong in a lane is that peer's doing.
pub(super) struct Lanes {
    params: Params,
    lanes: VecDeque<Lane>,
    /// The length of a new lane, which settles where one answer holds it.
    batches: u64,
}

struct Lane {
    first: Height,
    last: Height,
    /// The first block that has not come.
    next: Height,
    /// With the time until which it is that peer's.
    server: Option<(PeerKey, Timestamp)>,
    held: VecDeque<CheckedBlocks>,
}

impl Lanes {
    pub fn new(params: Params) -> Self {
        Self { params, lanes: VecDeque::new(), batches: 1 }
    }

    /// `finalized` and `goal` are the heights of macro blocks.
    pub fn question(&mut self, peer: PeerKey, finalized: Height, goal: Height, now: Timestamp) -> Option<Question> {
        self.follow(finalized);
        if let Some(front) = self.lanes.front_mut().filter(|lane| lane.is_open() && lane.is_lapsed(peer, now)) {
            front.reset();
        }
        let has_room = self.lanes.iter().map(|lane| lane.held.len()).sum::<usize>() < MAX_HELD;
        let is_theirs = |lane: &Lane| lane.is_open() && lane.server.is_none_or(|(server, _)| server == peer);
        let at = self.lanes.iter().position(is_theirs);
        let end = self.lanes.back().map_or(finalized, |lane| lane.last);
        if at.is_none() && end < goal && has_room && self.lanes.len() < MAX_LANES {
            let last = goal.min(Height(end.0 + self.batches * u64::from(self.params.blocks_per_batch)));
            self.lanes.push_back(Lane {
                first: end.next(),
                last,
                next: end.next(),
                server: None,
                held: VecDeque::new(),
            });
        }
        let at = at.or_else(|| self.lanes.iter().position(is_theirs)).filter(|at| *at == 0 || has_room)?;
        let lane = &mut self.lanes[at];
        lane.server = Some((peer, now + ANSWER_TIME));
        Some(Question::Blocks { first: lane.next, last: lane.last })
    }

    /// Takes the answer to a question for the blocks from `first` to `last`.
    pub fn add(
        &mut self,
        peer: PeerKey,
        first: Height,
        last: Height,
        blocks: CheckedBlocks,
        now: Timestamp,
    ) -> Result<(), Fault> {
        let count = blocks.0.len();
        let bytes = blocks.0.iter().map(Canonical::encoded_len).sum::<usize>();
        let next = Height(first.0.saturating_add(count as u64));
        let is_full =
            count == SyncAnswer::MAX_BLOCKS || (count < SyncAnswer::MAX_BLOCKS && bytes >= SyncAnswer::FULL_BYTES);
        if !blocks.0.iter().map(|block| block.header.height.0).eq(first.0..next.0)
            || !(next == last.next() || (is_full && next <= last))
        {
            return Err(Fault(format!("it did not send the blocks from {first} to {last}")));
        }
        let longest = (SyncAnswer::MAX_BLOCKS as u64 / u64::from(self.params.blocks_per_batch)).max(1);
        self.batches = if is_full { self.batches / 2 } else { self.batches * 2 }.clamp(1, longest);
        if let Some(lane) = self.lanes.iter_mut().find(|lane| lane.next == first && lane.is_served_by(peer)) {
            lane.next = next;
            lane.server = Some((peer, now + RETURN_TIME));
            lane.held.push_back(blocks);
        }
        Ok(())
    }

    /// The blocks that come next, and whose they are.
    pub fn take(&mut self, finalized: Height) -> Option<(PeerKey, CheckedBlocks)> {
        self.follow(finalized);
        let front = self.lanes.front_mut()?;
        Some((front.server?.0, front.held.pop_front()?))
    }

    /// Gives up the lanes that `peer` has not finished, or all of its lanes.
    pub fn release(&mut self, peer: PeerKey, all: bool) {
        self.lanes.iter_mut().filter(|lane| lane.is_served_by(peer) && (all || lane.is_open())).for_each(Lane::reset);
    }

    /// Blocks also arrive by other ways.
    fn follow(&mut self, finalized: Height) {
        self.lanes.retain(|lane| lane.last > finalized);
        if let Some(front) = self.lanes.front_mut() {
            front.first = finalized.next();
            if front.server.is_none() || (!front.is_open() && front.held.is_empty()) {
                front.reset();
            }
        }
    }
}

impl Lane {
    fn is_open(&self) -> bool {
        self.next <= self.last
    }

    fn is_served_by(&self, peer: PeerKey) -> bool {
        self.server.is_some_and(|(server, _)| server == peer)
    }

    fn is_lapsed(&self, asker: PeerKey, now: Timestamp) -> bool {
        self.server.is_some_and(|(server, until)| server != asker && until < now)
    }

    fn reset(&mut self) {
        self.next = self.first;
        self.server = None;
        self.held.clear();
    }
}
