//! Chain selection.

use std::cmp::Ordering;

use albatross_types::{Header, HeaderKind, Height};

/// Orders chains by the paper's three conditions. The greater chain wins; on a tie a node keeps its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ChainRank {
    last_macro: Height,
    /// The heights of the skip blocks since the last macro block, rising.
    skips: Vec<Height>,
    height: Height,
}

impl ChainRank {
    /// The rank of a chain that ends in the macro block at `height`.
    pub fn at_macro(height: Height) -> Self {
        Self { last_macro: height, skips: Vec::new(), height }
    }

    pub fn extended(&self, child: &Header) -> Self {
        let mut rank = Self { height: child.height, ..self.clone() };
        match child.kind {
            HeaderKind::Macro(_) => return Self::at_macro(child.height),
            HeaderKind::Skip => rank.skips.push(child.height),
            HeaderKind::Micro { .. } => {}
        }
        rank
    }

    pub fn skips(&self) -> &[Height] {
        &self.skips
    }
}

impl Ord for ChainRank {
    fn cmp(&self, other: &Self) -> Ordering {
        let most_macro_blocks = self.last_macro.cmp(&other.last_macro);
        // A skip block is earlier than none at all.
        let earlier_skip_block = match self.skips.iter().zip(&other.skips).find(|(ours, theirs)| ours != theirs) {
            Some((ours, theirs)) => theirs.cmp(ours),
            None => self.skips.len().cmp(&other.skips.len()),
        };
        let most_blocks = self.height.cmp(&other.height);
        most_macro_blocks.then(earlier_skip_block).then(most_blocks)
    }
}

impl PartialOrd for ChainRank {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
