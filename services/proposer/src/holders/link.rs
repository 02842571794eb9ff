//! The calls to one holder, and what they have shown of it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use albatross_messages::{Refusal, RefusalKind};
use albatross_proto::signer as pb;
use albatross_proto::signer::contribute_request::Request as Asked;
use albatross_proto::signer::holder_service_client::HolderServiceClient;
use albatross_runtime::grpc::{Channel, Dialer, Remote, Reply};
use albatross_threshold::wire::{HolderLease, HolderStatus, Reported, ShareAnswer, ShareRound};
use albatross_threshold::{Holder, Sharing};
use albatross_types::{Canonical, ChainId, Hash, Height};
use tokio::sync::{Semaphore, mpsc};

use crate::calls::refusable;
use crate::port::CallError;

/// A frozen holder gets no more calls than this at once.
const MAX_CALLS: usize = 64;
/// A signer loads no more key files.
const MAX_SHARINGS: usize = 4_096;
const MAX_REASON_BYTES: usize = 1_024;
/// A holder that has spoilt a signature is the last choice for this long.
pub(super) const SUSPICION: Duration = Duration::from_secs(30);
/// A holder with a call that is this old counts as down, though the call may yet succeed.
const SILENCE: Duration = Duration::from_secs(2);

/// Each holder's answer, as it comes.
pub(super) type Answers<T> = mpsc::Receiver<(Holder, Result<T, CallError>)>;

pub(super) struct Link {
    pub holder: Holder,
    pub remote: Remote,
    /// Held while it is shown the macro blocks that it has missed, and while it is asked for its lease.
    pub catching_up: Semaphore,
    pub joining: Semaphore,
    chain_id: ChainId,
    client: HolderServiceClient<Channel>,
    calls: Semaphore,
    seen: Mutex<Seen>,
}

#[derive(Default)]
pub(super) struct Seen {
    pub lease: Option<u64>,
    /// Whether that lease counts in this term. It does once no other proposer can have signed before it unnoticed.
    pub is_confirmed: bool,
    /// It outlives the holder, so that a lost holder changes nothing for the duties.
    pub status: Option<HolderStatus>,
    /// Why its last call about the lease failed.
    pub fault: Option<String>,
    /// When the first call since its last answer began.
    unanswered_since: Option<Instant>,
    suspected_at: Option<Instant>,
    blamed_at: Option<Instant>,
    pub bad_shares: u64,
}

/// Makes one call to each of `links`. The calls run to their end, whether or not anyone still waits for them.
pub(super) fn scatter<'a, T: Send + 'static, F: Future<Output = Result<T, CallError>> + Send + 'static>(
    links: impl IntoIterator<Item = &'a Arc<Link>>,
    call: impl Fn(Arc<Link>) -> F,
) -> Answers<T> {
    let (sender, answers) = mpsc::channel(albatross_threshold::Shape::MAX_HOLDERS);
    for link in links {
        let (holder, answer, sender) = (link.holder, call(link.clone()), sender.clone());
        tokio::spawn(async move { _ = sender.send((holder, answer.await)).await });
    }
    answers
}

pub(super) fn no_lease() -> CallError {
    CallError::Failed("this proposer does not have its lease".into())
}

impl Link {
    pub fn new(holder: Holder, remote: &Remote, dialer: &Dialer, chain_id: ChainId) -> Self {
        Self {
            holder,
            remote: remote.clone(),
            catching_up: Semaphore::new(1),
            joining: Semaphore::new(1),
            chain_id,
            client: dialer.holder(remote),
            calls: Semaphore::new(MAX_CALLS),
            seen: Mutex::default(),
        }
    }

    /// A lease from an earlier term is given back first, since only a new one says what the holder has signed.
    pub async fn join(&self) -> Result<HolderLease, CallError> {
        let _alone = self.joining.try_acquire().map_err(|_| CallError::Failed("it does not answer".into()))?;
        self.leave().await;
        let lease = self.call::<HolderLease>(self.client.clone().join_lease(pb::AcquireLeaseRequest {})).await;
        let lease = match lease.map(|lease| (self.note_status(&lease.status), lease)) {
            Ok((Err(mismatch), lease)) => {
                let _ = self.client.clone().leave_lease(pb::ReleaseLeaseRequest { lease: lease.number }).await;
                Err(mismatch)
            }
            other => other.map(|(_, lease)| lease),
        };
        {
            let seen = &mut *self.seen();
            seen.lease = lease.as_ref().ok().map(|lease| lease.number);
            seen.is_confirmed = false;
        }
        self.note_fault(lease)
    }

    pub fn confirm(&self, lease: u64) {
        let seen = &mut *self.seen();
        seen.is_confirmed |= seen.lease == Some(lease);
    }

    pub fn confirmed_lease(&self) -> Option<u64> {
        let seen = self.seen();
        seen.lease.filter(|_| seen.is_confirmed)
    }

