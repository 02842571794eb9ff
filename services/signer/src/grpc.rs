//! The signer's gRPC edge: permissions first, then the signer, then the audit log.

use std::sync::Arc;

use albatross_messages::{AttestRequest, Refusal, RefusalKind, Sighting, SignRequest};
use albatross_proto::signer::signer_service_server::SignerService;
use albatross_proto::{canonical, required, signer as pb};
use albatross_runtime::grpc::{Caller, Reply};
use albatross_runtime::{Mailbox, Metrics};
use albatross_threshold::Nonces;
use albatross_types::{Block, Cluster, Timestamp};
use prometheus::{Histogram, IntCounterVec};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::spawn_blocking;
use tonic::{Request, Response, Status};

use crate::actor::SignerActor;
use crate::audit::Event;
use crate::grant::Grant;
use crate::permissions::{Permission, Rights};
use crate::signer::Signer;

pub(crate) struct Endpoint {
    mailbox: Mailbox<SignerActor>,
    permissions: Arc<[Permission]>,
    signatures: IntCounterVec,
    refusals: IntCounterVec,
    pub seconds: Histogram,
    /// One attestation at a time, so that they never take more than one core from votes.
    pub attesting: Arc<Semaphore>,
    pub nonces: Arc<Nonces>,
}

/// How a call stands to the lease. Lease numbers can be guessed, so one serves only the client that took it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tenure {
    None,
    Takes,
    Needs,
}

/// Which verdicts of a call go into the audit log. A caller without permission always does.
#[derive(Clone, Copy)]
pub(crate) enum Audit {
    All,
    /// For a call that comes several times a second and changes nothing when it is granted.
    Refusals,
    /// For one that a standby repeats and is refused.
    Grants,
}

impl Endpoint {
    pub fn new(mailbox: Mailbox<SignerActor>, permissions: Vec<Permission>, metrics: &Metrics) -> Self {
        Self {
            mailbox,
            permissions: permissions.into(),
            signatures: metrics.counters(
                "signer_signatures_total",
                "Requests that were signed",
                "kind",
                &SignRequest::KINDS,
            ),
            refusals: metrics.counters(
                "signer_refusals_total",
                "Requests that were refused",
                "kind",
                &SignRequest::KINDS,
            ),
            seconds: metrics.seconds("signer_sign_seconds", "Time from a request to its answer, the journal included"),
            attesting: Arc::new(Semaphore::new(1)),
            nonces: Arc::default(),
        }
    }

    pub async fn serve<T: Send + 'static>(
        &self,
        caller: &Caller,
        tenure: Tenure,
        Note { audit, mut event }: Note,
        call: impl FnOnce(&mut Signer, &Rights, Timestamp) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<Result<T, Refusal>, Status> {
        let rights = Rights::of(caller, &self.permissions);
        let names = caller.names.clone();
        event.client = caller.to_string();
        let answer = self.mailbox.ask(move |actor, now| {
            let answer = rights.and_then(|rights| match tenure {
                Tenure::Needs if actor.holder != names => {
                    Err(RefusalKind::Fenced.because("this client does not hold the lease"))
                }
                _ => call(&mut actor.signer, &rights, now),
            });
            if tenure == Tenure::Takes && answer.is_ok() {
                actor.holder = names;
            }
            let is_noted = match (audit, answer.as_ref().err()) {
                (Audit::Refusals, None) => false,
                (Audit::Grants, Some(refusal)) => refusal.kind == RefusalKind::Forbidden,
                _ => true,
            };
            if is_noted {
                actor.audit_queue.note(Event { refusal: answer.as_ref().err().map(ToString::to_string), ..event }, now);
            }
            answer
        });
        answer.await
    }

    /// A request that cannot be read is audited too.
    pub async fn read<T>(&self, caller: &Caller, operation: &str, parsed: Result<T, Status>) -> Result<T, Status> {
        if let Err(status) = &parsed {
            let refusal = RefusalKind::Invalid.because(status.message());
            let _ = self
                .serve(caller, Tenure::None, note(Audit::All, operation, ""), |_, _, _| Err::<(), _>(refusal))
                .await?;
        }
        parsed
    }

