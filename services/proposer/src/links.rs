//! The [`Port`] over gRPC.

use albatross_messages::{
    Admission, BuildRequest, Lease, ProposalVerdict, Sighting, SignRequest, Signed, SignerStatus, Turn, Verdict,
};
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::{canonical, gateway, optional, required, store};
use albatross_runtime::grpc::Channel;
use albatross_types::{
    Aggregate, Block, Canonical, ClusterRecord, Hash, Header, Height, Proposal, Round, Signature, SignedProposal,
    Transaction,
};

use crate::calls::{failure, read};
use crate::port::{CallError, Port};
use crate::replicas::{Aggregators, Gateways};
use crate::signers::Signers;

pub(crate) struct Links {
    pub signer: Signers,
    pub store: StoreServiceClient<Channel>,
    pub aggregators: Aggregators,
    pub gateways: Gateways,
}

impl Port for Links {
    async fn acquire_lease(&self) -> Result<Lease, CallError> {
        self.signer.acquire_lease().await
    }

    async fn renew_lease(&self, lease: u64) -> Result<SignerStatus, CallError> {
        self.signer.renew_lease(lease).await
    }

    async fn show_finalized(&self, block: Block) -> Result<SignerStatus, CallError> {
        self.signer.show_finalized(block).await
    }

    async fn witness(&self, lease: u64, sightings: Vec<Sighting>) -> Result<SignerStatus, CallError> {
        self.signer.witness(lease, sightings).await
    }

    async fn sign(&self, lease: u64, request: SignRequest) -> Result<Signed, CallError> {
        self.signer.sign(lease, request).await
    }

    async fn get_finality_proof(&self, after: Height) -> Result<Option<Block>, CallError> {
        let request = store::GetFinalityProofRequest { after_height: after.0 };
        read("store", self.store.clone().get_finality_proof(request).await, |proof| optional("block", proof.block))
    }

    async fn get_turn(&self, parent: Hash, round: Round) -> Result<Turn, CallError> {
        let request = store::GetTurnRequest { parent_hash: parent.encode(), round: round.0 };
        read("store", self.store.clone().get_turn(request).await, Turn::try_from)
    }

    async fn build_micro(&self, build: BuildRequest) -> Result<Header, CallError> {
        let request = store::BuildMicroRequest { build: Some(build.into()) };
        read("store", self.store.clone().build_micro(request).await, |built| canonical("header", &built.header))
    }

    async fn commit_micro(&self, header_hash: Hash, signature: Signature) -> Result<Verdict, CallError> {
        let request = store::CommitMicroRequest { header_hash: header_hash.encode(), signature: signature.encode() };
        read("store", self.store.clone().commit_micro(request).await, |answer| required("verdict", answer.verdict))
    }

    async fn build_macro(&self, build: BuildRequest, round: Round) -> Result<Proposal, CallError> {
        let request = store::BuildMacroRequest { build: Some(build.into()), round: round.0 };
        read("store", self.store.clone().build_macro(request).await, |built| canonical("proposal", &built.proposal))
    }

    async fn check_proposal(&self, proposal: SignedProposal) -> Result<ProposalVerdict, CallError> {
        let request = store::CheckProposalRequest { proposal: proposal.encode() };
        read("store", self.store.clone().check_proposal(request).await, ProposalVerdict::try_from)
    }

    async fn import_block(&self, block: Block) -> Result<Verdict, CallError> {
        let request = store::ImportBlockRequest { block: block.encode(), announce: true };
        read("store", self.store.clone().import_block(request).await, |answer| required("verdict", answer.verdict))
    }

    async fn submit_transaction(&self, transaction: Transaction) -> Result<Admission, CallError> {
        let request = store::SubmitTransactionsRequest { transactions: vec![transaction.encode()], announce: true };
        read("store", self.store.clone().submit_transactions(request).await, |mut answer| {
            required("admissions", answer.admissions.pop())
        })
    }

    async fn submit_votes(&self, votes: Vec<Aggregate>) -> Result<(), CallError> {
        self.aggregators.submit(votes).await.map_err(failure("aggregator"))
    }

    async fn get_tallies(&self) -> Result<Vec<Aggregate>, CallError> {
        self.aggregators.tallies().await.map_err(failure("aggregator"))
    }

    async fn publish_proposal(&self, proposal: SignedProposal) -> Result<(), CallError> {
        let request = &gateway::PublishProposalRequest { proposal: proposal.encode() };
        let published =
            self.gateways.call_all(|mut gateway| async move { gateway.publish_proposal(request.clone()).await });
        published.await.map(drop).map_err(failure("gateway"))
    }

    async fn publish_votes(&self, votes: Vec<Aggregate>) -> Result<(), CallError> {
        let request = &gateway::PublishVotesRequest { votes: votes.into_iter().map(Into::into).collect() };
        let published =
            self.gateways.call_all(|mut gateway| async move { gateway.publish_votes(request.clone()).await });
        published.await.map(drop).map_err(failure("gateway"))
    }

    async fn publish_record(&self, record: ClusterRecord) -> Result<(), CallError> {
        let request = &gateway::PublishRecordRequest { record: record.encode() };
        let published =
            self.gateways.call_all(|mut gateway| async move { gateway.publish_record(request.clone()).await });
        published.await.map(drop).map_err(failure("gateway"))
    }
}
