//! The validators elected for an epoch, their keys and their slots.

use std::io;
use std::ops::Range;
use std::sync::OnceLock;

use albatross_crypto::{BlsClaim, BlsPoint, BlsPublicKey, BlsSignature, Domain, PublicKey, VotingKey};
use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::codec::invalid;
use crate::{Address, Ballot, BitSet, Certificate, ChainId, Format, ProofPublicKey, ProofSignature, Slot};

/// The members in order of address. Each holds a run of consecutive slots.
#[derive(Debug, Clone)]
pub struct ValidatorSet {
    members: Vec<Member>,
    /// For each member, the slot after its last.
    slot_ends: Vec<u16>,
    voting_points: Vec<OnceLock<Option<BlsPoint>>>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Member {
    pub address: Address,
    pub keys: ValidatorKeys,
    pub slots: u16,
}

/// The public halves of the keys that a signer holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ValidatorKeys {
    pub format: Format<1>,
    pub signing: PublicKey,
    pub voting: BlsPublicKey,
    pub proof: ProofPublicKey,
}

/// Keys as they are registered: with proof that the validator holds the voting key and the proof key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProvenKeys {
    pub signing_key: PublicKey,
    pub voting_key: BlsPublicKey,
    pub proof_of_possession: BlsSignature,
    pub proof_key: ProofPublicKey,
    pub proof_key_possession: ProofSignature,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum AggregateError {
    #[error("the signer set has {got} bits for {expected} validators")]
    Width { got: u16, expected: u16 },
    #[error("the signers hold {got} slots, but {needed} are needed")]
    TooFewSlots { got: u16, needed: u16 },
    #[error("the aggregate signature does not match its signers")]
    Signature,
}

impl ValidatorSet {
    /// `None` unless there are members, in strict order of address, each with a slot.
    pub fn new(members: Vec<Member>) -> Option<Self> {
        let mut total = 0u16;
        let mut slot_ends = Vec::with_capacity(members.len());
        for member in &members {
            total = total.checked_add(member.slots).filter(|_| member.slots > 0)?;
            slot_ends.push(total);
        }
        let voting_points = vec![OnceLock::new(); members.len()];
        (total > 0 && members.is_sorted_by(|a, b| a.address < b.address)).then_some(Self {
            members,
            slot_ends,
            voting_points,
        })
    }

    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// The number of members, which is the width of a signer set.
    pub fn width(&self) -> u16 {
        self.members.len() as u16
    }

    pub fn slots(&self) -> u16 {
        self.slot_ends.last().copied().unwrap_or(0)
    }

    /// What the recursive proof knows of each member: its proof key and its slots.
    pub fn seats(&self) -> Vec<(ProofPublicKey, u16)> {
        self.members.iter().map(|member| (member.keys.proof, member.slots)).collect()
    }

    /// A member and its position in signer sets.
    pub fn find(&self, address: &Address) -> Option<(u16, &Member)> {
        let index = self.members.binary_search_by(|member| member.address.cmp(address)).ok()?;
        Some((index as u16, &self.members[index]))
    }

    pub fn owner(&self, slot: Slot) -> &Member {
        &self.members[self.slot_ends.partition_point(|end| *end <= slot.0 % self.slots())]
    }

    /// Empty for an address that is not a member.
    pub fn slots_of(&self, address: &Address) -> Range<u16> {
        self.find(address).map_or(0..0, |(index, member)| {
            let end = self.slot_ends[usize::from(index)];
            end - member.slots..end
        })
    }

    /// The slots that `signers` hold together.
    pub fn weight(&self, signers: &BitSet) -> u16 {
        signers.iter().filter_map(|index| self.members.get(usize::from(index))).map(|member| member.slots).sum()
    }

    /// Checks that the named signers hold `needed` slots and all voted for `ballot`.
    pub fn verify(
        &self,
        chain_id: &ChainId,
        ballot: &Ballot,
        certificate: &Certificate,
        needed: u16,
    ) -> Result<(), AggregateError> {
        let Certificate { signers, signature } = certificate;
        if signers.capacity() != self.width() {
            return Err(AggregateError::Width { got: signers.capacity(), expected: self.width() });
        }
        let got = self.weight(signers);
        let needed = needed.max(1);
        if got < needed {
            return Err(AggregateError::TooFewSlots { got, needed });
        }
        match self.points(signers) {
            Some(points) if signature.verify(&ballot.signed_message(chain_id), points.iter().copied()) => Ok(()),
            _ => Err(AggregateError::Signature),
        }
    }

    /// Decodes a certificate so that it can be checked along with others. `None` if it cannot be valid.
    pub fn claim(&self, Certificate { signers, signature }: &Certificate) -> Option<BlsClaim> {
        BlsClaim::new(signature, self.points(signers)?)
    }

    fn points(&self, signers: &BitSet) -> Option<Vec<BlsPoint>> {
        let point = |index: usize| *self.voting_points[index].get_or_init(|| self.members[index].keys.voting.point());
        (signers.capacity() == self.width()).then(|| signers.iter().map(usize::from).map(point).collect())?
    }
}

impl PartialEq for ValidatorSet {
    fn eq(&self, other: &Self) -> bool {
        self.members == other.members
    }
}

impl Eq for ValidatorSet {}

impl BorshSerialize for ValidatorSet {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        BorshSerialize::serialize(&self.members, writer)
    }
}

impl BorshDeserialize for ValidatorSet {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        Self::new(Vec::deserialize_reader(reader)?)
            .ok_or_else(|| invalid("validators are missing, out of order or without slots"))
    }
}

impl ProvenKeys {
    pub fn new(validator: &Address, signing_key: PublicKey, voting: &VotingKey) -> Self {
        let voting_key = voting.public();
        let proof_of_possession = voting.sign(&possession_message(validator, &voting_key));
        let proof_key = voting.proof_key().public();
        let proof_key_possession = voting.proof_key().sign(&possession_message(validator, &proof_key));
        Self { signing_key, voting_key, proof_of_possession, proof_key, proof_key_possession }
    }

    /// The keys, if none is the identity and both proofs were made for `validator`.
    pub fn verify(&self, validator: &Address) -> Option<ValidatorKeys> {
        let Self { signing_key, voting_key, proof_of_possession, proof_key, proof_key_possession } = self;
        let is_valid = signing_key.is_valid()
            && proof_key.verify(&possession_message(validator, proof_key), proof_key_possession)
            && voting_key.verify(&possession_message(validator, voting_key), proof_of_possession);
        is_valid.then(|| self.keys())
    }

    pub fn keys(&self) -> ValidatorKeys {
        ValidatorKeys { format: Format, signing: self.signing_key, voting: self.voting_key, proof: self.proof_key }
    }
}

/// The one signed message without a chain id: the proofs in genesis are part of what that id hashes.
pub fn possession_message(validator: &Address, key: &impl BorshSerialize) -> Vec<u8> {
    Domain::Possession.message(&(validator, key))
}
