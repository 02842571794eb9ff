//! Points in time on the command line.

use albatross_runtime::now;
use albatross_types::{Millis, Timestamp};

/// A duration from now, or milliseconds since 1970.
pub fn parse_time(text: &str) -> Result<Timestamp, String> {
    // September 2001. A smaller number is surely seconds, or a duration without its unit.
    const EARLIEST_MS: u64 = 1_000_000_000_000;
    match text.trim().parse() {
        Ok(millis @ EARLIEST_MS..) => Ok(Timestamp(millis)),
        Ok(_) => Err("write a duration such as 2h, or a time in milliseconds (not seconds) since 1970".into()),
        Err(_) => Ok(now() + text.parse::<Millis>()?),
    }
}
