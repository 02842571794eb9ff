//! A request that has been checked and recorded.

use std::sync::Arc;

use albatross_crypto::VotingKey;
use albatross_keystore::ValidatorSecrets;
use albatross_messages::Signed;
use albatross_types::{Aggregate, Ballot, BitSet, Certificate, ChainId};

/// Like any answer, it must not be released before its record is durable.
pub(crate) enum Grant {
    Signed(Signed),
    /// The journal holds no BLS signatures, so this one can be computed while the journal syncs.
    Vote(Box<UnsignedVote>),
}

pub(crate) struct UnsignedVote {
    pub chain_id: ChainId,
    pub ballot: Ballot,
    pub signers: BitSet,
    pub keys: Vec<Arc<ValidatorSecrets>>,
}

impl Grant {
    pub fn finish(self) -> Signed {
        match self {
            Self::Signed(signed) => signed,
            Self::Vote(vote) => Signed::Votes(vote.sign()),
        }
    }
}

impl UnsignedVote {
    pub fn sign(self) -> Aggregate {
        let Self { chain_id, ballot, signers, keys } = self;
        let signature =
            VotingKey::sign_together(keys.iter().map(|keys| &keys.voting), &ballot.signed_message(&chain_id));
        Aggregate { ballot, certificate: Certificate { signers, signature } }
    }
}
