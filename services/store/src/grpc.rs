//! The store's gRPC edge. Changes go to the actor; reads are answered from the latest snapshot.

use std::sync::Arc;

use albatross_messages::{BlockRef, BuildRequest};
use albatross_proto::store::store_service_server::StoreService;
use albatross_proto::{ViewEncoder, address, canonical, optional, required, store as pb};
use albatross_runtime::Mailbox;
use albatross_runtime::grpc::{Events, Reply, broadcast_events};
use albatross_types::{Aggregate, BlockId, Canonical, Epoch, Hash, Height, Round, SignedProposal, SyncRequest};
use futures::StreamExt;
use tokio::sync::{Semaphore, broadcast, watch};
use tokio_stream::wrappers::WatchStream;
use tonic::{Request, Response, Status};

use crate::actor::StoreActor;
use crate::disk::Archivist;
use crate::{History, HistoryError, NoHistory, Snapshot, check_transactions};

/// The most transactions in a submission, and the most validators in a subscription.
const MAX_LIST: usize = 4_096;

pub(crate) struct Endpoint {
    mailbox: Mailbox<StoreActor>,
    archivist: Archivist,
    snapshots: watch::Receiver<Arc<Snapshot>>,
    outbox: broadcast::Sender<pb::WatchOutboxResponse>,
    /// One batch of signatures for each core.
    checkers: Arc<Semaphore>,
}

impl Endpoint {
    pub fn new(
        mailbox: Mailbox<StoreActor>,
        archivist: Archivist,
        snapshots: watch::Receiver<Arc<Snapshot>>,
        outbox: broadcast::Sender<pb::WatchOutboxResponse>,
    ) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { mailbox, archivist, snapshots, outbox, checkers: Arc::new(Semaphore::new(cores)) }
    }

    fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshots.borrow().clone()
    }

    /// Answers from the open batch if that is enough, and otherwise on the archive's thread.
    async fn query<R: Send + 'static>(
        &self,
        query: impl Fn(&Snapshot, &dyn History) -> Result<R, HistoryError> + Send + 'static,
    ) -> Result<R, Status> {
        let snapshot = self.snapshot();
        if let Ok(answer) = query(&snapshot, &NoHistory) {
            return Ok(answer);
        }
        self.archivist.read(move |archive| query(&snapshot, archive)).await?.map_err(unreadable)
    }
}

#[tonic::async_trait]
impl StoreService for Endpoint {
    type WatchChainStream = Events<pb::WatchChainResponse>;
    type WatchOutboxStream = Events<pb::WatchOutboxResponse>;

    async fn watch_chain(&self, request: Request<pb::WatchChainRequest>) -> Reply<Self::WatchChainStream> {
        let validators = bounded("validators", request.into_inner().validators)?;
        let validators: Vec<_> = validators.iter().map(|text| address("validators", text)).collect::<Result<_, _>>()?;
        let mut encoder = ViewEncoder::new(self.snapshot().spec.id);
        let updates = WatchStream::new(self.snapshots.clone())
            .map(move |snapshot| Ok(encoder.encode(snapshot.view(&validators))));
        Ok(Response::new(updates.boxed()))
    }

    async fn watch_outbox(&self, _: Request<pb::WatchOutboxRequest>) -> Reply<Self::WatchOutboxStream> {
        broadcast_events(&self.outbox)
    }

    async fn import_block(&self, request: Request<pb::ImportBlockRequest>) -> Reply<pb::ImportBlockResponse> {
        let pb::ImportBlockRequest { block, announce } = request.into_inner();
        let block = canonical("block", &block)?;
        let verdict = self.mailbox.ask(move |actor, now| actor.chain.import_block(block, announce, now)).await?;
        Ok(Response::new(pb::ImportBlockResponse { verdict: Some(verdict.into()) }))
    }

    async fn check_proposal(&self, request: Request<pb::CheckProposalRequest>) -> Reply<pb::CheckProposalResponse> {
        let signed: SignedProposal = canonical("proposal", &request.into_inner().proposal)?;
        Ok(Response::new(self.mailbox.ask(move |actor, now| actor.chain.check_proposal(&signed, now)).await?.into()))
    }

