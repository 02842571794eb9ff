//! The public values that one step of the circuit hands to the next.

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};
use halo2curves::ff::Field;
use halo2curves::pasta::Fp;

use crate::ProofError;
use crate::roster::{self, Seat};
use crate::statement::{chain_digest, halves};

pub(crate) const STATE_LEN: usize = 9;

/// What a proof starts from, all taken from genesis. The chain id stands for the election block before the first.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Origin {
    pub chain_id: Hash,
    /// The slots that must attest each link.
    pub quorum: u16,
    /// The validators of the first epoch.
    pub seats: Vec<Seat>,
}

/// Of field elements, or of the circuit's variables for them.
#[derive(Clone, PartialEq)]
pub(crate) struct State<T> {
    pub chain: T,
    pub quorum: T,
    /// The last epoch that is closed, its election block, and the commitment to the seats that the block elected.
    pub epoch: T,
    pub election: [T; 2],
    pub set: T,
    /// The hash chain over the seats walked so far. This and the next two are zero between epochs.
    pub seen: T,
    /// The slots of those among them that signed.
    pub weight: T,
    /// The digest of the statement that they signed.
    pub message: T,
}

impl Origin {
    pub(crate) fn start(&self) -> Result<State<Fp>, ProofError> {
        if self.quorum == 0 {
            return Err(ProofError::ZeroQuorum);
        }
        Ok(self.state_after(0, self.chain_id, roster::commitment(&self.seats)?))
    }

    /// Checks that `outputs` stand between two epochs, just after `election`. Returns the commitment to its seats.
    pub(crate) fn check_end(&self, outputs: &[Fp], epoch: u64, election: Hash) -> Result<Fp, ProofError> {
        let state = State::from_slice(outputs).filter(|state| *state == self.state_after(epoch, election, state.set));
        state.map(|state| state.set).ok_or(ProofError::OtherEnd)
    }

    fn state_after(&self, epoch: u64, election: Hash, set: Fp) -> State<Fp> {
        State {
            chain: chain_digest(self.chain_id),
            quorum: Fp::from(u64::from(self.quorum)),
            epoch: Fp::from(epoch),
            election: halves(election),
            set,
            seen: Fp::ZERO,
            weight: Fp::ZERO,
            message: Fp::ZERO,
        }
    }
}

impl<T: Clone> State<T> {
    pub fn from_slice(values: &[T]) -> Option<Self> {
        let values: &[T; STATE_LEN] = values.try_into().ok()?;
        let [chain, quorum, epoch, low, high, set, seen, weight, message] = values.clone();
        Some(Self { chain, quorum, epoch, election: [low, high], set, seen, weight, message })
    }

    pub fn into_vec(self) -> Vec<T> {
        let Self { chain, quorum, epoch, election: [low, high], set, seen, weight, message } = self;
        vec![chain, quorum, epoch, low, high, set, seen, weight, message]
    }
}
