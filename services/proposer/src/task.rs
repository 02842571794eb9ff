//! Runs of calls that the duties hand out. Any of them can be cut off anywhere and run again.

use albatross_consensus::tendermint::{ProposalTurn, VoteRequest};
use albatross_messages::{
    Admission, BuildRequest, Lease, ProposalVerdict, Sighting, SignRequest, Signed, SignerStatus, Turn, Verdict,
};
use albatross_types::{
    Address, Aggregate, Ballot, Block, BlockId, Cluster, Hash, Header, Height, PublicKey, Round, Seed, Signal,
    Signature, SignedProposal, Timestamp,
};

use crate::port::{CallError, Port};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Task {
    AcquireLease,
    RenewLease(u64),
    /// Shows the signer the next macro block that it can verify.
    ShowFinality {
        after: Height,
    },
    /// Has the store build the block that `ProduceMicro` will ask it for. No header is signed.
    PrepareMicro {
        lease: u64,
        validator: Address,
        parent: BlockId,
        parent_seed: Seed,
        timestamp: Timestamp,
    },
    ProduceMicro {
        lease: u64,
        validator: Address,
        parent: BlockId,
        parent_seed: Seed,
        timestamp: Timestamp,
    },
    Propose(Proposing),
    CheckProposal(Box<SignedProposal>),
    SignVote {
        lease: u64,
        validators: Vec<Address>,
        vote: VoteRequest,
    },
    /// Our own, for the overlay.
    SendVotes(Vec<Aggregate>),
    /// The fallback, for when the overlay does not answer.
    GossipVotes(Vec<Aggregate>),
    Announce {
        lease: u64,
        cluster: Cluster,
    },
    SendProposal(Box<SignedProposal>),
    FetchTallies,
    Finalize(Box<Block>),
    Signal(SignalOrder),
    Witness {
        lease: u64,
        sightings: Vec<Sighting>,
    },
}

/// Proposes in a round, if on `parent`'s branch that is the turn of one of `validators`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Proposing {
    pub lease: u64,
    pub validators: Vec<Address>,
    pub parent: BlockId,
    pub round: Round,
    pub turn: ProposalTurn,
    /// For a fresh block.
    pub timestamp: Timestamp,
    pub opening: Vec<Aggregate>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SignalOrder {
    pub lease: u64,
    pub validator: Address,
    pub signing_key: PublicKey,
    pub nonce: u64,
    pub signal: Signal,
}

/// How a task ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Done {
    Acquired(Result<Box<Lease>, CallError>),
    Renewed(u64, Result<SignerStatus, CallError>),
    Shown(Result<SignerStatus, CallError>),
    Prepared { parent: BlockId, is_built: bool },
    Produced { parent: BlockId, result: Result<(), CallError> },
    Proposed { parent: BlockId, round: Round, result: Result<Option<Box<SignedProposal>>, CallError> },
    Checked(Box<SignedProposal>, Result<ProposalVerdict, CallError>),
    Voted(Ballot, Result<Aggregate, CallError>),
    Announced(Result<(), CallError>),
    Sent(Result<(), CallError>),
    Tallies(Result<Vec<Aggregate>, CallError>),
    Finalized(Result<(), CallError>),
    Signalled(SignalOrder, Result<Hash, CallError>),
    Witnessed(Vec<Sighting>, Result<SignerStatus, CallError>),
}

impl Task {
    pub async fn run(self, port: &impl Port) -> Done {
        match self {
            Self::AcquireLease => Done::Acquired(port.acquire_lease().await.map(Box::new)),
            Self::RenewLease(lease) => Done::Renewed(lease, port.renew_lease(lease).await),
            Self::ShowFinality { after } => Done::Shown(show_finality(port, after).await),
            Self::PrepareMicro { lease, validator, parent, parent_seed, timestamp } => {
                let signing = Signing { port, lease, validator, parent, parent_seed };
                Done::Prepared { parent, is_built: signing.build_micro(timestamp).await.is_ok() }
            }
            Self::ProduceMicro { lease, validator, parent, parent_seed, timestamp } => {
                let signing = Signing { port, lease, validator, parent, parent_seed };
                Done::Produced { parent, result: signing.produce_micro(timestamp).await }
            }
            Self::Propose(proposing) => {
                Done::Proposed { parent: proposing.parent, round: proposing.round, result: proposing.run(port).await }
            }
            Self::CheckProposal(signed) => Done::Checked(signed.clone(), port.check_proposal(*signed).await),
            Self::SignVote { lease, validators, vote } => {
                let ballot = vote.ballot;
                let votes =
                    port.sign(lease, SignRequest::Vote { validators, vote }).await.and_then(|signed| match signed {
                        Signed::Votes(votes) => Ok(votes),
                        _ => Err(wrong_answer()),
                    });
                Done::Voted(ballot, votes)
            }
            Self::SendVotes(votes) => Done::Sent(port.submit_votes(votes).await),
            Self::GossipVotes(votes) => Done::Sent(port.publish_votes(votes).await),
            Self::Announce { lease, cluster } => Done::Announced(announce(port, lease, cluster).await),
            Self::SendProposal(signed) => Done::Sent(port.publish_proposal(*signed).await),
            Self::FetchTallies => Done::Tallies(port.get_tallies().await),
            Self::Finalize(block) => Done::Finalized(port.import_block(*block).await.and_then(stored)),
            Self::Witness { lease, sightings } => {
                Done::Witnessed(sightings.clone(), port.witness(lease, sightings).await)
            }
            Self::Signal(order) => Done::Signalled(order, order.run(port).await),
        }
    }
}

