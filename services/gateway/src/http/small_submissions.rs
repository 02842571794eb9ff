//! Taking small submissions to the store together. A call to the store costs several times as much as one transfer.

use actix_web::HttpRequest;
use actix_web::http::{Method, header};
use albatross_messages::Admission;
use albatross_proto::all;
use albatross_proto::store::SubmitTransactionsRequest;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_runtime::grpc::Channel;
use futures::future::join_all;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, timeout_at};
use tonic::{Code, Status};

use super::call_pacing::CallPacing;

/// A body of up to this size is small. It holds a dozen transfers, or one transaction of any kind.
pub(super) const SMALL_BODY_BYTES: usize = 4 << 10;
/// No more submissions join a call once it has this many transactions.
const FULL_CALL: usize = 1_024;

type Answer = Result<Vec<Admission>, Status>;

pub(super) struct SmallSubmissions(mpsc::Sender<Waiting>);

struct Waiting {
    transactions: Vec<Vec<u8>>,
    reply: oneshot::Sender<Answer>,
}

impl SmallSubmissions {
    /// Each connection has one submission under way at most, so `connections` places are enough.
    pub fn start(store: StoreServiceClient<Channel>, connections: usize) -> Self {
        let (sender, queue) = mpsc::channel(connections);
        tokio::spawn(carry_all(store, queue));
        Self(sender)
    }

    pub async fn submit(&self, transactions: Vec<Vec<u8>>) -> Answer {
        let (reply, answer) = oneshot::channel();
        let queued = self.0.try_send(Waiting { transactions, reply });
        queued.map_err(|_| Status::resource_exhausted("too many submissions are under way"))?;
        answer.await.unwrap_or_else(|_| Err(Status::unavailable("the gateway is stopping")))
    }
}

pub(super) fn is_small_submission(request: &HttpRequest) -> bool {
    let length = request.headers().get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
    request.method() == Method::POST
        && request.path() == "/v1/transactions"
        && length.is_some_and(|length: usize| length <= SMALL_BODY_BYTES)
}

/// One call to the store, for transactions that started at this node.
pub(super) async fn submit_to(mut store: StoreServiceClient<Channel>, transactions: Vec<Vec<u8>>) -> Answer {
    let request = SubmitTransactionsRequest { transactions, announce: true };
    all(store.submit_transactions(request).await?.into_inner().admissions)
}

async fn carry_all(store: StoreServiceClient<Channel>, mut queue: mpsc::Receiver<Waiting>) {
    let mut pacing = CallPacing::default();
    while let Some(first) = queue.recv().await {
        pacing.begin_group(Instant::now());
        let mut count = first.transactions.len();
        let mut group = vec![first];
        while count < FULL_CALL
            && let Some(next) = next_until(pacing.wait_until(count, Instant::now()), &mut queue).await
        {
            count += next.transactions.len();
            group.push(next);
        }
        let submissions = group.len();
        carry(&store, group).await;
        pacing.end_call(submissions, Instant::now());
    }
}

/// Without a deadline, only one that waits already.
async fn next_until(deadline: Option<Instant>, queue: &mut mpsc::Receiver<Waiting>) -> Option<Waiting> {
    match deadline {
        Some(deadline) => timeout_at(deadline, queue.recv()).await.ok()?,
        None => queue.try_recv().ok(),
    }
}

async fn carry(store: &StoreServiceClient<Channel>, group: Vec<Waiting>) {
    let transactions = group.iter().flat_map(|waiting| waiting.transactions.iter().cloned()).collect();
    match submit_to(store.clone(), transactions).await {
        Ok(admissions) => {
            let mut admissions = admissions.into_iter();
            for Waiting { transactions, reply } in group {
                let _ = reply.send(Ok(admissions.by_ref().take(transactions.len()).collect()));
            }
        }
        // A busy store still takes a lone signal, and whoever pays more. They must not lose by their company.
        Err(status) if status.code() == Code::ResourceExhausted && group.len() > 1 => {
            let alone = |Waiting { transactions, reply }| async {
                let _ = reply.send(submit_to(store.clone(), transactions).await);
            };
            join_all(group.into_iter().map(alone)).await;
        }
        Err(status) => group.into_iter().for_each(|waiting| _ = waiting.reply.send(Err(status.clone()))),
    }
}
