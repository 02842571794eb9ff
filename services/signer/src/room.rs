//! How much of the journal the open batch may take.
//!
//! Each kind of record has a share of its own, so that no kind can crowd out another. A full share never
//! stops what ends a batch: see [`Share`] for what each one does stop.

use albatross_messages::{Refusal, RefusalKind};
use albatross_types::Canonical;

use crate::record::Record;

/// Small records count as this much, which bounds the memory that they take.
const LEAST_RECORD_BYTES: usize = 4 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Share {
    /// When it is full, new headers are refused. Skip blocks then take their place.
    MicroHeaders,
    /// When it is full, skip votes are signed without a record, since they cannot conflict.
    SkipVotes,
    /// When it is full, each round still gets its votes and one proposal. The clock bounds the rounds.
    Tendermint,
    /// When it is full, new cluster records are refused. Votes then travel by gossip at worst.
    ClusterRecords,
    /// When it is full, a sighting still halts its validator but is not kept.
    Sightings,
}

/// The bytes that the open batch has used of each share.
#[derive(Default)]
pub(crate) struct Room([usize; Share::ALL.len()]);

impl Share {
    pub const ALL: [Self; 5] =
        [Self::MicroHeaders, Self::SkipVotes, Self::Tendermint, Self::ClusterRecords, Self::Sightings];

    /// As metrics and messages name it.
    pub fn name(self) -> &'static str {
        match self {
            Self::MicroHeaders => "micro_headers",
            Self::SkipVotes => "skip_votes",
            Self::Tendermint => "tendermint",
            Self::ClusterRecords => "cluster_records",
            Self::Sightings => "sightings",
        }
    }

    fn bytes(self) -> usize {
        match self {
            Self::MicroHeaders | Self::SkipVotes | Self::Sightings => 16 << 20,
            Self::Tendermint => 32 << 20,
            // An honest proposer goes on asking for these for as long as the chain stalls.
            Self::ClusterRecords => 128 << 20,
        }
    }

    /// `None` for the records that outlast a batch.
    fn of(record: &Record) -> Option<Self> {
        match record {
            Record::MicroHeader { .. } => Some(Self::MicroHeaders),
            Record::Vote { ballot, .. } if ballot.position().is_none() => Some(Self::SkipVotes),
            Record::Vote { .. } | Record::Proposal { .. } => Some(Self::Tendermint),
            Record::Cluster { .. } => Some(Self::ClusterRecords),
            Record::Sighted { .. } => Some(Self::Sightings),
            Record::Finalized(_) | Record::Lease(_) | Record::Custody(_) | Record::Elections(_) | Record::Stall(_) => {
                None
            }
        }
    }
}

impl Room {
    pub fn count(&mut self, record: &Record) {
        if let Some(share) = Share::of(record) {
            self.0[share as usize] += record.encoded_len().max(LEAST_RECORD_BYTES);
        }
    }

    pub fn is_full(&self, share: Share) -> bool {
        self.0[share as usize] >= share.bytes()
    }

    pub fn used_percent(&self, share: Share) -> usize {
        self.0[share as usize].saturating_mul(100) / share.bytes()
    }

    pub fn check(&self, share: Share) -> Result<(), Refusal> {
        if self.is_full(share) { Err(RefusalKind::Limit.because(explain_full(share))) } else { Ok(()) }
    }

    /// For readiness.
    pub fn trouble(&self) -> Option<String> {
        Share::ALL.into_iter().find(|share| self.is_full(*share)).map(explain_full)
    }
}

fn explain_full(share: Share) -> String {
    format!(
        "this batch has filled the journal's share for {}; the votes that end it are still signed. Unless the \
         chain has been stalled for long, the proposer is faulty: replace it",
        share.name()
    )
}
