//! All that a chain's headers say about its next block.

use std::sync::Arc;

use albatross_types::{
    Ballot, BitSet, BlockId, Body, Format, Genesis, Hash, Header, HeaderKind, Height, MacroFields, Member,
    MountainRange, Params, Round, Slot, Timestamp, ValidatorSet, VrfProof,
};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Finality, SlotOrder};

/// A block, with what its ancestors established. It holds no account state, so a light node can keep one.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Tip {
    /// For genesis this is the chain id, which is not the hash of `header`.
    pub hash: Hash,
    pub header: Header,
    /// The validators of the next block's epoch.
    pub validators: Arc<ValidatorSet>,
    /// Those of the epoch before, whose offences can still be reported.
    pub previous_validators: Option<Arc<ValidatorSet>>,
    pub election_hash: Hash,
    pub punished: BitSet,
    /// The slots of the skip blocks that end this chain, which the registry does not know of yet.
    pub pending_skips: Vec<Slot>,
    /// All block hashes up to and including this one.
    pub history: MountainRange,
}

impl Tip {
    pub fn genesis(genesis: &Genesis, state_root: Hash) -> Self {
        let Finality { block: BlockId { hash, height }, validators, .. } = Finality::genesis(genesis);
        let punished = BitSet::new(genesis.params.slots);
        let mut history = MountainRange::default();
        let header = Header {
            format: Format,
            version: genesis.version(),
            height,
            parent_hash: Hash::ZERO,
            timestamp: genesis.timestamp_ms,
            seed: genesis.seed,
            state_root,
            body_hash: Body { validators: Some(validators.clone()), ..Body::default() }.hash(),
            kind: HeaderKind::Macro(MacroFields {
                seed_proof: VrfProof::ZERO,
                round: Round(0),
                parent_election_hash: Hash::ZERO,
                history_root: history.root(),
                punished: punished.clone(),
            }),
        };
        history.push(hash);
        let previous_validators = None;
        let pending_skips = Vec::new();
        Self { hash, header, validators, previous_validators, election_hash: hash, punished, pending_skips, history }
    }

    pub fn id(&self) -> BlockId {
        BlockId { height: self.header.height, hash: self.hash }
    }

    pub fn next_height(&self) -> Height {
        self.header.height.next()
    }

    /// The earliest timestamp of a next block that is not a skip block.
    pub fn next_due(&self, params: &Params) -> Timestamp {
        self.header.timestamp + params.block_separation
    }

    /// The slot that owns the next block, if that is a micro block.
    pub fn micro_owner(&self) -> Slot {
        SlotOrder::new(self.header.seed, &self.punished).micro_owner(self.next_height())
    }

    /// The validator that proposes in `round`, if the next block is a macro block.
    pub fn proposer(&self, round: Round) -> &Member {
        self.validators.owner(SlotOrder::new(self.header.seed, &self.punished).proposer(round))
    }

    /// The validator whose slot `child` fills, or skips.
    pub fn producer_of(&self, child: &Header) -> &Member {
        match child.macro_fields() {
            Some(fields) => self.proposer(fields.round),
            None => self.validators.owner(self.micro_owner()),
        }
    }

    pub fn skip_ballot(&self) -> Ballot {
        Ballot::Skip { height: self.next_height(), parent_seed: self.header.seed, slot: self.micro_owner() }
    }

    /// The only header that a skip block on this tip can have.
    pub fn skip_header(&self, params: &Params) -> Header {
        Header {
            height: self.next_height(),
            parent_hash: self.hash,
            timestamp: self.header.timestamp + params.skip_timeout,
            body_hash: Body::default().hash(),
            kind: HeaderKind::Skip,
            ..self.header
        }
    }

    /// The tip after a child that has passed the checks.
    pub fn extended(&self, header: &Header, body: &Body) -> Self {
        let mut next = Self { hash: header.hash(), header: header.clone(), ..self.clone() };
        next.history.push(next.hash);
        match &header.kind {
            HeaderKind::Skip => {
                let slot = self.micro_owner();
                next.punished.insert(slot.0);
                next.pending_skips.push(slot);
            }
            HeaderKind::Micro { .. } => {
                let jailed = body.evidence.iter().flat_map(|proof| self.validators.slots_of(&proof.accused()));
                jailed.for_each(|slot| next.punished.insert(slot));
                next.pending_skips.clear();
            }
            HeaderKind::Macro(fields) => {
                next.punished = fields.punished.clone();
                next.pending_skips.clear();
                if let Some(elected) = &body.validators {
                    next.previous_validators = Some(std::mem::replace(&mut next.validators, elected.clone()));
                    next.election_hash = next.hash;
                }
            }
        }
        next
    }
}
