//! The last blocks that were verified, for showing.

use std::collections::VecDeque;

use albatross_types::{Address, Batch, BlockId, BlockKind, Epoch, Header, Height, Params, Timestamp};
use serde_json::{Value, json};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SeenBlock {
    pub id: BlockId,
    pub kind: BlockKind,
    /// For a skip block, the validator that was skipped. Absent for a macro block whose parent was not seen.
    pub producer: Option<Address>,
    pub timestamp: Timestamp,
    pub epoch: Epoch,
    pub batch: Batch,
    pub standing: Standing,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// In the open batch, so it can still be reverted.
    Open,
    Final,
    /// Its batch is closed, but the headers that would show it to be the macro block's ancestor were not seen.
    Unlinked,
}

#[derive(Default)]
pub(super) struct Recent(VecDeque<SeenBlock>);

impl SeenBlock {
    /// How many a client keeps.
    pub const KEPT: usize = 128;

    pub(super) fn new(params: &Params, header: &Header, producer: Option<Address>) -> Self {
        Self {
            id: BlockId { height: header.height, hash: header.hash() },
            kind: header.block_kind(params),
            producer,
            timestamp: header.timestamp,
            epoch: params.epoch_of(header.height),
            batch: params.batch_of(header.height),
            standing: if header.macro_fields().is_some() { Standing::Final } else { Standing::Open },
        }
    }

    pub fn to_json(&self) -> Value {
        json!({
            "height": self.id.height,
            "hash": self.id.hash,
            "kind": self.kind,
            "producer": self.producer,
            "timestamp_ms": self.timestamp,
            "epoch": self.epoch,
            "batch": self.batch,
            "final": self.standing == Standing::Final,
        })
    }
}

impl Recent {
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &SeenBlock> {
        self.0.iter()
    }

    pub fn push(&mut self, block: SeenBlock) {
        if self.0.len() == SeenBlock::KEPT {
            self.0.pop_front();
        }
        self.0.push_back(block);
    }

    pub fn revert(&mut self, from: Height) {
        self.0.retain(|block| block.id.height < from);
    }

    pub fn close_batch(&mut self, is_linked: bool) {
        for block in self.0.iter_mut().rev().take_while(|block| block.standing == Standing::Open) {
            block.standing = if is_linked { Standing::Final } else { Standing::Unlinked };
        }
    }
}