    async fn submit_skip_certificate(
        &self,
        request: Request<pb::SubmitSkipCertificateRequest>,
    ) -> Reply<pb::SubmitSkipCertificateResponse> {
        let votes: Aggregate = required("votes", request.into_inner().votes)?;
        let verdict = self.mailbox.ask(move |actor, now| actor.chain.submit_skip_certificate(&votes, now)).await?;
        Ok(Response::new(pb::SubmitSkipCertificateResponse { verdict: Some(verdict.into()) }))
    }

    async fn submit_evidence(&self, request: Request<pb::SubmitEvidenceRequest>) -> Reply<pb::SubmitEvidenceResponse> {
        let pb::SubmitEvidenceRequest { evidence, announce } = request.into_inner();
        let evidence = canonical("evidence", &evidence)?;
        let verdict = self.mailbox.ask(move |actor, _| actor.chain.submit_evidence(evidence, announce)).await?;
        Ok(Response::new(pb::SubmitEvidenceResponse { verdict: Some(verdict.into()) }))
    }

    async fn submit_transactions(
        &self,
        request: Request<pb::SubmitTransactionsRequest>,
    ) -> Reply<pb::SubmitTransactionsResponse> {
        let pb::SubmitTransactionsRequest { transactions, announce } = request.into_inner();
        let (transactions, chain_id) = (bounded("transactions", transactions)?, self.snapshot().spec.id);
        let checker = self.checkers.clone().acquire_owned().await;
        let checked = tokio::task::spawn_blocking(move || {
            let _checker = checker;
            check_transactions(&chain_id, &transactions)
        });
        let checked = checked.await.map_err(|_| Status::unavailable("the store is stopping"))?;
        let admissions =
            self.mailbox.ask(move |actor, now| actor.chain.submit_transactions(checked, announce, now)).await?;
        Ok(Response::new(pb::SubmitTransactionsResponse {
            admissions: admissions.into_iter().map(Into::into).collect(),
        }))
    }

    async fn get_turn(&self, request: Request<pb::GetTurnRequest>) -> Reply<pb::GetTurnResponse> {
        let pb::GetTurnRequest { parent_hash, round } = request.into_inner();
        let parent: Hash = canonical("parent_hash", &parent_hash)?;
        let turn = self.mailbox.ask(move |actor, _| actor.chain.turn(&parent, Round(round))).await?;
        Ok(Response::new(turn.map_err(Status::failed_precondition)?.into()))
    }

    async fn build_micro(&self, request: Request<pb::BuildMicroRequest>) -> Reply<pb::BuildMicroResponse> {
        let build: BuildRequest = required("build", request.into_inner().build)?;
        let header = self.mailbox.ask(move |actor, now| actor.chain.build_micro(&build, now)).await?;
        Ok(Response::new(pb::BuildMicroResponse { header: header.map_err(Status::failed_precondition)?.encode() }))
    }

    async fn commit_micro(&self, request: Request<pb::CommitMicroRequest>) -> Reply<pb::CommitMicroResponse> {
        let pb::CommitMicroRequest { header_hash, signature } = request.into_inner();
        let (hash, signature): (Hash, _) =
            (canonical("header_hash", &header_hash)?, canonical("signature", &signature)?);
        let verdict = self.mailbox.ask(move |actor, _| actor.chain.commit_micro(&hash, signature)).await?;
        Ok(Response::new(pb::CommitMicroResponse { verdict: Some(verdict.into()) }))
    }

    async fn build_macro(&self, request: Request<pb::BuildMacroRequest>) -> Reply<pb::BuildMacroResponse> {
        let pb::BuildMacroRequest { build, round } = request.into_inner();
        let build: BuildRequest = required("build", build)?;
        let proposal = self.mailbox.ask(move |actor, _| actor.chain.build_macro(&build, Round(round))).await?;
        Ok(Response::new(pb::BuildMacroResponse { proposal: proposal.map_err(Status::failed_precondition)?.encode() }))
    }

    async fn get_finality_proof(
        &self,
        request: Request<pb::GetFinalityProofRequest>,
    ) -> Reply<pb::GetFinalityProofResponse> {
        let after = Height(request.into_inner().after_height);
        let block = self.query(move |snapshot, history| snapshot.finality_proof(history, after)).await?;
        Ok(Response::new(pb::GetFinalityProofResponse { block: block.map(|block| block.encode()) }))
    }

    async fn create_sync_request(
        &self,
        request: Request<pb::CreateSyncRequestRequest>,
    ) -> Reply<pb::CreateSyncRequestResponse> {
        let pb::CreateSyncRequestRequest { fetch, tip } = request.into_inner();
        let request = self.snapshot().sync_request(fetch, optional("tip", tip)?).encode();
        Ok(Response::new(pb::CreateSyncRequestResponse { request }))
    }

