//! Hashing many nodes together.
//!
//! A parent needs its children's hashes, so one path cannot fill the lanes of a vector. The nodes of many paths are
//! therefore first written down, and then hashed level by level.

use albatross_crypto::{Domain, Hash};

use super::lanes::{LANES, MESSAGE_BYTES, Message, hash_lanes};
use super::tree::EMPTY;
use crate::Key;
use crate::run::{HEAD_BYTES, first_difference};
use crate::subtree::leaf_hash;

/// Fewer messages than this are quicker one by one.
const FEWEST_IN_LANES: usize = 4;
const LEAF_TAG: &[u8] = Domain::TrieLeaf.tag().as_bytes();
const BRANCH_TAG: &[u8] = Domain::TrieBranch.tag().as_bytes();

#[derive(Default)]
pub(super) struct HashPlan {
    results: Results,
    /// The joins of each level need only the levels before it.
    levels: Vec<Vec<Join>>,
    queue: Queue,
    /// For [`Self::subtree`]: the left sides that wait for their right ones, each with its branch's bit.
    open_branches: Vec<(u8, Planned)>,
}

/// A hash that is known once the plan is finished.
#[derive(Clone, Copy)]
pub(super) struct Planned {
    slot: u32,
    /// How many levels of joins it waits for.
    levels: u32,
}

#[derive(Default)]
pub(super) struct Results(Vec<Hash>);

struct Join {
    bit: u8,
    children: [u32; 2],
    slot: u32,
}

/// Messages that wait for the lanes to fill, each with the slot for its hash.
struct Queue {
    messages: [Message; LANES],
    slots: [u32; LANES],
    count: usize,
}

impl HashPlan {
    pub fn known(&mut self, hash: Hash) -> Planned {
        self.results.0.push(hash);
        Planned { slot: self.results.0.len() as u32 - 1, levels: 0 }
    }

    /// A branch, or just the one side if the other turns out to be empty.
    pub fn join(&mut self, bit: u8, left: Planned, right: Planned) -> Planned {
        let level = left.levels.max(right.levels) as usize;
        if level == self.levels.len() {
            self.levels.push(Vec::new());
        }
        let slot = self.known(EMPTY).slot;
        self.levels[level].push(Join { bit, children: [left.slot, right.slot], slot });
        Planned { slot, levels: level as u32 + 1 }
    }

    /// The trie of just these entries, which are in order of key.
    pub fn subtree<'a>(&mut self, mut entries: impl Iterator<Item = (&'a Key, &'a [u8])>) -> Planned {
        let Some((mut last_key, value)) = entries.next() else { return self.known(EMPTY) };
        let mut last = self.leaf(last_key, value);
        for (key, value) in entries {
            // Neighbours part at a branch, which ends every branch that is deeper.
            let bit = first_difference(last_key, key).expect("no key comes twice");
            while let Some((deeper, left)) = self.open_branches.pop_if(|(open, _)| *open > bit) {
                last = self.join(deeper, left, last);
            }
            self.open_branches.push((bit, last));
            last = self.leaf(key, value);
            last_key = key;
        }
        while let Some((bit, left)) = self.open_branches.pop() {
            last = self.join(bit, left, last);
        }
        last
    }

    pub fn finish(mut self) -> Results {
        self.queue.flush(&mut self.results);
        for level in &self.levels {
            for &Join { bit, children, slot } in level {
                let [left, right] = children.map(|child| self.results.0[child as usize]);
                if left == EMPTY || right == EMPTY {
                    self.results.0[slot as usize] = if left == EMPTY { right } else { left };
                } else {
                    self.queue.push(slot, [BRANCH_TAG, &[0, bit], &left.0, &right.0], &mut self.results);
                }
            }
            self.queue.flush(&mut self.results);
        }
        self.results
    }

    fn leaf(&mut self, key: &Key, value: &[u8]) -> Planned {
        if !MESSAGE_BYTES.contains(&(LEAF_TAG.len() + 1 + HEAD_BYTES + value.len())) {
            return self.known(leaf_hash(key, value));
        }
        let planned = self.known(EMPTY);
        let length = (value.len() as u32).to_le_bytes();
        self.queue.push(planned.slot, [LEAF_TAG, &[0], key, &length, value], &mut self.results);
        planned
    }
}

impl Results {
    pub fn get(&self, planned: Planned) -> Hash {
        self.0[planned.slot as usize]
    }
}

impl Default for Queue {
    fn default() -> Self {
        Self { messages: [Message::BLANK; LANES], slots: [0; LANES], count: 0 }
    }
}

impl Queue {
    /// Inlined, so that the parts of a fixed size are copied without a call.
    #[inline(always)]
    fn push<const PARTS: usize>(&mut self, slot: u32, parts: [&[u8]; PARTS], results: &mut Results) {
        let message = &mut self.messages[self.count];
        *message = Message::BLANK;
        let mut length = 0;
        for part in parts {
            message.bytes[length..length + part.len()].copy_from_slice(part);
            length += part.len();
        }
        message.length = length;
        self.slots[self.count] = slot;
        self.count += 1;
        if self.count == LANES {
            self.flush(results);
        }
    }

    fn flush(&mut self, results: &mut Results) {
        let slots = &self.slots[..std::mem::take(&mut self.count)];
        if slots.len() < FEWEST_IN_LANES {
            for (slot, message) in slots.iter().zip(&self.messages) {
                results.0[*slot as usize] = Hash::untagged(&message.bytes[..message.length]);
            }
        } else {
            for (slot, hash) in slots.iter().zip(hash_lanes(&self.messages)) {
                results.0[*slot as usize] = hash;
            }
        }
    }
}
