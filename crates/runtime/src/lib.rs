//! What every service shares: config, logs, metrics, probes, gRPC, actors and a clean stop.

mod actor;
mod admin;
mod clock;
mod config;
mod fatal;
mod genesis;
pub mod grpc;
mod health;
mod logs;
mod metrics;
mod probe;
mod quota;
mod service;
mod vitals;

pub use actor::{Machine, Mailbox, Thread};
pub use clock::now;
pub use config::{AdminSettings, Common, ConfigArgs, GrpcSettings, ServiceConfig, Transport, list_or_commas, one_of};
pub use fatal::{Fatal, crash};
pub use genesis::load_genesis;
pub use health::Health;
pub use logs::{LogFormat, LogLevel, LogSettings};
pub use metrics::Metrics;
pub use probe::{ProbeArgs, probe};
pub use quota::{Quota, Share};
pub use service::{Context, Running, Service, ServiceArgs, bind, run, stop_signal};
pub use vitals::DiskSpace;
