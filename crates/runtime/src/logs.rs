//! Logs, on stderr.

use std::io::{IsTerminal, stderr};

use serde::{Deserialize, Serialize};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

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

/// Applies to our own messages. Libraries show errors only, and everything at `trace`.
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

impl LogSettings {
    pub(crate) fn install(&self) {
        let (ours, libraries) = match self.level {
            LogLevel::Error => (Level::ERROR, Level::ERROR),
            LogLevel::Warn => (Level::WARN, Level::ERROR),
            LogLevel::Info => (Level::INFO, Level::ERROR),
            LogLevel::Debug => (Level::DEBUG, Level::ERROR),
            LogLevel::Trace => (Level::TRACE, Level::TRACE),
        };
        let filter = Targets::new().with_default(libraries).with_target("albatross", ours);
        let layer = tracing_subscriber::fmt::layer().with_writer(stderr).with_target(false).log_internal_errors(false);
        let layer = match self.format {
            LogFormat::Text => layer.with_ansi(stderr().is_terminal()).boxed(),
            LogFormat::Json => layer.json().flatten_event(true).boxed(),
        };
        tracing_subscriber::registry().with(layer).with(filter).init();
    }
}
