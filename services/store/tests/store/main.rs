//! The store's decisions and its files, with no sockets.

#![allow(clippy::unwrap_used)]

mod admission;
mod bench;
mod catch_up;
mod changes;
mod compact_blocks;
mod damage;
mod decoys;
mod evidence;
mod following;
mod full_node;
mod import;
mod mempool;
mod production;
mod resending;
mod starvation;
mod state_files;
mod storage;
mod stored_bodies;
mod sync;
mod ties;
mod wasted_work;