    async fn answer_sync(&self, request: Request<pb::AnswerSyncRequest>) -> Reply<pb::AnswerSyncResponse> {
        let request: SyncRequest = canonical("request", &request.into_inner().request)?;
        let answer = self.query(move |snapshot, history| Ok(snapshot.answer_sync(history, &request)?.encode())).await?;
        Ok(Response::new(pb::AnswerSyncResponse { answer }))
    }

    async fn import_sync(&self, request: Request<pb::ImportSyncRequest>) -> Reply<pb::ImportSyncResponse> {
        let answer = canonical("answer", &request.into_inner().answer)?;
        Ok(Response::new(self.mailbox.ask(move |actor, now| actor.chain.import_sync(answer, now)).await?.into()))
    }

    async fn get_block(&self, request: Request<pb::GetBlockRequest>) -> Reply<pb::GetBlockResponse> {
        let block: BlockRef = required("block", request.into_inner().block)?;
        let entry = self.query(move |snapshot, history| snapshot.block(history, block)).await?;
        let entry = entry.ok_or_else(|| Status::not_found("there is no such block on the main chain"))?;
        Ok(Response::new(pb::GetBlockResponse { summary: entry.summary().encode() }))
    }

    async fn follow_chain(&self, request: Request<pb::FollowChainRequest>) -> Reply<pb::FollowChainResponse> {
        let after: BlockId = required("after", request.into_inner().after)?;
        Ok(Response::new(self.query(move |snapshot, history| snapshot.follow(history, after)).await?.into()))
    }

    async fn get_account(&self, request: Request<pb::GetAccountRequest>) -> Reply<pb::GetAccountResponse> {
        let request = request.into_inner();
        let address = address("address", &request.address)?;
        Ok(Response::new(
            self.mailbox.ask(move |actor, _| actor.chain.account(&address, request.finalized)).await?.into(),
        ))
    }

    async fn list_validators(&self, _: Request<pb::ListValidatorsRequest>) -> Reply<pb::ListValidatorsResponse> {
        let snapshot = self.snapshot();
        let entries = snapshot.validators().into_iter().map(Into::into).collect();
        Ok(Response::new(pb::ListValidatorsResponse { height: snapshot.tree.head().height().0, entries }))
    }

    async fn get_economy(&self, _: Request<pb::GetEconomyRequest>) -> Reply<pb::GetEconomyResponse> {
        Ok(Response::new(self.snapshot().economy().into()))
    }

    async fn get_transaction(&self, request: Request<pb::GetTransactionRequest>) -> Reply<pb::GetTransactionResponse> {
        let hash: Hash = canonical("hash", &request.into_inner().hash)?;
        // In this order a transaction that becomes final between the two questions is found by the second.
        let status = match self.mailbox.ask(move |actor, _| actor.chain.open_transaction(&hash)).await? {
            Some(status) => Some(status),
            None => self.query(move |snapshot, history| snapshot.final_transaction(history, &hash)).await?,
        };
        Ok(Response::new(status.ok_or_else(|| Status::not_found("this node knows no such transaction"))?.into()))
    }

    async fn get_epoch_report(&self, request: Request<pb::GetEpochReportRequest>) -> Reply<pb::GetEpochReportResponse> {
        let pb::GetEpochReportRequest { validator, epoch, page } = request.into_inner();
        let validator = address("validator", &validator)?;
        let report = self.archivist.read(move |archive| archive.epoch_report(validator, Epoch(epoch), page)).await?;
        let missing = || Status::not_found(format!("{validator} has no record for epoch {epoch}"));
        Ok(Response::new(report.map_err(unreadable)?.ok_or_else(missing)?.into()))
    }
}

fn bounded<T>(field: &str, list: Vec<T>) -> Result<Vec<T>, Status> {
    if list.len() > MAX_LIST {
        return Err(Status::invalid_argument(format!("{field}: {} entries, over the limit of {MAX_LIST}", list.len())));
    }
    Ok(list)
}

/// The details name files, so they go to the log and not to the caller.
fn unreadable(error: HistoryError) -> Status {
    tracing::error!(error = error.to_string(), "a read failed");
    Status::data_loss("the store cannot read its history; see its log")
}
