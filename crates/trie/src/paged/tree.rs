//! A prefix that is halved again and again. Its leaves are the shards of a trie, or the pages of a shard.
//!
//! Unlike the trie, it also branches where one side has no entry. Such a node takes the hash of its other side, which
//! makes the hashes those of the trie. Its form therefore stays the same whatever entries come and go.

use std::ops::Range;
use std::sync::Arc;

use albatross_crypto::Hash;

use super::hash_plan::{HashPlan, Planned};
use super::prefix::Prefix;
use crate::run::side;
use crate::{Key, Span};

/// The hash of a part of the keys that has no entry.
pub(super) const EMPTY: Hash = Hash::ZERO;

/// Nodes are numbered with each before its children, and left before right. Lists of hashes are in that order.
#[derive(Clone)]
pub(super) struct Tree {
    prefix: Prefix,
    /// For each node that is no leaf, how many leaves its left child has.
    left_leaves: Arc<[u32]>,
}

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub number: usize,
    pub first_leaf: usize,
    leaves: usize,
    depth: u16,
}

impl Node {
    /// The bit that decides between its children.
    pub fn bit(self) -> u8 {
        self.depth as u8
    }
}

impl Tree {
    /// From the length of each leaf's prefix. `None` if those do not cover `prefix` exactly.
    pub fn of_depths(prefix: Prefix, depths: impl Iterator<Item = u16>) -> Option<Self> {
        let depths: Vec<u16> = depths.collect();
        let mut left_leaves = Vec::with_capacity(depths.len());
        let leaves = parse(prefix.bits, &depths, &mut left_leaves)?;
        (leaves == depths.len()).then(|| Self { prefix, left_leaves: left_leaves.into() })
    }

    pub fn root(&self) -> Node {
        Node { number: 0, first_leaf: 0, leaves: self.left_leaves.len() + 1, depth: self.prefix.bits }
    }

    /// `None` for a leaf.
    #[inline]
    pub fn children(&self, node: Node) -> Option<[Node; 2]> {
        if node.leaves == 1 {
            return None;
        }
        let Node { number, first_leaf, leaves, depth } = node;
        let left = self.left_leaves[number - first_leaf] as usize;
        Some([
            Node { number: number + 1, first_leaf, leaves: left, depth: depth + 1 },
            Node { number: number + 2 * left, first_leaf: first_leaf + left, leaves: leaves - left, depth: depth + 1 },
        ])
    }

    /// The leaf that a key of its prefix belongs to.
    pub fn find(&self, key: &Key) -> usize {
        let Node { mut first_leaf, mut leaves, mut depth, .. } = self.root();
        let mut branch = 0;
        while leaves > 1 {
            // The side is a coin toss, so it is used as a factor. A jump on it would be mispredicted half the time.
            let side = side(key, depth as u8);
            let left = self.left_leaves[branch] as usize;
            branch += 1 + side * (left - 1);
            first_leaf += side * left;
            leaves = (1 - side) * left + side * (leaves - left);
            depth += 1;
        }
        first_leaf
    }

    /// The leaves that have keys of `span`.
    pub fn leaves_in(&self, span: &Span) -> Range<usize> {
        let own = self.prefix.span();
        if span.first > span.last || !own.overlaps(span) {
            return 0..0;
        }
        self.find(&span.first.max(own.first))..self.find(&span.last.min(own.last)) + 1
    }

    /// Each leaf in order, with its prefix.
    pub fn leaves(&self) -> impl Iterator<Item = (Node, Prefix)> + '_ {
        let mut waiting = vec![(self.root(), self.prefix)];
        std::iter::from_fn(move || {
            loop {
                let (node, prefix) = waiting.pop()?;
                let Some(children) = self.children(node) else { return Some((node, prefix)) };
                waiting.extend(children.into_iter().zip(prefix.halves()).rev());
            }
        })
    }

    /// The hashes of all nodes, from those of the leaves.
    pub fn hashes(&self, leaves: impl Iterator<Item = Hash>) -> Vec<Hash> {
        let mut plan = HashPlan::default();
        let changed: Vec<_> = leaves.map(|hash| plan.known(hash)).enumerate().collect();
        let mut hashes = vec![EMPTY; 2 * changed.len() - 1];
        let mut planned = Vec::with_capacity(hashes.len());
        self.plan_paths(self.root(), &hashes, &changed, &mut plan, &mut planned);
        let results = plan.finish();
        for (number, node) in planned {
            hashes[number] = results.get(node);
        }
        hashes
    }

    /// Plans the hashes from the `changed` leaves, which are in order, up to `node`. Each is noted in `planned`.
    pub fn plan_paths(
        &self,
        node: Node,
        old_hashes: &[Hash],
        changed: &[(usize, Planned)],
        plan: &mut HashPlan,
        planned: &mut Vec<(usize, Planned)>,
    ) -> Planned {
        let Some(&(_, first_change)) = changed.first() else { return plan.known(old_hashes[node.number]) };
        let hash = match self.children(node) {
            None => first_change,
            Some([left, right]) => {
                let middle = changed.partition_point(|(leaf, _)| *leaf < right.first_leaf);
                let left = self.plan_paths(left, old_hashes, &changed[..middle], plan, planned);
                let right = self.plan_paths(right, old_hashes, &changed[middle..], plan, planned);
                plan.join(node.bit(), left, right)
            }
        };
        planned.push((node.number, hash));
        hash
    }
}

/// Reads one subtree at `depth` from the start of `depths`, and returns how many leaves it has.
fn parse(depth: u16, depths: &[u16], left_leaves: &mut Vec<u32>) -> Option<usize> {
    if *depths.first()? == depth {
        return Some(1);
    } else if depth > u16::from(u8::MAX) {
        return None;
    }
    let at = left_leaves.len();
    left_leaves.push(0);
    let left = parse(depth + 1, depths, left_leaves)?;
    left_leaves[at] = left as u32;
    Some(left + parse(depth + 1, &depths[left..], left_leaves)?)
}
