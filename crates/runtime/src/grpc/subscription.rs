//! Streams that outlive the service at their other end.

use std::time::Duration;

use albatross_consensus::ChainView;
use albatross_proto::ViewDecoder;
use albatross_proto::store::WatchChainRequest;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_types::{Address, ChainId};
use futures::{Stream, StreamExt, stream};
use tonic::Status;

use super::credentials::renewals;
use super::{Channel, Events, explain};
use crate::Health;

const FIRST_RETRY: Duration = Duration::from_millis(20);
const LONGEST_RETRY: Duration = Duration::from_millis(500);

/// Each item of a subscription, and `None` whenever its connection is lost. It never ends.
pub type Feed<T> = stream::BoxStream<'static, Option<T>>;

/// Opens a stream, and opens it again whenever it fails. While it is down the process is not ready.
pub fn subscribe<C, T, S, F>(
    topic: &'static str,
    health: &Health,
    client: &C,
    open: impl Fn(C) -> F + Send + 'static,
) -> Feed<T>
where
    C: Clone + Send + 'static,
    T: Send + 'static,
    S: Stream<Item = Result<T, Status>> + Send + 'static,
    F: Future<Output = Result<S, Status>> + Send,
{
    let health = health.clone();
    let client = client.clone();
    health.set(topic, Some(format!("connecting to the {topic}")));
    reopen(
        move || open(client.clone()),
        move |failure| health.set(topic, failure.map(|failure| unavailable(topic, &failure))),
    )
}

pub(super) fn unavailable(topic: &str, failure: &str) -> String {
    format!("the {topic} is unavailable: {failure}")
}

/// `report` is told each failure, and `None` each time that the stream is open again.
///
/// With a new certificate it opens a new stream before it drops the old one, which would be cut when the old
/// certificate expires.
pub(super) fn reopen<T, S, F>(
    open: impl Fn() -> F + Send + 'static,
    report: impl Fn(Option<String>) + Send + 'static,
) -> Feed<T>
where
    T: Send + 'static,
    S: Stream<Item = Result<T, Status>> + Send + 'static,
    F: Future<Output = Result<S, Status>> + Send,
{
    let start = (open, report, renewals(), None::<Events<T>>, Duration::ZERO);
    let feed = stream::unfold(start, move |(open, report, mut renewals, mut events, mut pause)| async move {
        let failure = loop {
            if let Some(open_events) = &mut events {
                let next = tokio::select! {
                    biased;
                    next = open_events.next() => Some(next),
                    _ = renewals.changed() => None,
                };
                match next {
                    Some(Some(Ok(event))) => return Some((Some(event), (open, report, renewals, events, FIRST_RETRY))),
                    Some(Some(Err(status))) => break explain(&status),
                    Some(None) => break "it closed the stream".into(),
                    None => {}
                }
            } else {
                tokio::time::sleep(pause).await;
                pause = (2 * pause).clamp(FIRST_RETRY, LONGEST_RETRY);
            }
            renewals.mark_unchanged();
            match open().await {
                Ok(opened) => events = Some(opened.boxed()),
                Err(status) => break explain(&status),
            }
            report(None);
        };
        report(Some(failure));
        Some((None, (open, report, renewals, None, pause)))
    });
    feed.boxed()
}

/// Follows the store's view of the chain, with the registry entries of `validators`.
pub fn watch_chain(
    store: &StoreServiceClient<Channel>,
    chain_id: ChainId,
    validators: &[Address],
    health: &Health,
) -> Feed<ChainView> {
    let validators: Vec<String> = validators.iter().map(ToString::to_string).collect();
    subscribe("store", health, store, move |mut store| {
        let validators = validators.clone();
        async move {
            let mut decoder = ViewDecoder::new(chain_id);
            let updates = store.watch_chain(WatchChainRequest { validators }).await?.into_inner();
            let mut views = updates.map(move |update| decoder.decode(update?));
            // A store of another chain must not count as connected, even for a moment.
            let first = views.next().await.transpose()?;
            Ok(stream::iter(first.map(Ok)).chain(views))
        }
    })
}
