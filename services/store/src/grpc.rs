//! The store's gRPC edge. Changes go to the actor; reads are answered from the latest snapshot.

use std::sync::Arc;

use albatross_chain::{History, HistoryError, NoHistory, Progress, Snapshot, included_status};
use albatross_light::Question;
use albatross_messages::{BlockRef, BuildRequest, Verdict};
use albatross_proto::store::store_service_server::StoreService;
use albatross_proto::{ViewEncoder, address, canonical, optional, required, store as pb};
use albatross_runtime::Mailbox;
use albatross_runtime::grpc::{Events, Reply, broadcast_events};
use albatross_storage::Archive;
use albatross_types::{
    Aggregate, Block, BlockId, BodyRequest, Canonical, Epoch, Hash, Height, Round, SignedProposal, SyncRequest, Version,
};
use futures::{StreamExt, stream};
use tokio_stream::wrappers::WatchStream;
use tonic::{Request, Response, Status};

use crate::actor::StoreActor;
use crate::archive_thread::unreadable;
use crate::books::{self, ChangeQuery};
use crate::compact_blocks::CompactBlocks;
use crate::config::Mode;
use crate::handles::Handles;
use crate::intake::Intake;
use crate::last_block::LastBlock;
use crate::mempool_listing;
use crate::readers::{Reader, Readers};
use crate::sync_server::SyncServer;

/// The most transactions in a submission, and the most validators in a subscription.
const MAX_LIST: usize = 4_096;
const MAX_PAGE: u32 = 100;

pub(crate) struct Endpoint {
    pub mailbox: Mailbox<StoreActor>,
    pub handles: Handles,
    pub sync_server: Arc<SyncServer>,
    pub intake: Intake,
    pub compact_blocks: CompactBlocks,
    pub last_block: Arc<LastBlock>,
    pub readers: Readers,
    pub mode: Mode,
}

impl Endpoint {
    /// A full node cannot tell what it has pruned from what never was, and says so.
    fn not_found(&self, what: &str) -> Status {
        match *self.handles.oldest.borrow() {
            Height(0) => Status::not_found(what),
            oldest => Status::not_found(format!("{what}; {}", HistoryError::Pruned { oldest })),
        }
    }

    fn no_such_block(&self, block: BlockRef) -> Status {
        let missing = "there is no such block on the main chain";
        match block {
            BlockRef::Hash(_) => self.not_found(missing),
            _ => Status::not_found(missing),
        }
    }

    fn snapshot(&self) -> Arc<Snapshot> {
        self.handles.snapshots.borrow().clone()
    }

    /// Answers from the open batch if that is enough, and otherwise on the archive's thread.
    async fn query<R: Send + 'static>(
        &self,
        reader: Reader,
        query: impl Fn(&Snapshot, &dyn History) -> Result<R, HistoryError> + Send + Sync + 'static,
    ) -> Result<R, Status> {
        let snapshot = self.snapshot();
        let from_history = Arc::new(move |history: &dyn History| query(&snapshot, history));
        let from_memory = from_history.clone();
        if let Ok(answer) = self.readers.run(reader, move || from_memory(&NoHistory)).await? {
            return Ok(answer);
        }
        self.handles.archive_thread.read(move |archive| from_history(archive)).await?.map_err(unreadable)
    }
}

#[tonic::async_trait]
impl StoreService for Endpoint {
    type WatchChainStream = Events<pb::WatchChainResponse>;
    type WatchNodeStream = Events<pb::WatchNodeResponse>;
    type WatchOutboxStream = Events<pb::WatchOutboxResponse>;

    async fn watch_chain(&self, request: Request<pb::WatchChainRequest>) -> Reply<Self::WatchChainStream> {
        let validators = bounded("validators", request.into_inner().validators)?;
        let validators: Vec<_> = validators.iter().map(|text| address("validators", text)).collect::<Result<_, _>>()?;
        let mut encoder = ViewEncoder::new(self.snapshot().spec.id);
        let updates = WatchStream::new(self.handles.snapshots.clone())
            .map(move |snapshot| Ok(encoder.encode(snapshot.view(&validators))));
        Ok(Response::new(updates.boxed()))
    }

    async fn watch_outbox(&self, _: Request<pb::WatchOutboxRequest>) -> Reply<Self::WatchOutboxStream> {
        broadcast_events(&self.handles.outbox)
    }