    /// With its lease and its entry for the audit log.
    pub async fn read_sign_request(
        &self,
        caller: &Caller,
        pb::SignRequest { lease, request }: pb::SignRequest,
    ) -> Result<(u64, SignRequest, Note), Status> {
        let request = required("request", request).and_then(|request: SignRequest| match request.validators().len() {
            0..=Cluster::MAX_VALIDATORS => Ok(request),
            count => Err(Status::invalid_argument(format!(
                "validators: {count} are over the limit of {}",
                Cluster::MAX_VALIDATORS
            ))),
        });
        let request = self.read(caller, "sign", request).await?;
        let mut note = note(Audit::All, request.kind(), format!("lease {lease}: {request}"));
        note.event.validators = request.validators().to_vec();
        Ok((lease, request, note))
    }

    pub async fn read_attest_request(
        &self,
        caller: &Caller,
        request: pb::AttestRequest,
    ) -> Result<(AttestRequest, Note), Status> {
        let request: AttestRequest = self.read(caller, AttestRequest::KIND, request.try_into()).await?;
        let header = &request.block.header;
        let about = format!("election block {} at height {}", header.hash(), header.height);
        let mut note = note(Audit::Refusals, AttestRequest::KIND, about);
        note.event.validators = request.attesters.iter().map(|(validator, _)| *validator).collect();
        Ok((request, note))
    }

    /// Shows the signer a macro block, and answers with `status`.
    pub async fn advance_to<T: Send + 'static>(
        &self,
        request: Request<pb::ShowFinalizedRequest>,
        status: fn(&Signer, &Rights) -> T,
    ) -> Result<Result<T, Refusal>, Status> {
        let caller = Caller::of(&request)?;
        let block: Block = self.read(caller, "show_finalized", canonical("block", &request.get_ref().block)).await?;
        let about = format!("block {} at height {}", block.header.hash(), block.header.height);
        let shown =
            self.serve(caller, Tenure::None, note(Audit::All, "show_finalized", about), move |signer, rights, _| {
                signer.show_finalized(&block).map(|()| status(signer, rights))
            });
        shown.await
    }

    pub fn counted<T>(&self, kind: &str, answer: Result<T, Refusal>) -> Result<T, Refusal> {
        answer.as_ref().map_or(&self.refusals, |_| &self.signatures).with_label_values(&[kind]).inc();
        answer.inspect_err(|refusal| tracing::warn!(kind, reason = refusal.message, "refused to sign"))
    }
}

pub(crate) fn sightings_in(report: &pb::WitnessRequest) -> Result<Vec<Sighting>, Status> {
    match report.sightings.len() {
        0..=Sighting::MAX_PER_REPORT => report.sightings.iter().map(|bytes| canonical("sightings", bytes)).collect(),
        count => Err(Status::invalid_argument(format!(
            "sightings: {count} are over the limit of {}",
            Sighting::MAX_PER_REPORT
        ))),
    }
}

pub(crate) fn stopping<E>(_: E) -> Status {
    Status::unavailable("the service is stopping")
}

/// A call's entry for the audit log, and which outcomes of the call are worth logging.
pub(crate) struct Note {
    pub audit: Audit,
    pub event: Event,
}

pub(crate) fn note(audit: Audit, operation: &str, request: impl ToString) -> Note {
    Note { audit, event: Event { operation: operation.into(), request: request.to_string(), ..Event::default() } }
}

#[tonic::async_trait]
impl SignerService for Endpoint {
    async fn get_status(&self, request: Request<pb::GetStatusRequest>) -> Reply<pb::GetStatusResponse> {
        let status = self.serve(
            Caller::of(&request)?,
            Tenure::None,
            note(Audit::Refusals, "status", ""),
            |signer, rights, _| Ok(rights.visible(signer.status())),
        );
        let status = status.await?.map_err(|refusal| Status::permission_denied(refusal.message))?;
        Ok(Response::new(pb::GetStatusResponse { status: Some(status.into()) }))
    }

    async fn acquire_lease(&self, request: Request<pb::AcquireLeaseRequest>) -> Reply<pb::AcquireLeaseResponse> {
        let lease = self.serve(
            Caller::of(&request)?,
            Tenure::Takes,
            note(Audit::Grants, "acquire_lease", ""),
            |signer, rights, now| {
                let lease = signer.acquire_lease_with(rights, now)?;
                tracing::info!(lease = lease.number, "a proposer took the lease");
                Ok(lease)
            },
        );
        Ok(Response::new(lease.await?.into()))
    }