impl Proposing {
    async fn run(self, port: &impl Port) -> Result<Option<Box<SignedProposal>>, CallError> {
        let Self { lease, validators, parent, round, turn, timestamp, opening } = self;
        let Turn { proposer: validator, parent_seed } = port.get_turn(parent.hash, round).await?;
        if !validators.contains(&validator) {
            return Ok(None);
        }
        let signing = Signing { port, lease, validator, parent, parent_seed };
        let proposal = match turn {
            ProposalTurn::Again(proposal) => *proposal,
            ProposalTurn::Fresh => port.build_macro(signing.seed(timestamp).await?, round).await?,
        };
        let request = SignRequest::Proposal { validator, proposal: proposal.clone(), parent_seed, opening };
        Ok(Some(Box::new(SignedProposal { proposal, signature: signing.signature(request).await? })))
    }
}

impl SignalOrder {
    pub(crate) async fn run(self, port: &impl Port) -> Result<Hash, CallError> {
        let Self { lease, validator, signing_key, nonce, signal } = self;
        let Signed::Transaction(transaction) =
            port.sign(lease, SignRequest::Signal { validator, signing_key, nonce, signal }).await?
        else {
            return Err(wrong_answer());
        };
        match port.submit_transaction(*transaction).await? {
            Admission::Added(hash) | Admission::Known(hash) => Ok(hash),
            Admission::Rejected(rejection) => Err(CallError::Failed(rejection.message)),
        }
    }
}

/// One validator at work on the child of one block.
struct Signing<'a, P> {
    port: &'a P,
    lease: u64,
    validator: Address,
    parent: BlockId,
    parent_seed: Seed,
}

impl<P: Port> Signing<'_, P> {
    async fn build_micro(&self, timestamp: Timestamp) -> Result<Header, CallError> {
        self.port.build_micro(self.seed(timestamp).await?).await
    }

    async fn produce_micro(&self, timestamp: Timestamp) -> Result<(), CallError> {
        let header = self.build_micro(timestamp).await?;
        let hash = header.hash();
        let request = SignRequest::MicroHeader { validator: self.validator, header, parent_seed: self.parent_seed };
        stored(self.port.commit_micro(hash, self.signature(request).await?).await?)
    }

    async fn seed(&self, timestamp: Timestamp) -> Result<BuildRequest, CallError> {
        let request = SignRequest::Seed {
            validator: self.validator,
            height: self.parent.height.next(),
            parent_seed: self.parent_seed,
        };
        match self.port.sign(self.lease, request).await? {
            Signed::Seed(seed, seed_proof) => {
                Ok(BuildRequest { parent_hash: self.parent.hash, timestamp, seed, seed_proof })
            }
            _ => Err(wrong_answer()),
        }
    }

    async fn signature(&self, request: SignRequest) -> Result<Signature, CallError> {
        match self.port.sign(self.lease, request).await? {
            Signed::Signature(signature) => Ok(signature),
            _ => Err(wrong_answer()),
        }
    }
}

async fn announce(port: &impl Port, lease: u64, cluster: Cluster) -> Result<(), CallError> {
    match port.sign(lease, SignRequest::Cluster(cluster)).await? {
        Signed::Cluster(record) => port.publish_record(*record).await,
        _ => Err(wrong_answer()),
    }
}

async fn show_finality(port: &impl Port, after: Height) -> Result<SignerStatus, CallError> {
    let block = port.get_finality_proof(after).await?;
    port.show_finalized(block.ok_or_else(|| CallError::Failed(format!("the store has no macro block above {after}")))?)
        .await
}

fn stored(verdict: Verdict) -> Result<(), CallError> {
    match verdict {
        Verdict::Accepted | Verdict::Known => Ok(()),
        Verdict::MissingParent(hash) => Err(CallError::Failed(format!("the store lacks block {hash}"))),
        Verdict::Ignored(reason) | Verdict::Invalid(reason) => {
            Err(CallError::Failed(format!("the store did not take it: {reason}")))
        }
    }
}

fn wrong_answer() -> CallError {
    CallError::Failed("the signer answered another kind of request".into())
}