    async fn watch_node(&self, _: Request<pb::WatchNodeRequest>) -> Reply<Self::WatchNodeStream> {
        let mode = if self.mode == Mode::Full { "full" } else { "history" };
        let progress = self.handles.progress.clone();
        let oldest = self.handles.oldest.clone();
        let links = self.handles.proofs.watch();
        let changes = stream::select_all([
            WatchStream::new(progress.clone()).map(drop).boxed(),
            WatchStream::from_changes(oldest.clone()).map(drop).boxed(),
            WatchStream::from_changes(links.clone()).map(drop).boxed(),
        ]);
        let updates = changes.map(move |()| {
            let progress = progress.borrow().clone().map(|Progress { phase, done, total, seconds_left, note }| {
                pb::watch_node_response::Progress { phase: phase.into(), done, total, seconds_left, note }
            });
            let oldest_height = oldest.borrow().0;
            let proved_epoch = links.borrow().proved_epoch;
            Ok(pb::WatchNodeResponse { mode: mode.into(), oldest_height, progress, proved_epoch })
        });
        Ok(Response::new(updates.boxed()))
    }

    async fn import_block(&self, request: Request<pb::ImportBlockRequest>) -> Reply<pb::ImportBlockResponse> {
        let pb::ImportBlockRequest { block, announce } = request.into_inner();
        let block = match (canonical("block", &block), Block::version_of(&block)) {
            // Sync then shows whether the chain has really moved to that version.
            (Err(_), Some(version)) if version > Version::LATEST => {
                let verdict = Verdict::Ignored(format!("this node lacks protocol version {version}"));
                return Ok(Response::new(pb::ImportBlockResponse { verdict: Some(verdict.into()) }));
            }
            (decoded, _) => decoded?,
        };
        let import =
            move |actor: &mut StoreActor, now| actor.add_block(now, |chain| chain.import_block(block, announce, now));
        let verdict = self.mailbox.ask(import).await?;
        Ok(Response::new(pb::ImportBlockResponse { verdict: Some(verdict.into()) }))
    }

    async fn import_compact_block(
        &self,
        request: Request<pb::ImportCompactBlockRequest>,
    ) -> Reply<pb::ImportCompactBlockResponse> {
        let pb::ImportCompactBlockRequest { compact_block, transactions } = request.into_inner();
        let compact = canonical("compact_block", &compact_block)?;
        let supplied = optional("transactions", transactions)?.unwrap_or_default();
        let outcome = self.compact_blocks.import(compact, supplied).await?;
        Ok(Response::new(pb::ImportCompactBlockResponse { outcome: Some(outcome) }))
    }

    async fn answer_body_request(
        &self,
        request: Request<pb::AnswerBodyRequestRequest>,
    ) -> Reply<pb::AnswerBodyRequestResponse> {
        let pb::AnswerBodyRequestRequest { request, valid_only } = request.into_inner();
        let request: BodyRequest = canonical("request", &request)?;
        // It waits behind no other read, since a block is waiting for it.
        let answer = match valid_only {
            true => self.compact_blocks.answer_if_valid(&request).await?,
            false => self.compact_blocks.answer_peer(&request),
        };
        let malformed = || Status::invalid_argument("request: its positions do not rise");
        Ok(Response::new(pb::AnswerBodyRequestResponse { answer: answer.ok_or_else(malformed)? }))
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
        let admissions = self.intake.submit(bounded("transactions", transactions)?, announce).await?;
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
        let header = header.map_err(Status::failed_precondition)?;
        self.last_block.note_built()?;
        Ok(Response::new(pb::BuildMicroResponse { header: header.encode() }))
    }

    async fn commit_micro(&self, request: Request<pb::CommitMicroRequest>) -> Reply<pb::CommitMicroResponse> {
        let pb::CommitMicroRequest { header_hash, signature } = request.into_inner();
        let hash: Hash = canonical("header_hash", &header_hash)?;
        let signature = canonical("signature", &signature)?;
        let commit =
            move |actor: &mut StoreActor, now| actor.add_block(now, |chain| chain.commit_micro(&hash, signature));
        let verdict = self.mailbox.ask(commit).await?;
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
        let block =
            self.query(Reader::Validator, move |snapshot, history| snapshot.finality_proof(history, after)).await?;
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
        let answer = self
            .query(Reader::Peer, move |snapshot, history| Ok(snapshot.answer_sync(history, &request)?.encode()))
            .await?;
        Ok(Response::new(pb::AnswerSyncResponse { answer }))
    }

