//! A Merkle-Radix trie of radix two, with copy-on-write nodes.
//!
//! A clone shares all its nodes, so each block's state is an overlay on its parent's and a revert is a
//! drop. The root depends on the entries alone, never on the order of changes. Hashes are computed
//! when the root is asked for, once for each changed node.

mod chunk;
mod node;
mod proof;
mod run;
mod subtree;
mod trie;

pub use chunk::{Chunk, ChunkError, Part, Span};
pub use proof::{Proof, ProofError};
pub use trie::Trie;

/// Keys have one length, so none is a prefix of another.
pub type Key = [u8; 32];
