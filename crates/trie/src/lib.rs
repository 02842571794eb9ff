//! A Merkle-Radix trie of radix two. The root depends on the entries alone, never on the order of changes.
//!
//! It comes in two forms, which give the same roots, proofs and chunks:
//!
//! - [`Trie`] is the plain one. It lies wholly in memory, and the tests hold the other form to it.
//! - [`PagedTrie`] is the one that a chain runs on. Its entries lie in pages on a [`Volume`].
//!
//! In both, a clone shares everything, so each block keeps its own state and a revert is a drop.

mod chunk;
mod node;
mod paged;
mod proof;
mod run;
mod subtree;
mod trie;

pub use chunk::{Chunk, ChunkError, Part, Span};
pub use paged::{Backing, Builder, Change, Damage, Kept, Manifest, PagedTrie, Section, Sizes, Volume, Work};
pub use proof::{Proof, ProofError};
pub use trie::Trie;

/// Keys have one length, so none is a prefix of another.
pub type Key = [u8; 32];