    async fn import_sync(&self, request: Request<pb::ImportSyncRequest>) -> Reply<pb::ImportSyncResponse> {
        let answer = canonical("answer", &request.into_inner().answer)?;
        Ok(Response::new(self.mailbox.ask(move |actor, now| actor.chain.import_sync(answer, now)).await?.into()))
    }

    async fn answer_question(&self, request: Request<pb::AnswerQuestionRequest>) -> Reply<pb::AnswerQuestionResponse> {
        let answer = self.sync_server.clone().answer(self.snapshot(), question(&request.get_ref().question)?).await?;
        Ok(Response::new(pb::AnswerQuestionResponse { answer }))
    }

    async fn next_question(&self, request: Request<pb::NextQuestionRequest>) -> Reply<pb::NextQuestionResponse> {
        let next = self.sync_server.clone().next_question(self.snapshot(), canonical("peer", &request.get_ref().peer)?);
        Ok(Response::new(pb::NextQuestionResponse { question: next.await?.map(|question| question.to_message()) }))
    }

    async fn deliver_answer(&self, request: Request<pb::DeliverAnswerRequest>) -> Reply<pb::DeliverAnswerResponse> {
        let request = request.into_inner();
        let peer = canonical("peer", &request.peer)?;
        let question = question(&request.question)?;
        let faults =
            self.sync_server.clone().deliver(self.snapshot(), peer, question, request.answer).await?.into_iter();
        let faults =
            faults.map(|(peer, fault)| pb::deliver_answer_response::Fault { peer: peer.encode(), reason: fault.0 });
        Ok(Response::new(pb::DeliverAnswerResponse { faults: faults.collect() }))
    }

    async fn get_block(&self, request: Request<pb::GetBlockRequest>) -> Reply<pb::GetBlockResponse> {
        let block: BlockRef = required("block", request.into_inner().block)?;
        let summary = self.query(Reader::User, move |snapshot, history| {
            Ok(snapshot.block(history, block)?.map(|entry| entry.summary().encode()))
        });
        let summary = summary.await?.ok_or_else(|| self.no_such_block(block))?;
        Ok(Response::new(pb::GetBlockResponse { summary }))
    }

    async fn follow_chain(&self, request: Request<pb::FollowChainRequest>) -> Reply<pb::FollowChainResponse> {
        let after: BlockId = required("after", request.into_inner().after)?;
        let step = self.query(Reader::User, move |snapshot, history| Ok(snapshot.follow(history, after)?.into()));
        Ok(Response::new(step.await?))
    }

    async fn get_account(&self, request: Request<pb::GetAccountRequest>) -> Reply<pb::GetAccountResponse> {
        let request = request.into_inner();
        let address = address("address", &request.address)?;
        Ok(Response::new(
            self.mailbox.ask(move |actor, _| actor.chain.account(&address, request.finalized)).await?.into(),
        ))
    }

    async fn list_validators(&self, _: Request<pb::ListValidatorsRequest>) -> Reply<pb::ListValidatorsResponse> {
        let list = self.query(Reader::User, |snapshot, _| {
            let entries = snapshot.validators().into_iter().map(Into::into).collect();
            Ok(pb::ListValidatorsResponse { height: snapshot.tree.head().height().0, entries })
        });
        Ok(Response::new(list.await?))
    }

    async fn get_economy(&self, _: Request<pb::GetEconomyRequest>) -> Reply<pb::GetEconomyResponse> {
        Ok(Response::new(self.query(Reader::User, |snapshot, _| Ok(snapshot.economy())).await?.into()))
    }

    async fn get_transaction(&self, request: Request<pb::GetTransactionRequest>) -> Reply<pb::GetTransactionResponse> {
        let hash: Hash = canonical("hash", &request.into_inner().hash)?;
        // In this order a transaction that becomes final between the two questions is found by the second.
        let status = match self.mailbox.ask(move |actor, _| actor.chain.open_transaction(&hash)).await? {
            Some(status) => Some(status),
            None => {
                self.query(Reader::User, move |snapshot, history| snapshot.final_transaction(history, &hash)).await?
            }
        };
        Ok(Response::new(status.ok_or_else(|| self.not_found("this node knows no such transaction"))?.into()))
    }

