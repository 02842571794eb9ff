//! The attestations to one election block, on their way to a quorum.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_consensus::ChainSpec;
use albatross_messages::Verdict;
use albatross_types::{Attestations, Block, Epoch, Format, Member, ProofPublicKey, ProofSignature, ValidatorSet};
use albatross_zk::Statement;

pub(super) struct OpenLink {
    epoch: Epoch,
    block: Block,
    outgoing: Arc<ValidatorSet>,
    statement: Statement,
    /// By position in `outgoing`. Each is verified.
    signatures: BTreeMap<u16, ProofSignature>,
}

/// An election block, and some members of the outgoing set that have not attested to it, with their positions.
pub(super) struct Duty {
    pub block: Block,
    pub seats: Vec<(u16, Member)>,
}

impl OpenLink {
    /// `None` unless `block` elects a set with sound proof keys, as every final election block does.
    pub fn new(spec: &ChainSpec, block: Block, outgoing: Arc<ValidatorSet>) -> Option<Self> {
        let header = &block.header;
        let elected = block.body.validators.as_ref()?.seats();
        let epoch = spec.params.epoch_of(header.height);
        let previous = header.macro_fields()?.parent_election_hash;
        let statement = Statement::new(spec.id, epoch.0, previous, header.hash(), &elected)?;
        Some(Self { epoch, block, outgoing, statement, signatures: BTreeMap::new() })
    }

    /// Takes all of them or none.
    pub fn add(&mut self, signatures: &[(u16, ProofSignature)]) -> Verdict {
        let members = self.outgoing.members();
        if let Some((position, _)) = signatures.iter().find(|(position, _)| usize::from(*position) >= members.len()) {
            return Verdict::Invalid(format!("position {position} is not among {} validators", members.len()));
        }
        if signatures.iter().all(|(position, _)| self.signatures.contains_key(position)) {
            return Verdict::Known;
        }
        // What is accepted is passed on, so a second signature for a position must be sound too.
        for (position, signature) in
            signatures.iter().filter(|(position, new)| self.signatures.get(position) != Some(new))
        {
            let Member { address, keys, .. } = &members[usize::from(*position)];
            if !self.statement.verify(&keys.proof, signature) {
                return Verdict::Invalid(format!(
                    "the attestation of {address} for epoch {} does not verify",
                    self.epoch
                ));
            }
        }
        self.signatures.extend(signatures.iter().copied());
        Verdict::Accepted
    }

    /// The slots of those who have attested.
    pub fn weight(&self) -> u16 {
        self.signatures.keys().map(|position| self.outgoing.members()[usize::from(*position)].slots).sum()
    }

    pub fn attestations(&self) -> Attestations {
        let signatures = self.signatures.iter().map(|(position, signature)| (*position, *signature)).collect();
        Attestations { format: Format, epoch: self.epoch, signatures }
    }

    pub fn duty(&self, keys: &BTreeSet<ProofPublicKey>) -> Option<Duty> {
        let seats = (0..)
            .zip(self.outgoing.members())
            .filter(|(position, member)| keys.contains(&member.keys.proof) && !self.signatures.contains_key(position));
        let seats: Vec<_> = seats.map(|(position, member)| (position, member.clone())).collect();
        (!seats.is_empty()).then(|| Duty { block: self.block.clone(), seats })
    }
}
