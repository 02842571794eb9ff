//! All the replicas of a service, which may come and go while we run.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::stream::BoxStream;
use futures::{Stream, StreamExt};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::Remote;
use super::subscription::{reopen, unavailable};
use crate::{Health, list_or_commas};

const MAX_REPLICAS: usize = 64;
const LOOKUP_INTERVAL: Duration = Duration::from_secs(2);
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(5);
const EVENT_QUEUE: usize = 256;

/// One address or a list. A name stands for every address that it resolves to, now and later.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Remotes(#[serde(deserialize_with = "list_or_commas")] pub Vec<Remote>);

/// What we hold of each replica to which a subscription is open, by its address.
pub struct Replicas<M>(Arc<Mutex<BTreeMap<SocketAddr, M>>>);

/// Each replica's events, and `None` whenever one is lost.
pub type ReplicaFeed<T> = BoxStream<'static, (SocketAddr, Option<T>)>;

impl Remotes {
    pub fn check(&self, setting: &str) -> Result<(), String> {
        match self.0.len() {
            1..=MAX_REPLICAS => Ok(()),
            _ => Err(format!("{setting} must list from 1 to {MAX_REPLICAS} addresses")),
        }
    }

    /// The addresses that they stand for now.
    pub async fn look_up(&self) -> BTreeSet<SocketAddr> {
        Names::new(self).look_up().await.0
    }

    pub fn named(&self, setting: &'static str) -> impl Iterator<Item = (&'static str, &Remote)> {
        self.0.iter().map(move |remote| (setting, remote))
    }
}

impl<M: Clone + Send + 'static> Replicas<M> {
    /// Keeps a subscription open to each replica. The process is ready while there is one.
    pub fn subscribe<T, S, F>(
        topic: &'static str,
        remotes: &Remotes,
        health: &Health,
        open: impl Fn(Remote) -> F + Clone + Send + 'static,
    ) -> (Self, ReplicaFeed<T>)
    where
        T: Send + 'static,
        S: Stream<Item = Result<T, Status>> + Send + 'static,
        F: Future<Output = Result<(M, S), Status>> + Send + 'static,
    {
        health.set(topic, Some(format!("connecting to the {topic}")));
        let replicas = Self(Arc::default());
        let (events, feed) = mpsc::channel(EVENT_QUEUE);
        let roll = Roll { topic, replicas: replicas.clone(), health: health.clone() };
        let mut names = Names::new(remotes);
        tokio::spawn(async move {
            let mut followers = BTreeMap::<SocketAddr, JoinHandle<()>>::new();
            loop {
                let (addresses, failure) = names.look_up().await;
                let gone: Vec<_> = followers.extract_if(.., |address, _| !addresses.contains(address)).collect();
                for (address, follower) in gone {
                    follower.abort();
                    let _ = follower.await;
                    roll.strike(address, "its name no longer resolves to it");
                    let _ = events.send((address, None)).await;
                }
                if let Some(failure) = failure.filter(|_| addresses.is_empty()) {
                    roll.health.set(topic, Some(unavailable(topic, &failure)));
                }
                for address in addresses {
                    followers.entry(address).or_insert_with(|| roll.follow(address, open.clone(), events.clone()));
                }
                if names.are_fixed() {
                    return;
                }
                tokio::time::sleep(LOOKUP_INTERVAL).await;
            }
        });
        (replicas, ReceiverStream::new(feed).boxed())
    }

    pub fn live(&self) -> Vec<M> {
        self.lock().values().cloned().collect()
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<SocketAddr, M>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<M> Clone for Replicas<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// Keeps the list of live replicas, and readiness with it.
#[derive(Clone)]
struct Roll<M> {
    topic: &'static str,
    replicas: Replicas<M>,
    health: Health,
}

impl<M: Clone + Send + 'static> Roll<M> {
    fn follow<T, S, F>(
        &self,
        address: SocketAddr,
        open: impl Fn(Remote) -> F + Send + 'static,
        events: mpsc::Sender<(SocketAddr, Option<T>)>,
    ) -> JoinHandle<()>
    where
        T: Send + 'static,
        S: Stream<Item = Result<T, Status>> + Send + 'static,
        F: Future<Output = Result<(M, S), Status>> + Send + 'static,
    {
        let opener = self.clone();
        let reporter = self.clone();
        let open = move || {
            let opening = open(address.into());
            let roll = opener.clone();
            async move {
                let (member, stream) = opening.await?;
                roll.replicas.lock().insert(address, member);
                tracing::info!(service = roll.topic, %address, "a replica is up");
                roll.health.set(roll.topic, None);
                Ok(stream)
            }
        };
        let mut feed =
            reopen(open, move |failure| failure.iter().for_each(|failure| reporter.strike(address, failure)));
        tokio::spawn(async move {
            while let Some(event) = feed.next().await {
                let _ = events.send((address, event)).await;
            }
        })
    }

    fn strike(&self, address: SocketAddr, reason: &str) {
        let mut live = self.replicas.lock();
        if live.remove(&address).is_some() {
            tracing::warn!(service = self.topic, %address, reason, "a replica is gone");
        }
        if live.is_empty() {
            self.health.set(self.topic, Some(unavailable(self.topic, reason)));
        }
    }
}

/// Each remote with the addresses that it last had. A failed lookup keeps them, so that trouble with DNS
/// takes no working replica away.
struct Names(Vec<(String, Vec<SocketAddr>)>);

impl Names {
    fn new(remotes: &Remotes) -> Self {
        Self(remotes.0.iter().map(|remote| (remote.to_string(), Vec::new())).collect())
    }

    fn are_fixed(&self) -> bool {
        self.0.iter().all(|(name, _)| name.parse::<SocketAddr>().is_ok())
    }

    async fn look_up(&mut self) -> (BTreeSet<SocketAddr>, Option<String>) {
        let lookups = self.0.iter_mut().map(|(name, addresses)| async move {
            match tokio::time::timeout(LOOKUP_TIMEOUT, tokio::net::lookup_host(name.as_str())).await {
                Ok(Ok(found)) => *addresses = found.collect(),
                Ok(Err(error)) => return Some(format!("{name}: {error}")),
                Err(_) => return Some(format!("{name}: the lookup timed out")),
            }
            None
        });
        let failure = futures::future::join_all(lookups).await.into_iter().flatten().next();
        let all: BTreeSet<_> = self.0.iter().flat_map(|(_, addresses)| addresses).copied().collect();
        (all.into_iter().take(MAX_REPLICAS).collect(), failure)
    }
}
