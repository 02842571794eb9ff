//! Checking proofs of forks, double proposals and double votes.

use albatross_types::{Address, Epoch, Evidence, HeaderKind, SignedHeader, seed_input};

use crate::verify::require;
use crate::{ChainSpec, Tip};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum EvidenceError {
    #[error("an offence in epoch {offence} cannot be reported in epoch {current}")]
    OutsideWindow { offence: Epoch, current: Epoch },
    #[error("{0} held no slot in the epoch of the offence")]
    NotElected(Address),
    #[error("the two messages do not conflict")]
    NoConflict,
    #[error("the accused did not sign both messages")]
    NotSigned,
}

impl Tip {
    /// Checks that `evidence` may go into the next block, except whether its offence is punished already.
    ///
    /// A proof holds until the end of the epoch after the offence, under the keys of the offence's epoch.
    pub fn check_evidence(&self, spec: &ChainSpec, evidence: &Evidence) -> Result<(), EvidenceError> {
        let offence = spec.params.epoch_of(evidence.height());
        let current = spec.params.epoch_of(self.next_height());
        let validators = match &self.previous_validators {
            _ if offence == current => &self.validators,
            Some(previous) if offence.next() == current => previous,
            _ => return Err(EvidenceError::OutsideWindow { offence, current }),
        };
        let accused = evidence.accused();
        let (index, member) = validators.find(&accused).ok_or(EvidenceError::NotElected(accused))?;
        let key = &member.keys.signing;

        let signed_both = match evidence {
            Evidence::Fork { parent_seed, headers, .. } => {
                let a = &headers[0].header;
                let b = &headers[1].header;
                // Equal seeds spare the producer that a skip block brought back to a height (Figure 3).
                require(a != b && a.height == b.height && a.seed == b.seed, EvidenceError::NoConflict)?;
                let input = seed_input(&spec.id, a.height, parent_seed);
                // A store puts the header that it has not checked last, so a forgery fails at the first signature.
                headers.iter().rev().all(|SignedHeader { header, signature }| {
                    key.verify(&header.signed_message(&spec.id), signature)
                        && matches!(&header.kind, HeaderKind::Micro { seed_proof }
                            if key.proven_seed(&input, seed_proof) == Some(header.seed))
                })
            }
            Evidence::DoubleProposal { height, round, claims, .. } => {
                require(claims[0].conflicts_with(&claims[1]), EvidenceError::NoConflict)?;
                claims
                    .iter()
                    .all(|claim| key.verify(&claim.signed_message(&spec.id, *height, *round), &claim.signature))
            }
            Evidence::DoubleVote { votes, .. } => {
                let a = votes[0].ballot;
                let b = votes[1].ballot;
                require(a != b && a.position().is_some() && a.position() == b.position(), EvidenceError::NoConflict)?;
                votes.iter().all(|vote| vote.certificate.signers.contains(index))
                    && votes.iter().all(|vote| validators.verify(&spec.id, &vote.ballot, &vote.certificate, 1).is_ok())
            }
        };
        require(signed_both, EvidenceError::NotSigned)
    }
}
