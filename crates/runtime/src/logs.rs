//! Logs, on stderr.

use std::collections::HashMap;
use std::io::{IsTerminal, stderr};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tracing::callsite::Identifier;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;

use crate::stderr::LossyStderr;

const OUR_TARGET: &str = "albatross";
/// That library dumps what it sends and receives, and between a signer and Vault that is a token and a password.
const HTTP_CLIENT_TARGET: &str = "ureq";
/// Peers can make libraries warn at will, so each place in a library is heard only once in this time.
const LIBRARY_PAUSE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LogSettings {
    #[serde(deserialize_with = "crate::config::one_of")]
    pub format: LogFormat,
    #[serde(deserialize_with = "crate::config::one_of")]
    pub level: LogLevel,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

/// Applies to our own messages. Libraries show their warnings and errors, and everything at `trace`.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
    Trace,
}

/// Lets through the first of a library's warnings or errors from one place, and no more of them for a while.
#[derive(Default)]
struct LibraryThrottle {
    /// There are no more entries than places that log.
    last_heard: Mutex<HashMap<Identifier, Instant>>,
}

impl LogSettings {
    pub(crate) fn install(&self) {
        let layer =
            tracing_subscriber::fmt::layer().with_writer(|| LossyStderr).with_target(false).log_internal_errors(false);
        let layer = match self.format {
            LogFormat::Text => layer.with_ansi(stderr().is_terminal()).boxed(),
            LogFormat::Json => layer.json().flatten_event(true).boxed(),
        };
        tracing_subscriber::registry().with(layer).with(LibraryThrottle::default()).with(self.level.filter()).init();
    }
}

impl LogLevel {
    fn filter(self) -> Targets {
        let (ours, libraries) = match self {
            Self::Error => (Level::ERROR, Level::ERROR),
            Self::Warn => (Level::WARN, Level::WARN),
            Self::Info => (Level::INFO, Level::WARN),
            Self::Debug => (Level::DEBUG, Level::WARN),
            Self::Trace => (Level::TRACE, Level::TRACE),
        };
        Targets::new()
            .with_default(libraries)
            .with_target(OUR_TARGET, ours)
            .with_target(HTTP_CLIENT_TARGET, LevelFilter::OFF)
    }
}

impl<S: Subscriber> Layer<S> for LibraryThrottle {
    fn event_enabled(&self, event: &Event<'_>, _: Context<'_, S>) -> bool {
        let metadata = event.metadata();
        if metadata.target().starts_with(OUR_TARGET) || *metadata.level() > Level::WARN {
            return true;
        }
        let mut last_heard = self.last_heard.lock().unwrap_or_else(PoisonError::into_inner);
        let is_due = last_heard.get(&metadata.callsite()).is_none_or(|last| last.elapsed() >= LIBRARY_PAUSE);
        if is_due {
            last_heard.insert(metadata.callsite(), Instant::now());
        }
        is_due
    }
}

#[test]
fn a_librarys_warning_is_logged_once_for_a_flood_and_ours_each_time() {
    struct Targeted(std::sync::mpsc::Sender<&'static str>);
    impl<S: Subscriber> Layer<S> for Targeted {
        fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
            let _ = self.0.send(event.metadata().target());
        }
    }
    let (sender, logged) = std::sync::mpsc::channel();
    let subscriber = tracing_subscriber::registry().with(Targeted(sender)).with(LibraryThrottle::default());
    tracing::subscriber::with_default(subscriber.with(LogLevel::Info.filter()), || {
        for _ in 0..2 {
            tracing::info!(target: "chatty", "");
            tracing::warn!(target: "library", "");
            tracing::warn!(target: "albatross_store", "");
        }
    });
    assert_eq!(logged.try_iter().collect::<Vec<_>>(), ["library", "albatross_store", "albatross_store"]);
}
