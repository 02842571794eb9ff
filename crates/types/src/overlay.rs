//! What peers say to each other directly, apart from sync.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Aggregate, ClusterRecord, Contact, Format, Occasion};

/// One cluster's message to another in the aggregation overlay. A cluster goes by the position of its
/// first validator in the epoch's set.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Parcel {
    pub format: Format<1>,
    pub from: u16,
    pub to: u16,
    pub aggregates: Vec<Aggregate>,
}

/// Sent on each new connection, and then to one peer at a time.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Hello {
    pub format: Format<1>,
    /// Where the sender can be dialled. An unspecified IP address stands for the one that it is seen at.
    pub addresses: Vec<String>,
    /// The first bytes of the id of each record that it holds.
    pub known_records: Vec<[u8; 8]>,
}

/// The answer to a [`Hello`].
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Introductions {
    pub format: Format<1>,
    pub peers: Vec<Contact>,
    pub records: Vec<ClusterRecord>,
}

impl Parcel {
    pub const MAX_AGGREGATES: usize = 4;
    pub const MAX_BYTES: usize = 4 << 10;

    /// `None` unless it holds from one to the most aggregates, all for one occasion.
    pub fn occasion(&self) -> Option<Occasion> {
        let occasion = self.aggregates.first()?.ballot.occasion();
        let agree = self.aggregates.iter().all(|votes| votes.ballot.occasion() == occasion);
        (agree && self.aggregates.len() <= Self::MAX_AGGREGATES).then_some(occasion)
    }
}

impl Hello {
    pub const MAX_BYTES: usize = 40 << 10;
}

impl Introductions {
    pub const MAX_PEERS: usize = 32;
    /// No record is added once the records take this much.
    pub const FULL_BYTES: usize = 512 << 10;
    pub const MAX_BYTES: usize = 1 << 20;
}
