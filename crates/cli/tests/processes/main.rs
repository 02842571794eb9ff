//! The product as its users run it: real processes and real sockets, on loopback.
#![allow(clippy::unwrap_used)]

mod api;
#[cfg(target_os = "linux")]
mod chaos;
mod contracts;
mod equivocation;
mod faults;
mod harness;
mod network;
mod operations;
mod staking;
mod upgrades;
