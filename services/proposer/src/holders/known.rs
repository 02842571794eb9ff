//! What the proposer keeps of the holders' answers from one request to the next.

use std::collections::BTreeMap;
use std::sync::Arc;

use albatross_crypto::BlsPoint;
use albatross_threshold::{Commitment, Holder, Sharing};
use albatross_types::Hash;

pub(super) struct KnownSharing {
    pub sharing: Sharing,
    /// Decoded once, and not for each vote.
    pub voting_key: BlsPoint,
}

/// The holders that are to sign, each with its commitment for each sharing.
pub(super) struct Group {
    pub sharings: Vec<Hash>,
    pub commitments: BTreeMap<Holder, Vec<Commitment>>,
}

impl KnownSharing {
    /// With its id.
    pub fn of(sharing: Sharing) -> Option<(Hash, Arc<Self>)> {
        let voting_key = sharing.keys.voting_key.point()?;
        Some((sharing.id(), Arc::new(Self { sharing, voting_key })))
    }
}
