//! Starts and watches networks for the tests. Every wait is for a condition, and ends.

mod delegators;
mod devnet;
mod extra;
mod flood;
mod follower;
mod joined;
mod machine;
mod node;
mod peer;
mod preload;
mod process;
mod relay;
mod signer;
mod supervised;
mod tap;
mod threshold_node;
mod usage;

pub use delegators::Delegators;
pub use devnet::Devnet;
pub use extra::ExtraNode;
pub use flood::{Flood, unfunded_signal};
pub use follower::follower;
pub use joined::Joined;
pub use machine::run_alone;
pub use node::{Node, http, sum_of};
pub use peer::{Manner, TestPeer};
pub use preload::{Names, compile};
pub use process::{BINARY, Outcome, Ports, Running, albatross, process_of, run, wait_for, wait_until};
pub use relay::Relay;
pub use signer::{SignerRig, audit_entries, dialer, runtime};
pub use supervised::SupervisedNode;
pub use tap::Tap;
pub use threshold_node::ThresholdNode;
#[allow(unused_imports, reason = "for the benchmarks")]
pub use usage::{cpu_seconds, file_share_mb, mean_and_deviation, peak_mb, private_mb};
pub use usage::{peak_reserved_mb, resident_mb};

pub const SERVICES: [&str; 5] = ["signer", "proposer", "aggregator", "store", "gateway"];

/// Blocks five times a second, final every 8, with an election every 24.
pub const FAST: &str = "--block-time 200ms --skip-timeout 1s --blocks-per-batch 8 --batches-per-epoch 3";
/// The same, for tests in which no block may be skipped, however busy the machine is.
pub const PATIENT: &str = "--block-time 200ms --skip-timeout 30s --blocks-per-batch 8 --batches-per-epoch 3";
pub const BATCH: u64 = 8;
pub const EPOCH: u64 = 24;

pub fn text(value: &serde_json::Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

/// A number, or an amount in its string.
pub fn number(value: &serde_json::Value) -> u64 {
    value.as_u64().unwrap_or_else(|| text(value).parse().unwrap())
}
