//! Proofs and chunks, which are byte for byte those of a [`Trie`](crate::Trie) with the same entries.

use albatross_crypto::Hash;

use super::PagedTrie;
use super::prefix::Prefix;
use super::shard::{Reader, Shard};
use super::tree::{EMPTY, Node, Tree};
use super::volume::Damage;
use crate::proof::prove_under;
use crate::run::{Run, side};
use crate::subtree::Subtree;
use crate::{Chunk, Key, Part, Proof, Span};

/// A tree with the hashes that it has in one version.
struct Hashed<'a> {
    tree: &'a Tree,
    hashes: Vec<Hash>,
}

impl PagedTrie {
    pub fn prove(&self, key: &Key) -> Proof {
        let mut steps = Vec::new();
        if self.root == EMPTY {
            return Proof { steps, leaf: None };
        }
        let shard = &self.shards[self.hashed_top().descend(key, &mut steps)];
        self.volume.or_give_up(shard.read(|reader| {
            let page = Hashed::of(shard, reader)?.descend(key, &mut steps);
            let run = reader.run_of(page..page + 1, |_| ())?;
            Ok(prove_under(Subtree::Run(Run(&run)), key, steps))
        }))
    }

    /// The start of `span`, or all of it. It begins at or before the first key, which shows that nothing is between.
    pub fn chunk(&self, span: &Span) -> Chunk {
        let mut parts = Vec::new();
        let Some(shown) = self.shown_of(span) else { return Chunk(parts) };
        let top = self.hashed_top();
        let reveal_shard = &mut |at: usize, parts: &mut Vec<Part>| reveal_shard(&self.shards[at], &shown, parts);
        self.volume.or_give_up(top.reveal(self.top.root(), Prefix::ALL, &shown, &mut parts, reveal_shard));
        Chunk(parts)
    }

    fn hashed_top(&self) -> Hashed<'_> {
        Hashed { tree: &self.top, hashes: self.top.hashes(self.shards.iter().map(|shard| shard.hash)) }
    }

    /// The first and the last key that the chunk for `span` shows. `None` for an empty trie.
    fn shown_of(&self, span: &Span) -> Option<Span> {
        let from = self.last_key_up_to(&span.first).unwrap_or(Span::ALL.first);
        let mut shown: Option<Span> = None;
        let mut bytes = 0;
        for (key, value) in self.entries(Span { first: from, ..Span::ALL }) {
            shown = Some(Span { first: shown.map_or(key, |shown| shown.first), last: key });
            bytes += if key > span.first { key.len() + value.len() } else { 0 };
            if key >= span.last || bytes >= Chunk::FULL_BYTES {
                break;
            }
        }
        shown
    }

    fn last_key_up_to(&self, bound: &Key) -> Option<Key> {
        let last_in = |shard: &Shard, span: Span| {
            let run = self.volume.or_give_up(shard.read(|reader| reader.run_around(&span)));
            Run(&run).entries().map(|(key, _)| *key).take_while(|key| key <= bound).last()
        };
        let at = self.top.find(bound);
        // The bound is mostly the last key of the chunk before, so its own page is tried first.
        last_in(&self.shards[at], Span { first: *bound, last: *bound }).or_else(|| {
            let mut earlier = self.shards[..=at].iter().rev().filter(|shard| shard.hash != EMPTY);
            earlier.find_map(|shard| last_in(shard, Span { last: *bound, ..Span::ALL }))
        })
    }
}

impl<'a> Hashed<'a> {
    fn of(shard: &Shard, reader: &Reader<'a>) -> Result<Self, Damage> {
        let hashes = reader.hashes()?;
        if hashes[0] == shard.hash {
            Ok(Self { tree: &reader.contents.tree, hashes })
        } else {
            Err(Damage::Inconsistent)
        }
    }

    /// Follows `key` to a leaf that has entries, and notes the branches on the way.
    fn descend(&self, key: &Key, steps: &mut Vec<(u8, Hash)>) -> usize {
        let mut node = self.tree.root();
        while let Some(children) = self.tree.children(node) {
            let hashes = children.map(|child| self.hashes[child.number]);
            let taken = match hashes.iter().position(|hash| *hash == EMPTY) {
                Some(empty) => 1 - empty,
                None => side(key, node.bit()),
            };
            if hashes[1 - taken] != EMPTY {
                steps.push((node.bit(), hashes[1 - taken]));
            }
            node = children[taken];
        }
        node.first_leaf
    }

    /// Adds the parts for `node`, which has `prefix`. Both ends of `shown` are keys of entries.
    fn reveal(
        &self,
        node: Node,
        prefix: Prefix,
        shown: &Span,
        parts: &mut Vec<Part>,
        reveal_leaf: &mut impl FnMut(usize, &mut Vec<Part>) -> Result<(), Damage>,
    ) -> Result<(), Damage> {
        let hash = self.hashes[node.number];
        if hash == EMPTY {
            return Ok(());
        } else if !prefix.span().overlaps(shown) {
            parts.push(Part::Hidden(hash));
            return Ok(());
        }
        let Some(children) = self.tree.children(node) else { return reveal_leaf(node.first_leaf, parts) };
        for (child, half) in children.into_iter().zip(prefix.halves()) {
            self.reveal(child, half, shown, parts, reveal_leaf)?;
        }
        if children.iter().all(|child| self.hashes[child.number] != EMPTY) {
            parts.push(Part::Branch(node.bit()));
        }
        Ok(())
    }
}

fn reveal_shard(shard: &Shard, shown: &Span, parts: &mut Vec<Part>) -> Result<(), Damage> {
    shard.read(|reader| {
        // One read fetches all the pages that are shown.
        let pages = reader.contents.tree.leaves_in(shown);
        let mut bounds = vec![0];
        let run = reader.run_of(pages.clone(), |end| bounds.push(end))?;
        let reveal_page = &mut |page: usize, parts: &mut Vec<Part>| {
            let at = page - pages.start;
            reveal_run(Run(&run[bounds[at]..bounds[at + 1]]), shown, parts);
            Ok(())
        };
        Hashed::of(shard, reader)?.reveal(reader.contents.tree.root(), shard.prefix(), shown, parts, reveal_page)
    })
}

fn reveal_run(run: Run, shown: &Span, parts: &mut Vec<Part>) {
    let subtree = Subtree::Run(run);
    if !run.entries().any(|(key, _)| shown.holds(key)) {
        parts.push(Part::Hidden(subtree.hash()));
    } else if let Some((bit, halves)) = run.halves() {
        halves.into_iter().for_each(|half| reveal_run(half, shown, parts));
        parts.push(Part::Branch(bit));
    } else {
        let (key, value) = run.first();
        parts.push(Part::Leaf(*key, value.to_vec()));
    }
}
