//! The only clock. State machines are given its reading and never take one.

use std::time::{SystemTime, UNIX_EPOCH};

use albatross_types::Timestamp;

pub fn now() -> Timestamp {
    Timestamp(SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_millis() as u64))
}
