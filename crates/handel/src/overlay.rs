//! The tree of one epoch, as one cluster sees it.

use std::collections::BTreeMap;
use std::sync::Arc;

use albatross_crypto::Domain;
use albatross_types::{Address, BitSet, ValidatorSet};

/// How many peers of a level get each complete contribution, where both halves are equally large. With a
/// third of the senders silent, about one receiver in eighty has to wait for a later copy.
const FANOUT: usize = 4;

/// Each validator has a leaf, drawn from the epoch's set alone. A cluster sits at the leaf of its first
/// validator, its *lead*, and its other leaves stay empty. No record can so move anybody else.
#[derive(Debug, PartialEq, Eq)]
pub struct Overlay {
    pub(crate) validators: Arc<ValidatorSet>,
    pub(crate) own: u16,
    /// Each validator's lead. One without a record stands for itself.
    leads: Vec<u16>,
    /// Each validator's level. Level 0 is our own cluster.
    depths: Vec<usize>,
    /// Those that hold a cluster with a record, lowest first.
    pub(crate) levels: Vec<Level>,
    reachable_slots: u16,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Level {
    pub depth: usize,
    /// The leads of the other half, in the order in which we contact them.
    pub peers: Vec<u16>,
    pub fanout: usize,
    /// What our half holds when all of it has voted.
    pub full_weight: u16,
}

impl Overlay {
    pub(crate) const DEPTHS: usize = u16::BITS as usize + 1;

    /// `None` if none of `own` holds a slot.
    pub fn new(validators: Arc<ValidatorSet>, own: &[Address], others: &[Vec<Address>]) -> Option<Self> {
        let members = validators.members();
        let positions = |cluster: &[Address]| -> Vec<u16> {
            cluster.iter().filter_map(|address| Some(validators.find(address)?.0)).collect()
        };
        let mut recorded: Vec<Option<u16>> = vec![None; members.len()];
        for cluster in others.iter().map(Vec::as_slice).chain([own]).map(positions) {
            cluster.iter().for_each(|position| recorded[usize::from(*position)] = cluster.iter().min().copied());
        }
        let own = positions(own).into_iter().min()?;
        let leaves = leaves(&validators);
        let leads: Vec<u16> = recorded.iter().zip(0..).map(|(lead, position)| lead.unwrap_or(position)).collect();
        let leaf = |lead: u16| leaves[usize::from(lead)];
        let depth = |lead: u16| (u16::BITS - (leaf(lead) ^ leaf(own)).leading_zeros()) as usize;

        let mut clusters = BTreeMap::<(usize, u16), (u16, u16)>::new();
        for (lead, member) in recorded.iter().zip(members).filter_map(|(lead, member)| Some(((*lead)?, member))) {
            clusters.entry((depth(lead), leaf(lead))).or_insert((lead, 0)).1 += member.slots;
        }
        let level = |depth: usize| {
            let ours: Vec<_> = clusters.range(..(depth, 0)).collect();
            let mut peers: Vec<u16> = clusters.range((depth, 0)..(depth + 1, 0)).map(|(_, (lead, _))| *lead).collect();
            // Each cluster of our half starts at another peer, so that all peers are reached equally often.
            let rank = ours.iter().filter(|((_, other), _)| *other < leaf(own)).count();
            let count = peers.len();
            peers.rotate_left(rank * count / ours.len());
            let fanout = FANOUT * count.div_ceil(ours.len());
            let full_weight = ours.iter().map(|(_, (_, slots))| slots).sum();
            (count > 0).then_some(Level { depth, peers, fanout: fanout.min(count), full_weight })
        };
        let levels = (1..Self::DEPTHS).filter_map(level).collect();
        let depths = leads.iter().copied().map(depth).collect();
        let reachable_slots = clusters.values().map(|(_, slots)| slots).sum();
        Some(Self { validators, own, leads, depths, levels, reachable_slots })
    }

    /// The slots of the clusters that have a record, ours included.
    pub fn reachable_slots(&self) -> u16 {
        self.reachable_slots
    }

    /// `None` for a validator that is not in the set.
    pub(crate) fn depth_of(&self, validator: u16) -> Option<usize> {
        self.depths.get(usize::from(validator)).copied()
    }

    /// Whether there are signers, and all of them are at this level. Sums of different levels can never overlap.
    pub(crate) fn fits(&self, depth: usize, signers: &BitSet) -> bool {
        signers.count() > 0 && signers.iter().all(|signer| self.depth_of(signer) == Some(depth))
    }

    pub(crate) fn is_lead(&self, validator: u16) -> bool {
        self.leads.get(usize::from(validator)) == Some(&validator)
    }

    pub(crate) fn is_one_cluster(&self, signers: &BitSet, lead: u16) -> bool {
        signers.iter().all(|signer| self.leads.get(usize::from(signer)) == Some(&lead))
    }
}

/// Each validator's leaf: its rank by a hash over the whole set and its address.
fn leaves(validators: &ValidatorSet) -> Vec<u16> {
    let salt = Domain::Overlay.hash(validators);
    let members = validators.members();
    let mut order: Vec<usize> = (0..members.len()).collect();
    order.sort_by_cached_key(|position| Domain::Overlay.hash(&(salt, members[*position].address)));
    let mut leaves = vec![0; members.len()];
    order.into_iter().zip(0..).for_each(|(position, leaf)| leaves[position] = leaf);
    leaves
}
