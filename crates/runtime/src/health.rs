//! What the admin port tells an operator: readiness, liveness, and the pages of one service.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use futures::future::BoxFuture;
use serde_json::Value;
use tokio::sync::watch;

/// Questions to the service's actor.
pub(crate) struct Probe {
    pub answers: Box<dyn Fn() -> BoxFuture<'static, bool> + Send + Sync>,
    pub backlog: Box<dyn Fn() -> usize + Send + Sync>,
}

/// Makes a page, or `None` if the service cannot answer now.
type Page = Box<dyn Fn() -> BoxFuture<'static, Option<Value>> + Send>;

/// The reasons why this process is not ready, by topic. It is ready when there are none.
#[derive(Clone, Default)]
pub struct Health {
    reasons: watch::Sender<BTreeMap<&'static str, String>>,
    probe: Arc<OnceLock<Probe>>,
    pages: Arc<Mutex<BTreeMap<&'static str, Page>>>,
    last_calls: Arc<Mutex<Option<BoxFuture<'static, ()>>>>,
}

impl Health {
    /// Sets or clears one topic's reason, and logs the change.
    pub fn set(&self, topic: &'static str, reason: Option<String>) {
        self.reasons.send_if_modified(|reasons| {
            if reasons.get(topic) == reason.as_ref() {
                return false;
            }
            match reason {
                Some(reason) => {
                    tracing::info!(topic, reason, "not ready");
                    reasons.insert(topic, reason)
                }
                None => {
                    tracing::info!(topic, "ready");
                    reasons.remove(topic)
                }
            };
            true
        });
    }

    /// [`Self::set`] without a log line, for the first and last moments of the process.
    pub(crate) fn set_phase(&self, phase: Option<&str>) {
        self.reasons.send_modify(|reasons| {
            reasons.remove("process");
            reasons.extend(phase.map(|phase| ("process", phase.to_owned())));
        });
    }

    pub fn reasons(&self) -> Vec<String> {
        self.reasons.borrow().values().cloned().collect()
    }

    /// Serves what `make` gives as JSON, at `/NAME` on the admin port.
    pub fn add_page<F>(&self, name: &'static str, make: impl Fn() -> F + Send + 'static)
    where
        F: Future<Output = Option<Value>> + Send + 'static,
    {
        self.pages.lock().unwrap_or_else(PoisonError::into_inner).insert(name, Box::new(move || Box::pin(make())));
    }

    /// At a clean stop the service goes on answering until `last_calls` ends. It is first polled then.
    pub fn serve_until(&self, last_calls: impl Future<Output = ()> + Send + 'static) {
        *self.last_calls.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::pin(last_calls));
    }

    pub(crate) async fn await_last_calls(&self) {
        let last_calls = self.last_calls.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Some(last_calls) = last_calls {
            last_calls.await;
        }
    }

    pub(crate) fn page(&self, name: &str) -> Option<BoxFuture<'static, Option<Value>>> {
        self.pages.lock().unwrap_or_else(PoisonError::into_inner).get(name).map(|make| make())
    }

    pub(crate) fn changes(&self) -> watch::Receiver<BTreeMap<&'static str, String>> {
        self.reasons.subscribe()
    }

    /// Makes liveness depend on the service's actor. Until then the process counts as live, however
    /// long it takes to open its files.
    pub(crate) fn set_probe(&self, probe: Probe) {
        let _ = self.probe.set(probe);
    }

    pub(crate) fn backlog(&self) -> usize {
        self.probe.get().map_or(0, |probe| (probe.backlog)())
    }

    pub(crate) async fn is_live(&self) -> bool {
        match self.probe.get() {
            Some(probe) => (probe.answers)().await,
            None => true,
        }
    }
}