    async fn renew_lease(&self, request: Request<pb::RenewLeaseRequest>) -> Reply<pb::RenewLeaseResponse> {
        let lease = request.get_ref().lease;
        let status = self.serve(
            Caller::of(&request)?,
            Tenure::Needs,
            note(Audit::Refusals, "renew_lease", lease),
            move |signer, rights, now| signer.renew_lease(lease, now).map(|()| rights.visible(signer.status())),
        );
        Ok(Response::new(status.await?.into()))
    }

    async fn release_lease(&self, request: Request<pb::ReleaseLeaseRequest>) -> Reply<pb::ReleaseLeaseResponse> {
        let lease = request.get_ref().lease;
        let released = self.serve(
            Caller::of(&request)?,
            Tenure::Needs,
            note(Audit::All, "release_lease", lease),
            move |signer, _, _| {
                signer.release_lease(lease);
                Ok(())
            },
        );
        released.await?.map_err(|refusal| Status::permission_denied(refusal.message))?;
        Ok(Response::new(pb::ReleaseLeaseResponse {}))
    }

    async fn show_finalized(&self, request: Request<pb::ShowFinalizedRequest>) -> Reply<pb::ShowFinalizedResponse> {
        Ok(Response::new(self.advance_to(request, |signer, rights| rights.visible(signer.status())).await?.into()))
    }

    async fn witness(&self, request: Request<pb::WitnessRequest>) -> Reply<pb::WitnessResponse> {
        let caller = Caller::of(&request)?;
        let lease = request.get_ref().lease;
        let sightings = self.read(caller, "witness", sightings_in(request.get_ref())).await?;
        let status =
            self.serve(caller, Tenure::Needs, note(Audit::Refusals, "witness", lease), move |signer, rights, now| {
                signer
                    .witness(lease, &sightings, |validator| rights.covers(validator), now)
                    .map(|()| rights.visible(signer.status()))
            });
        Ok(Response::new(status.await?.into()))
    }

    async fn sign(&self, request: Request<pb::SignRequest>) -> Reply<pb::SignResponse> {
        let _timer = self.seconds.start_timer();
        let caller = Caller::of(&request)?.clone();
        let (lease, request, note) = self.read_sign_request(&caller, request.into_inner()).await?;
        let kind = request.kind();
        let (granted, grant) = oneshot::channel();
        let recorded = self.serve(&caller, Tenure::Needs, note, move |signer, rights, now| {
            rights
                .check(&request)
                .and_then(|()| signer.grant(lease, request, now))
                .map(|grant| drop(granted.send(grant)))
        });
        // The signature is made meanwhile, but leaves only with the verdict, which comes after the sync.
        let signing = async {
            let grant = grant.await;
            // Linux tends to wake this thread on the actor's core, ahead of the actor, whose sync would then start late.
            std::thread::yield_now();
            grant.map(Grant::finish)
        };
        let (verdict, signed) = tokio::join!(recorded, signing);
        let answer = match (verdict?, signed) {
            (Ok(()), Ok(signed)) => Ok(signed),
            (Ok(()), Err(error)) => return Err(stopping(error)),
            (Err(refusal), _) => Err(refusal),
        };
        Ok(Response::new(self.counted(kind, answer).into()))
    }

    async fn attest(&self, request: Request<pb::AttestRequest>) -> Reply<pb::AttestResponse> {
        let caller = Caller::of(&request)?.clone();
        let kind = AttestRequest::KIND;
        let (request, Note { audit, event }) = self.read_attest_request(&caller, request.into_inner()).await?;
        let turn = self.attesting.clone().acquire_owned().await.map_err(stopping)?;
        let grant =
            self.serve(&caller, Tenure::None, Note { audit, event: event.clone() }, move |signer, rights, _| {
                signer.grant_attestation(rights.narrow(request)?)
            });
        let answer = match grant.await? {
            Ok(unsigned) => {
                let (signed, _) = spawn_blocking(move || (unsigned.sign(), turn)).await.map_err(stopping)?;
                // The audit log names those who signed, before their signatures leave.
                let validators = match &signed {
                    Ok(attested) => attested.0.iter().map(|(validator, _)| *validator).collect(),
                    Err(_) => event.validators,
                };
                let note = Note { audit: Audit::All, event: Event { validators, ..event } };
                self.serve(&caller, Tenure::None, note, |_, _, _| signed).await?
            }
            Err(refusal) => Err(refusal),
        };
        Ok(Response::new(self.counted(kind, answer).into()))
    }
}
