//! Where validators can be reached, in their own words.

use albatross_crypto::{Domain, Hash, Signature};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Address, ChainId, Format, Height, Timestamp};

/// A cluster's statement, signed with the signing key of each of its validators.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ClusterRecord {
    pub cluster: Cluster,
    /// In the order of the validators.
    pub signatures: Vec<Signature>,
}

/// Validators that share a signer, vote as one, and are reached the same way.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Cluster {
    pub format: Format<1>,
    /// The signer's last macro block. The keys are those of the batch after it.
    pub finalized: Height,
    /// A validator's newest record counts.
    pub issued: Timestamp,
    /// In order of address.
    pub validators: Vec<Address>,
    pub reach: Reach,
}

/// The peers that speak for a cluster.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Reach {
    /// Its gateways that anyone may dial.
    pub gateways: Vec<Contact>,
    /// Its private gateways, whose addresses only the relays know.
    pub hidden: Vec<PeerKey>,
    /// The peers of its private gateways.
    pub relays: Vec<Contact>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Contact {
    pub peer: PeerKey,
    /// Such as `/dns/example.org/tcp/17601`.
    pub addresses: Vec<String>,
}

/// The Ed25519 public key by which a gateway is known to its peers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct PeerKey(pub [u8; 32]);

impl Cluster {
    pub const MAX_VALIDATORS: usize = 4_096;

    pub fn id(&self) -> Hash {
        Domain::ClusterId.hash(self)
    }

    pub fn signed_message(&self, chain_id: &ChainId) -> Vec<u8> {
        Domain::Cluster.message(&(chain_id, self.id()))
    }

    /// The rule of form that it breaks, if any.
    pub fn flaw(&self) -> Option<&'static str> {
        let Reach { gateways, hidden, relays } = &self.reach;
        if !(1..=Self::MAX_VALIDATORS).contains(&self.validators.len()) || !self.validators.is_sorted_by(|a, b| a < b) {
            Some("a record names from 1 to 4096 validators, in order of address")
        } else if [gateways.len(), hidden.len(), relays.len()].iter().any(|count| *count > Reach::MAX_PEERS) {
            Some("a record names at most 8 peers of each kind")
        } else if !self.reach.entrances().all(Contact::is_within_limits) {
            Some("a peer has at most 4 addresses of 280 bytes")
        } else {
            None
        }
    }
}

impl Reach {
    pub const MAX_PEERS: usize = 8;

    /// The peers to which others send.
    pub fn entrances(&self) -> impl Iterator<Item = &Contact> {
        self.gateways.iter().chain(&self.relays)
    }

    pub fn includes(&self, peer: &PeerKey) -> bool {
        self.hidden.contains(peer) || self.entrances().any(|contact| contact.peer == *peer)
    }

    /// Adds another gateway's peers, as far as there is room.
    pub fn merge(&mut self, other: &Self) {
        fn add<T: Clone + PartialEq>(ours: &mut Vec<T>, theirs: &[T]) {
            for item in theirs {
                if ours.len() < Reach::MAX_PEERS && !ours.contains(item) {
                    ours.push(item.clone());
                }
            }
        }
        add(&mut self.gateways, &other.gateways);
        add(&mut self.hidden, &other.hidden);
        add(&mut self.relays, &other.relays);
    }
}

impl Contact {
    pub const MAX_ADDRESSES: usize = 4;
    /// The longest DNS name, with the rest of its address.
    pub const MAX_ADDRESS_BYTES: usize = 280;

    pub fn is_within_limits(&self) -> bool {
        self.addresses.len() <= Self::MAX_ADDRESSES
            && self.addresses.iter().all(|address| address.len() <= Self::MAX_ADDRESS_BYTES)
    }
}
