//! The product as its users run it: real processes and real sockets, on loopback.
#![allow(clippy::unwrap_used)]

mod access;
mod api;
mod books;
mod ceremonies;
#[cfg(target_os = "linux")]
mod chaos;
mod compact_blocks;
mod contracts;
mod damaged_state;
mod discovery;
mod doctor;
mod equivocation;
mod everyday_commands;
#[cfg(target_os = "linux")]
mod everyday_services;
mod failover;
mod faults;
mod faulty_holder;
mod founders;
mod gossip;
mod harness;
mod hostile_peers;
mod join;
mod light;
mod load;
mod lost_answers;
mod many_nodes;
mod mixed;
mod mixed_versions;
mod move_signer;
mod network;
mod node_folder;
mod operations;
mod payout;
mod payout_kills;
mod proof;
mod releases;
mod replicas;
mod settings;
mod signer_current;
mod signer_files;
mod signer_lease;
mod signer_room;
mod signing;
mod staking;
mod stalls;
mod standbys;
mod sync;
mod threshold;
mod upgrades;