    async fn list_mempool(&self, request: Request<pb::ListMempoolRequest>) -> Reply<pb::ListMempoolResponse> {
        use pb::list_mempool_request::Scope;
        let pb::ListMempoolRequest { scope, limit } = request.into_inner();
        let after = match scope {
            Some(Scope::Sender(sender)) => {
                let sender = address("sender", &sender)?;
                let listing = self.mailbox.ask(move |actor, _| mempool_listing::one_sender(&actor.chain, sender));
                return Ok(Response::new(listing.await?));
            }
            Some(Scope::After(after)) => Some(address("after", &after)?),
            None => None,
        };
        let listing = self.mailbox.ask(move |actor, _| mempool_listing::page(&actor.chain, after, limit as usize));
        Ok(Response::new(listing.await?))
    }

    async fn list_transactions(
        &self,
        request: Request<pb::ListTransactionsRequest>,
    ) -> Reply<pb::ListTransactionsResponse> {
        let request = request.into_inner();
        let snapshot = self.snapshot();
        let address = address("address", &request.address)?;
        let limit = request.limit.clamp(1, MAX_PAGE) as usize;
        let end = (snapshot.finalized(), 0);
        let before = request.before.map_or(end, |place| end.min((Height(place.height), place.position)));
        let list = move |archive: &Archive| {
            let mut transactions = Vec::new();
            let next = archive.transactions_of(&address, before, limit, |entry, position| {
                transactions.extend(included_status(&snapshot.tree, entry, position).map(Into::into));
            })?;
            let next = next.map(|(height, position)| pb::Place { height: height.0, position });
            Ok(pb::ListTransactionsResponse { transactions, next })
        };
        Ok(Response::new(self.handles.archive_thread.read(list).await?.map_err(unreadable)?))
    }

    async fn get_epoch_report(&self, request: Request<pb::GetEpochReportRequest>) -> Reply<pb::GetEpochReportResponse> {
        let pb::GetEpochReportRequest { validator, epoch, page } = request.into_inner();
        let validator = address("validator", &validator)?;
        let read = move |archive: &Archive| (archive.epoch_report(validator, Epoch(epoch), page), archive.newest());
        let (report, archived) = self.handles.archive_thread.read(read).await?;
        let missing = || Status::not_found(format!("{validator} has no record for epoch {epoch}"));
        let report = report.map_err(unreadable)?.ok_or_else(missing)?;
        let complete = Epoch(epoch) <= self.snapshot().spec.params.last_complete_epoch(archived);
        Ok(Response::new(pb::GetEpochReportResponse { complete, ..report.into() }))
    }

    async fn list_changes(&self, request: Request<pb::ListChangesRequest>) -> Reply<pb::ListChangesResponse> {
        let query = ChangeQuery::try_from(request.into_inner())?;
        let answer = self.handles.archive_thread.read(move |archive| query.answer(archive)).await?;
        Ok(Response::new(answer.map_err(unreadable)?))
    }

    async fn list_stakers(&self, request: Request<pb::ListStakersRequest>) -> Reply<pb::ListStakersResponse> {
        let pb::ListStakersRequest { validator, after, limit } = request.into_inner();
        let validator = address("validator", &validator)?;
        let after = after.map(|after| address("after", &after)).transpose()?;
        let list = self.query(Reader::User, move |snapshot, _| Ok(books::stakers(snapshot, &validator, after, limit)));
        Ok(Response::new(list.await?))
    }

    async fn list_block_transactions(
        &self,
        request: Request<pb::ListBlockTransactionsRequest>,
    ) -> Reply<pb::ListBlockTransactionsResponse> {
        let pb::ListBlockTransactionsRequest { block, from, limit } = request.into_inner();
        let block: BlockRef = required("block", block.and_then(|request| request.block))?;
        let list = self.query(Reader::User, move |snapshot, history| {
            books::block_transactions(snapshot, history, block, from, limit)
        });
        Ok(Response::new(list.await?.ok_or_else(|| self.no_such_block(block))?))
    }
}

fn bounded<T>(field: &str, list: Vec<T>) -> Result<Vec<T>, Status> {
    if list.len() > MAX_LIST {
        return Err(Status::invalid_argument(format!("{field}: {} entries, over the limit of {MAX_LIST}", list.len())));
    }
    Ok(list)
}

fn question(message: &[u8]) -> Result<Question, Status> {
    Question::from_message(message).map_err(|error| Status::invalid_argument(error.to_string()))
}
