//! The product as its users run it: real processes and real sockets, on loopback.
#![allow(clippy::unwrap_used)]

mod access;
mod api;
#[cfg(target_os = "linux")]
mod chaos;
mod contracts;
mod equivocation;
mod failover;
mod faults;
mod harness;
mod network;
mod operations;
mod signing;
mod staking;
mod upgrades;
