//! Progress that outlasts a run: the last macro block, under a checksum.

use std::sync::Arc;

use albatross_types::{BlockId, Canonical, ChainId, Format, Hash, ValidatorSet};
use borsh::{BorshDeserialize, BorshSerialize};

use super::start::Stage;
use super::{Client, Notice};
use crate::Follower;

#[derive(BorshSerialize, BorshDeserialize)]
struct Saved {
    format: Format<1>,
    chain_id: ChainId,
    /// Progress shows only that its block descends from this one, or else from genesis.
    trusted: Option<BlockId>,
    follower: Follower,
    previous_validators: Option<Arc<ValidatorSet>>,
}

impl Client {
    /// No saved progress is larger: it holds three validator sets at most.
    pub const MAX_SAVED_BYTES: usize = 4 << 20;

    /// Absent until a macro block is verified. It changes only with [`Chain::finalized`](super::Chain::finalized).
    pub fn save(&self) -> Option<Vec<u8>> {
        self.chain.follower().block.as_ref()?;
        let mut bytes = Saved {
            format: Format,
            chain_id: self.spec.id,
            trusted: self.trusted,
            follower: self.chain.follower().clone(),
            previous_validators: self.chain.finalized().previous_validators.clone(),
        }
        .encode();
        bytes.extend(Hash::untagged(&bytes).0);
        Some(bytes)
    }

    /// Goes on from what [`Self::save`] gave, or leaves a notice why not. Call it before the first poll.
    ///
    /// The checksum finds damage, not forgery: whoever can write the bytes is trusted like the genesis file.
    pub fn restore(&mut self, bytes: &[u8]) {
        if let Err(reason) = self.try_restore(bytes) {
            self.note(Notice::ProgressDropped(reason));
        }
    }

    fn try_restore(&mut self, bytes: &[u8]) -> Result<(), String> {
        let content = bytes.split_last_chunk().filter(|(content, checksum)| Hash::untagged(content).0 == **checksum);
        let saved = Saved::decode(content.ok_or("it is damaged")?.0).map_err(|error| error.reason)?;
        if saved.chain_id != self.spec.id {
            return Err(format!("it is for chain {}", saved.chain_id));
        }
        if saved.trusted != self.trusted {
            return Err("it was not verified from the same trusted election block".into());
        }
        self.chain.jump(saved.follower, saved.previous_validators).map_err(|fault| fault.0)?;
        if self.trusted.is_some() {
            self.stage = Stage::Following;
        }
        Ok(())
    }
}
