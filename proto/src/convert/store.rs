//! What goes into the store, and its verdicts.

use albatross_messages::{
    Admission, Announcement, BuildRequest, ProposalVerdict, Rejection, SyncProgress, Turn, Verdict,
};
use albatross_types::{Canonical, Timestamp};
use tonic::Status;

use super::{address, canonical, present};
use crate::store::submit_transactions_response::{self as submit, admission};
use crate::store::{self as pb, check_proposal_response as check, verdict, watch_outbox_response as outbox};

impl From<Verdict> for pb::Verdict {
    fn from(verdict: Verdict) -> Self {
        let kind = match verdict {
            Verdict::Accepted => verdict::Kind::Accepted(verdict::Flag {}),
            Verdict::Known => verdict::Kind::Known(verdict::Flag {}),
            Verdict::MissingParent(hash) => verdict::Kind::MissingParent(hash.encode()),
            Verdict::Ignored(reason) => verdict::Kind::Ignored(reason),
            Verdict::Invalid(reason) => verdict::Kind::Invalid(reason),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<pb::Verdict> for Verdict {
    type Error = Status;

    fn try_from(verdict: pb::Verdict) -> Result<Self, Status> {
        Ok(match present("verdict.kind", verdict.kind)? {
            verdict::Kind::Accepted(_) => Self::Accepted,
            verdict::Kind::Known(_) => Self::Known,
            verdict::Kind::MissingParent(hash) => Self::MissingParent(canonical("missing_parent", &hash)?),
            verdict::Kind::Ignored(reason) => Self::Ignored(reason),
            verdict::Kind::Invalid(reason) => Self::Invalid(reason),
        })
    }
}

impl From<ProposalVerdict> for pb::CheckProposalResponse {
    fn from(verdict: ProposalVerdict) -> Self {
        let result = match verdict {
            ProposalVerdict::Authentic { proposer, flaw } => {
                check::Result::Authentic(check::Authentic { proposer: proposer.to_string(), flaw })
            }
            ProposalVerdict::Unusable(verdict) => check::Result::Unusable(verdict.into()),
        };
        Self { result: Some(result) }
    }
}

impl TryFrom<pb::CheckProposalResponse> for ProposalVerdict {
    type Error = Status;

    fn try_from(response: pb::CheckProposalResponse) -> Result<Self, Status> {
        Ok(match present("result", response.result)? {
            check::Result::Authentic(check::Authentic { proposer, flaw }) => {
                Self::Authentic { proposer: address("proposer", &proposer)?, flaw }
            }
            check::Result::Unusable(verdict) => Self::Unusable(verdict.try_into()?),
        })
    }
}

impl From<Admission> for submit::Admission {
    fn from(admission: Admission) -> Self {
        let result = match admission {
            Admission::Added(hash) => admission::Result::Added(hash.encode()),
            Admission::Known(hash) => admission::Result::Known(hash.encode()),
            Admission::Rejected(Rejection { code, message, never_valid }) => {
                admission::Result::Rejected(submit::Rejection { code, message, never_valid })
            }
        };
        Self { result: Some(result) }
    }
}

impl TryFrom<submit::Admission> for Admission {
    type Error = Status;

    fn try_from(admission: submit::Admission) -> Result<Self, Status> {
        Ok(match present("result", admission.result)? {
            admission::Result::Added(hash) => Self::Added(canonical("added", &hash)?),
            admission::Result::Known(hash) => Self::Known(canonical("known", &hash)?),
            admission::Result::Rejected(submit::Rejection { code, message, never_valid }) => {
                Self::Rejected(Rejection { code, message, never_valid })
            }
        })
    }
}

impl From<Announcement> for pb::WatchOutboxResponse {
    fn from(announcement: Announcement) -> Self {
        let announcement = match announcement {
            Announcement::Block(block) => outbox::Announcement::Block(block.encode()),
            Announcement::Transactions(transactions) => outbox::Announcement::Transactions(transactions.encode()),
            Announcement::Evidence(evidence) => outbox::Announcement::Evidence(evidence.encode()),
        };
        Self { announcement: Some(announcement), compact_block: None }
    }
}

impl From<BuildRequest> for pb::BuildRequest {
    fn from(build: BuildRequest) -> Self {
        Self {
            parent_hash: build.parent_hash.encode(),
            timestamp_ms: build.timestamp.0,
            seed: build.seed.encode(),
            seed_proof: build.seed_proof.encode(),
        }
    }
}

impl TryFrom<pb::BuildRequest> for BuildRequest {
    type Error = Status;

    fn try_from(build: pb::BuildRequest) -> Result<Self, Status> {
        Ok(Self {
            parent_hash: canonical("parent_hash", &build.parent_hash)?,
            timestamp: Timestamp(build.timestamp_ms),
            seed: canonical("seed", &build.seed)?,
            seed_proof: canonical("seed_proof", &build.seed_proof)?,
        })
    }
}

impl From<Turn> for pb::GetTurnResponse {
    fn from(turn: Turn) -> Self {
        Self { proposer: turn.proposer.to_string(), parent_seed: turn.parent_seed.encode() }
    }
}

impl TryFrom<pb::GetTurnResponse> for Turn {
    type Error = Status;

    fn try_from(turn: pb::GetTurnResponse) -> Result<Self, Status> {
        Ok(Self {
            proposer: address("proposer", &turn.proposer)?,
            parent_seed: canonical("parent_seed", &turn.parent_seed)?,
        })
    }
}

impl From<SyncProgress> for pb::ImportSyncResponse {
    fn from(SyncProgress { imported, peer_has_more, fault }: SyncProgress) -> Self {
        Self { imported, peer_has_more, fault }
    }
}

impl From<pb::ImportSyncResponse> for SyncProgress {
    fn from(pb::ImportSyncResponse { imported, peer_has_more, fault }: pb::ImportSyncResponse) -> Self {
        Self { imported, peer_has_more, fault }
    }
}
