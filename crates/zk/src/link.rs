//! One election with its attestations, and the steps of the circuit that it becomes.

use albatross_crypto::{Hash, ProofSignature};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::circuit::{Entry, SEATS_PER_STEP, Step};
use crate::roster::{self, Seat};
use crate::statement::halves;
use crate::{Origin, ProofError, Statement};

/// What takes the proof one epoch further.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Link {
    /// The hash of the block that ends the epoch.
    pub election: Hash,
    pub elected: Vec<Seat>,
    /// Each with its signer's position in the outgoing set, in any order.
    pub signatures: Vec<(u16, ProofSignature)>,
}

/// The last election that was folded.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Tip {
    pub epoch: u64,
    pub election: Hash,
    pub seats: Vec<Seat>,
}

impl Tip {
    pub fn genesis(origin: &Origin) -> Self {
        Self { epoch: 0, election: origin.chain_id, seats: origin.seats.clone() }
    }

    pub fn after(&self, link: &Link) -> Self {
        Self { epoch: self.epoch + 1, election: link.election, seats: link.elected.clone() }
    }
}

impl Link {
    /// The attestation of each outgoing seat. Folding never notices a bad witness, so all is checked here first.
    pub(crate) fn check(&self, origin: &Origin, tip: &Tip) -> Result<Vec<Option<ProofSignature>>, ProofError> {
        let statement = Statement::new(origin.chain_id, tip.epoch + 1, tip.election, self.election, &self.elected)
            .ok_or(ProofError::InvalidKey)?;
        let mut attestations = vec![None; tip.seats.len()];
        let mut weight = 0;
        for &(position, signature) in &self.signatures {
            let (key, slots) = tip.seats.get(usize::from(position)).ok_or(ProofError::NoSuchSigner(position))?;
            if !statement.verify(key, &signature) {
                return Err(ProofError::Signature(position));
            }
            // Stopping at the quorum keeps the surplus within the 16 bits that the circuit gives it.
            if weight < u32::from(origin.quorum) && attestations[usize::from(position)].replace(signature).is_none() {
                weight += u32::from(*slots);
            }
        }
        match weight >= u32::from(origin.quorum) {
            true => Ok(attestations),
            false => Err(ProofError::TooFewSlots { got: weight, needed: origin.quorum }),
        }
    }

    /// Walks the `outgoing` seats, and closes the epoch with the last of them.
    pub(crate) fn steps(
        &self,
        outgoing: &[Seat],
        attestations: &[Option<ProofSignature>],
    ) -> Result<Vec<Step>, ProofError> {
        let seats = roster::points(outgoing)?.into_iter().zip(outgoing).zip(attestations);
        let entries: Vec<_> =
            seats.map(|((key, &(_, slots)), &signature)| Entry { is_present: true, key, slots, signature }).collect();
        let election = halves(self.election);
        let set = roster::commitment(&self.elected)?;
        let count = entries.len().div_ceil(SEATS_PER_STEP);
        let steps = entries.chunks(SEATS_PER_STEP).zip(1..).map(|(chunk, number)| Step {
            entries: std::array::from_fn(|index| chunk.get(index).copied().unwrap_or_default()),
            election,
            set,
            closes: number == count,
        });
        Ok(steps.collect())
    }
}
