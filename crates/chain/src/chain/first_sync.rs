//! Keeping ordinary sync from deciding how a new full node starts.
//!
//! Only a node that has no final block starts from the recursive proof and from a recent state. Ordinary sync can be
//! set off by any gossiped block, and would bring the first final blocks before the node knew how far behind it is.

use albatross_types::Height;

use super::{Chain, Options};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FirstSync {
    /// The last peer that answered has no final block either, so there is nothing to choose.
    PeerAtGenesis,
    /// The last peer that answered claims a final block. It is asked for that, and for no other blocks.
    PeerAhead,
    /// Catch-up has taken the choice over, or this is a history node, which has none.
    Decided,
}

impl FirstSync {
    pub fn of(options: &Options) -> Self {
        if options.keep_epochs.is_some() { Self::PeerAtGenesis } else { Self::Decided }
    }
}

impl Chain {
    /// Takes note of how far a peer says that it is, and returns whether to import the blocks of its answer.
    pub(super) fn takes_blocks_from(&mut self, peer_finalized: Height) -> bool {
        if self.tree.root().height() > Height(0) {
            return true;
        }
        if self.first_sync == FirstSync::Decided {
            // The request may have left before the download began.
            return !self.is_downloading;
        }
        let first_sync = if peer_finalized > Height(0) { FirstSync::PeerAhead } else { FirstSync::PeerAtGenesis };
        self.changed |= first_sync != self.first_sync;
        self.first_sync = first_sync;
        first_sync == FirstSync::PeerAtGenesis
    }

    pub(super) fn awaits_catch_up(&self) -> bool {
        self.first_sync == FirstSync::PeerAhead && self.tree.root().height() == Height(0)
    }
}
