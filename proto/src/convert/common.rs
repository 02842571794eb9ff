//! Block ids, votes and signals.

use albatross_types::{Aggregate, Ballot, BlockId, Canonical, Certificate, Height, Round, Signal, Slot, Step, Version};
use tonic::Status;

use super::{canonical, optional, present, required, small};
use crate::common::{self as pb, ballot, signal};

impl From<BlockId> for pb::BlockId {
    fn from(id: BlockId) -> Self {
        Self { height: id.height.0, hash: id.hash.encode() }
    }
}

impl TryFrom<pb::BlockId> for BlockId {
    type Error = Status;

    fn try_from(id: pb::BlockId) -> Result<Self, Status> {
        Ok(Self { height: Height(id.height), hash: canonical("hash", &id.hash)? })
    }
}

impl From<Ballot> for pb::Ballot {
    fn from(ballot: Ballot) -> Self {
        let kind = match ballot {
            Ballot::Skip { parent_seed, slot, .. } => {
                ballot::Kind::Skip(ballot::Skip { parent_seed: parent_seed.encode(), slot: slot.0.into() })
            }
            Ballot::Tendermint { round, step, value, .. } => {
                let vote = ballot::Round { round: round.0, value: value.map(|hash| hash.encode()) };
                match step {
                    Step::Prevote => ballot::Kind::Prevote(vote),
                    Step::Precommit => ballot::Kind::Precommit(vote),
                }
            }
        };
        Self { height: ballot.height().0, kind: Some(kind) }
    }
}

impl TryFrom<pb::Ballot> for Ballot {
    type Error = Status;

    fn try_from(ballot: pb::Ballot) -> Result<Self, Status> {
        let height = Height(ballot.height);
        let (step, vote) = match present("ballot.kind", ballot.kind)? {
            ballot::Kind::Skip(skip) => {
                let parent_seed = canonical("parent_seed", &skip.parent_seed)?;
                return Ok(Self::Skip { height, parent_seed, slot: Slot(small("slot", skip.slot)?) });
            }
            ballot::Kind::Prevote(vote) => (Step::Prevote, vote),
            ballot::Kind::Precommit(vote) => (Step::Precommit, vote),
        };
        Ok(Self::Tendermint { height, round: Round(vote.round), step, value: optional("value", vote.value)? })
    }
}

impl From<Aggregate> for pb::Aggregate {
    fn from(Aggregate { ballot, certificate }: Aggregate) -> Self {
        Self {
            ballot: Some(ballot.into()),
            signers: certificate.signers.encode(),
            signature: certificate.signature.encode(),
        }
    }
}

impl TryFrom<pb::Aggregate> for Aggregate {
    type Error = Status;

    fn try_from(votes: pb::Aggregate) -> Result<Self, Status> {
        let signers = canonical("signers", &votes.signers)?;
        let signature = canonical("signature", &votes.signature)?;
        Ok(Self { ballot: required("ballot", votes.ballot)?, certificate: Certificate { signers, signature } })
    }
}

impl From<Signal> for pb::Signal {
    fn from(signal: Signal) -> Self {
        let kind = match signal {
            Signal::Deactivate => signal::Kind::Deactivate(signal::Flag {}),
            Signal::Reactivate => signal::Kind::Reactivate(signal::Flag {}),
            Signal::Version(version) => signal::Kind::Version(version.0.into()),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<pb::Signal> for Signal {
    type Error = Status;

    fn try_from(signal: pb::Signal) -> Result<Self, Status> {
        Ok(match present("signal.kind", signal.kind)? {
            signal::Kind::Deactivate(_) => Self::Deactivate,
            signal::Kind::Reactivate(_) => Self::Reactivate,
            signal::Kind::Version(version) => Self::Version(Version(small("version", version)?)),
        })
    }
}
