//! The facts that the duties share during one poll.

use albatross_consensus::ChainView;
use albatross_messages::SignerStatus;
use albatross_types::{Address, BlockId, Millis, Params, Timestamp};

/// What every duty needs, available only while the node may sign.
pub(super) struct Shift<'a> {
    pub params: &'a Params,
    pub view: &'a ChainView,
    pub lease: u64,
    pub signer: &'a SignerStatus,
    /// Our validators that hold slots and are not paused.
    pub elected: Vec<Address>,
    pub build_lead: Millis,
}

impl Shift<'_> {
    pub fn is_paused(&self, validator: &Address) -> bool {
        self.signer.paused.binary_search_by_key(validator, |(paused, _)| *paused).is_ok()
    }

    pub fn head(&self) -> BlockId {
        BlockId { height: self.view.head.height, hash: self.view.head_hash }
    }

    /// The due time, which keeps small delays from adding up; the present, if that is noticeably later.
    pub fn timestamp(&self, now: Timestamp) -> Timestamp {
        let due = self.view.next_due(self.params);
        if now.since(due) > Millis(self.params.block_separation.0 / 4) { now } else { due }
    }
}