    pub async fn leave(&self) {
        let lease = self.seen().lease.take();
        if let Some(lease) = lease {
            let _ = self.client.clone().leave_lease(pb::ReleaseLeaseRequest { lease }).await;
        }
    }

    /// It also renews the lease.
    pub async fn report(&self, sightings: Vec<Vec<u8>>, halt: bool) -> Result<Reported, CallError> {
        let lease = self.seen().lease.ok_or_else(no_lease)?;
        let request = pb::ReportRequest { report: Some(pb::WitnessRequest { lease, sightings }), halt };
        let reported = self.call::<Reported>(self.client.clone().report(request)).await;
        if let Err(CallError::Refused(_)) = reported {
            self.seen().lease.take_if(|held| *held == lease);
        }
        self.note_fault(reported.and_then(|reported| self.note_status(&reported.status).map(|()| reported)))
    }

    pub async fn advance(&self, request: pb::ShowFinalizedRequest) -> Result<Height, CallError> {
        let status: HolderStatus = self.call(self.client.clone().advance(request)).await?;
        self.note_status(&status).map(|()| status.finalized)
    }

    pub async fn describe(&self, ids: Vec<Hash>) -> Result<Vec<Sharing>, CallError> {
        self.call(self.client.clone().describe_sharings(pb::DescribeSharingsRequest { ids: ids.encode() })).await
    }

    pub async fn contribute(&self, mut asked: Asked, round: ShareRound) -> Result<ShareAnswer, CallError> {
        if let Asked::Sign(request) = &mut asked {
            request.lease = self.confirmed_lease().ok_or_else(no_lease)?;
        }
        let request = pb::ContributeRequest { round: round.encode(), request: Some(asked) };
        self.call(self.client.clone().contribute(request)).await
    }

    /// For a holder that has kept a second round waiting.
    pub fn suspect(&self) {
        self.seen().suspected_at = Some(Instant::now());
    }

    /// For a holder whose part is provably wrong.
    pub fn blame(&self) -> CallError {
        tracing::error!(holder = self.holder.0, address = %self.remote, "a holder has sent a bad share, and is bypassed");
        let seen = &mut *self.seen();
        seen.bad_shares += 1;
        seen.blamed_at = Some(Instant::now());
        seen.suspected_at = seen.blamed_at;
        CallError::Failed("it has sent a bad share".into())
    }

    /// `None`, which sorts first, for a holder that is under no suspicion.
    pub fn suspected_at(&self) -> Option<Instant> {
        self.seen().suspected_at.filter(|at| at.elapsed() < SUSPICION)
    }

    /// Why it cannot be counted on, as far as its calls show.
    pub fn trouble(&self) -> Option<String> {
        let seen = self.seen();
        if seen.unanswered_since.is_some_and(|since| since.elapsed() > SILENCE) {
            Some("it does not answer".into())
        } else if seen.blamed_at.is_some_and(|at| at.elapsed() < SUSPICION) {
            Some("it has sent a bad share; treat its machine as captured or faulty".into())
        } else {
            seen.fault.clone()
        }
    }

    pub fn finalized(&self) -> Option<Height> {
        self.seen().status.as_ref().map(|status| status.finalized)
    }

    pub fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn call<T: Canonical>(&self, call: impl Future<Output = Reply<pb::HolderResponse>>) -> Result<T, CallError> {
        let _place = self.calls.try_acquire().map_err(|_| CallError::Failed("it does not answer".into()))?;
        self.seen().unanswered_since.get_or_insert_with(Instant::now);
        let reply = call.await;
        self.seen().unanswered_since = None;
        refusable(reply)
    }

    fn note_status(&self, status: &HolderStatus) -> Result<(), CallError> {
        if status.chain_id != self.chain_id {
            return Err(CallError::Failed(format!("it is on chain {}; compare the genesis files", status.chain_id)));
        } else if status.sharings.len().max(status.paused.len()) > MAX_SHARINGS
            || status.paused.iter().any(|(_, reason)| reason.len() > MAX_REASON_BYTES)
        {
            return Err(CallError::Failed("its status is larger than any signer's".into()));
        } else if let Some(other) = status.holder.filter(|holder| *holder != self.holder) {
            return Err(CallError::Failed(format!("it has the shares of {other}; list `holders` in their order")));
        }
        let seen = &mut *self.seen();
        // Answers can overtake each other. A holder with a new journal has lost its lease, and may have gone back.
        let earlier = seen.status.as_ref().filter(|_| seen.lease.is_some()).map(|status| status.finalized);
        let finalized = status.finalized.max(earlier.unwrap_or_default());
        seen.status = Some(HolderStatus { finalized, ..status.clone() });
        Ok(())
    }

    /// That another proposer has its lease is no fault of a holder.
    fn note_fault<T>(&self, result: Result<T, CallError>) -> Result<T, CallError> {
        self.seen().fault = match &result {
            Ok(_) | Err(CallError::Refused(Refusal { kind: RefusalKind::Fenced, .. })) => None,
            Err(error) => Some(error.to_string()),
        };
        result
    }
}
