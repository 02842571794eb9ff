//! What every service shares: config, logs, metrics, probes, gRPC, actors and a clean stop.

mod actor;
mod admin;
mod clock;
mod config;
mod dates;
mod fatal;
mod genesis;
pub mod grpc;
mod health;
mod logs;
mod metrics;
mod open_files;
mod probe;
mod process_metrics;
mod quota;
mod service;
mod stderr;
mod vitals;

pub use actor::{Machine, Mailbox, Thread};
pub use clock::now;
pub use config::{AdminSettings, Common, ConfigArgs, GrpcSettings, ServiceConfig, Transport, list_or_commas, one_of};
pub use dates::{format_date, parse_date};
pub use fatal::{Fatal, crash};
pub use genesis::{load_genesis, mistaken_start};
pub use health::Health;
pub use logs::{LogFormat, LogLevel, LogSettings};
pub use metrics::Metrics;
pub use open_files::open_file_limit;
pub use probe::{ProbeArgs, admin_page, probe};
pub use quota::{Quota, Share};
pub use service::{Context, Running, Service, ServiceArgs, bind, ignore_ordinary_signals, run, stop_signal};
pub use stderr::LossyStderr;
pub use vitals::DiskSpace;
