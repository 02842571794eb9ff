//! A whole network in one thread, on virtual time, from one seed.
//!
//! The five services' own state machines run here; only their actors, sockets and disks are replaced.
//! A [`Scenario`] says what goes wrong, and [`Scenario::run`] checks the paper's properties at every step.

mod adversary;
mod capture;
mod checker;
mod crowd;
mod disk;
mod faults;
pub mod figures;
mod network;
mod node;
mod report;
mod rng;
mod scenario;
mod services;
mod storage_trial;
mod workload;
mod world;

pub use adversary::Role;
pub use capture::{Capture, CaptureReport};
pub use crowd::{Crowd, CrowdReport, Misconduct};
pub use faults::{Fault, FaultKind};
pub use network::Topic;
pub use node::Service;
pub use report::{Counts, Property, Report, Summary, Violation, run_seeds, running_seed};
pub use scenario::Scenario;
pub use storage_trial::{StorageReport, StorageTrial};
