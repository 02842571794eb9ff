//! Every call that a proposer makes.

use albatross_messages::{
    Admission, BuildRequest, Lease, ProposalVerdict, Refusal, RefusalKind, Sighting, SignRequest, Signed, SignerStatus,
    Turn, Verdict,
};
use albatross_types::{
    Aggregate, Block, ClusterRecord, Hash, Header, Height, Proposal, Round, Signature, SignedProposal, Transaction,
};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CallError {
    #[error("the signer refused: {0}")]
    Refused(#[from] Refusal),
    /// The service could not be reached or could not do it now. The call may have taken effect.
    #[error("{0}")]
    Failed(String),
}

impl CallError {
    /// A fenced call may be a late one from an earlier lease, so it says nothing about the duty. A vote
    /// that one paused validator spoils is asked for again without it.
    pub(crate) fn is_worth_a_retry(&self) -> bool {
        matches!(
            self,
            Self::Failed(_)
                | Self::Refused(Refusal { kind: RefusalKind::Fenced | RefusalKind::Paused | RefusalKind::Early, .. })
        )
    }
}

/// The other four services. Each method is the gRPC call of the same name, to each replica that it concerns.
#[allow(async_fn_in_trait, reason = "each implementation is used as a concrete type, so whether it is Send is known")]
pub trait Port {
    async fn acquire_lease(&self) -> Result<Lease, CallError>;
    async fn renew_lease(&self, lease: u64) -> Result<SignerStatus, CallError>;
    async fn show_finalized(&self, block: Block) -> Result<SignerStatus, CallError>;
    async fn witness(&self, lease: u64, sightings: Vec<Sighting>) -> Result<SignerStatus, CallError>;
    async fn sign(&self, lease: u64, request: SignRequest) -> Result<Signed, CallError>;

    async fn get_finality_proof(&self, after: Height) -> Result<Option<Block>, CallError>;
    async fn get_turn(&self, parent: Hash, round: Round) -> Result<Turn, CallError>;
    async fn build_micro(&self, build: BuildRequest) -> Result<Header, CallError>;
    async fn commit_micro(&self, header_hash: Hash, signature: Signature) -> Result<Verdict, CallError>;
    async fn build_macro(&self, build: BuildRequest, round: Round) -> Result<Proposal, CallError>;
    async fn check_proposal(&self, proposal: SignedProposal) -> Result<ProposalVerdict, CallError>;
    async fn import_block(&self, block: Block) -> Result<Verdict, CallError>;
    async fn submit_transaction(&self, transaction: Transaction) -> Result<Admission, CallError>;

    async fn submit_votes(&self, votes: Vec<Aggregate>) -> Result<(), CallError>;
    async fn get_tallies(&self) -> Result<Vec<Aggregate>, CallError>;

    async fn publish_proposal(&self, proposal: SignedProposal) -> Result<(), CallError>;
    async fn publish_votes(&self, votes: Vec<Aggregate>) -> Result<(), CallError>;
    async fn publish_record(&self, record: ClusterRecord) -> Result<(), CallError>;
}
