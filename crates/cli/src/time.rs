//! Points in time on the command line.

use albatross_runtime::{now, parse_date};
use albatross_types::{Millis, Timestamp};

/// From September 2001 to the year 5138. Any other number is surely in another unit, or is a duration without one.
const LIKELY_MILLISECONDS: std::ops::Range<u64> = 1_000_000_000_000..100_000_000_000_000;

/// A date, a duration from now, or milliseconds since 1970.
pub fn parse_time(text: &str) -> Result<Timestamp, String> {
    const ADVICE: &str = "write a date such as 2027-01-01T12:00:00Z, a duration such as 2h, or a time in milliseconds \
                          (not seconds) since 1970";
    match text.trim().parse() {
        Ok(millis) if LIKELY_MILLISECONDS.contains(&millis) => Ok(Timestamp(millis)),
        Ok(other) => Err(match Timestamp(other).mistaken_unit() {
            Some(unit) => format!("that is a time in {unit}; {ADVICE}"),
            None => ADVICE.into(),
        }),
        Err(_) if text.contains(['-', ':', '/']) => parse_date(text),
        Err(_) => text
            .parse::<Millis>()
            .map(|duration| now() + duration)
            .map_err(|error| format!("{error}; or write a date such as 2027-01-01T12:00:00Z")),
    }
}

/// Whether a field with this name and value is a time that people would rather read as a date.
pub fn is_date(field: &str, value: u64) -> bool {
    field.ends_with("_ms") && LIKELY_MILLISECONDS.contains(&value)
}
