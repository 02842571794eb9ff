//! The trie cut into pages of a few kilobytes, each named by the hash of its subtree.
//!
//! A page never changes, so a database can take the new pages first, then the new root, and drop the
//! old pages last. Interrupted anywhere, it still holds one whole trie.

use std::collections::BTreeMap;

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};

use crate::node::{Node, Shape};
use crate::{Key, Trie};

/// The most entries in a page, and about how many pages an index lists.
const FANOUT: u64 = 64;

/// Each level of index covers `FANOUT` times fewer entries, so 64 bits of entries need no more.
const MAX_INDEX_DEPTH: usize = 11;

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Page {
    Entries(Vec<(Key, Vec<u8>)>),
    Index(Vec<Hash>),
}

/// What turns the pages of one trie into those of another.
#[derive(Debug, Default)]
pub struct PageChanges {
    pub added: Vec<(Hash, Page)>,
    pub removed: Vec<Hash>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PageError {
    #[error("state page {0} is missing or damaged")]
    Missing(Hash),
    #[error("the state pages give root {got}, not {expected}")]
    WrongRoot { got: Hash, expected: Hash },
}

impl Trie {
    /// Takes time in the number of changed pages, not in the size of the trie.
    pub fn pages_since(&self, old: &Trie) -> PageChanges {
        let mut added = Vec::new();
        let removed = self.visit_pages_since(old, |hash, page| added.push((hash, page)));
        PageChanges { added, removed }
    }

    /// [`Self::pages_since`], holding one new page at a time. Returns the pages to remove.
    pub fn visit_pages_since(&self, old: &Trie, mut add: impl FnMut(Hash, Page)) -> Vec<Hash> {
        const NEW: usize = 0;
        const OLD: usize = 1;
        // Largest first: a page that both tries have is then queued by both before it is looked at.
        let mut queue: BTreeMap<(u64, Hash), [Option<&Node>; 2]> = BTreeMap::new();
        for (trie, root) in [(NEW, &self.root), (OLD, &old.root)] {
            if let Some(root) = root {
                queue.entry((root.leaves(), root.hash())).or_default()[trie] = Some(root);
            }
        }
        let mut removed = Vec::new();
        while let Some(((_, hash), found)) = queue.pop_last() {
            let (trie, node) = match found {
                [Some(node), None] => (NEW, node),
                [None, Some(node)] => (OLD, node),
                _ => continue,
            };
            let subpages = subpages(node);
            for subpage in &subpages {
                queue.entry((subpage.leaves(), subpage.hash())).or_default()[trie] = Some(subpage);
            }
            if trie == OLD {
                removed.push(hash);
            } else if subpages.is_empty() {
                let entries = node.entries().map(|(key, value)| (*key, value.to_vec()));
                add(hash, Page::Entries(entries.collect()));
            } else {
                add(hash, Page::Index(subpages.iter().map(|page| page.hash()).collect()));
            }
        }
        removed
    }

    /// Reads a whole trie back, and checks it against `root`.
    pub fn from_pages(root: Hash, read: impl Fn(&Hash) -> Option<Page>) -> Result<Self, PageError> {
        let mut trie = Self::default();
        let mut pending = if root == Hash::ZERO { vec![] } else { vec![(root, 0)] };
        while let Some((hash, depth)) = pending.pop() {
            match read(&hash).filter(|_| depth <= MAX_INDEX_DEPTH).ok_or(PageError::Missing(hash))? {
                Page::Entries(entries) => entries.into_iter().for_each(|(key, value)| trie.insert(key, value)),
                Page::Index(pages) => pending.extend(pages.into_iter().map(|page| (page, depth + 1))),
            }
        }
        match trie.root() {
            got if got == root => Ok(trie),
            got => Err(PageError::WrongRoot { got, expected: root }),
        }
    }
}

/// The largest subtrees that fit the next smaller power of `FANOUT`; none for a page of entries.
fn subpages(page: &Node) -> Vec<&Node> {
    if page.leaves() <= FANOUT {
        return Vec::new();
    }
    let limit = FANOUT.pow((page.leaves() - 1).ilog(FANOUT));
    let (mut found, mut stack) = (Vec::new(), vec![page]);
    while let Some(node) = stack.pop() {
        match node.shape() {
            Shape::Branch { children, .. } if node.leaves() > limit => stack.extend([&*children[1], &*children[0]]),
            _ => found.push(node),
        }
    }
    found
}
