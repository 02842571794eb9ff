//! Points in time as people write and read them.

use std::time::{Duration, UNIX_EPOCH};

use albatross_types::Timestamp;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// The start of the year 10000, which no date of four digits reaches.
const END_OF_DATES: Timestamp = Timestamp(253_402_300_800_000);
const DAY_LENGTH: usize = "2027-01-01".len();

/// Such as `2027-01-01T12:00:00Z`, to the second.
pub fn format_date(time: Timestamp) -> String {
    if time >= END_OF_DATES {
        return "after the year 9999".into();
    }
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(time.0)).to_string()
}

/// Reads a day, which starts at midnight UTC, or a day and a time with its zone. The seconds may be left out.
///
/// A time with no zone is refused, since the people who must agree on it may each mean their own.
pub fn parse_date(text: &str) -> Result<Timestamp, String> {
    let advice = |flaw: &str| format!("{flaw}; write a date such as 2027-01-01T12:00:00Z or 2027-01-01T13:00:00+01:00");
    let text = text.trim().to_ascii_uppercase().replace("UTC", "Z");
    let (day, rest) = text.split_at_checked(DAY_LENGTH).ok_or_else(|| advice("that is no date"))?;
    let rest = match rest.trim_start_matches(['T', ' ']) {
        "" => "00:00Z",
        rest => rest,
    };
    let zone_start = rest.find(['Z', '+', '-']).ok_or_else(|| advice("that time has no zone"))?;
    let (clock, zone) = rest.split_at(zone_start);
    let clock = clock.trim_end();
    let seconds = if clock.len() == "12:00".len() { ":00" } else { "" };
    let zone = match zone.split_at_checked("+01".len()) {
        Some((hours, "")) => format!("{hours}:00"),
        Some((hours, minutes)) => format!("{hours}:{}", minutes.trim_start_matches(':')),
        None => zone.into(),
    };
    let parsed = OffsetDateTime::parse(&format!("{day}T{clock}{seconds}{zone}"), &Rfc3339);
    let millis = parsed.map_err(|error| advice(&error.to_string()))?.unix_timestamp_nanos() / 1_000_000;
    millis.try_into().map(Timestamp).map_err(|_| advice("that is before 1970"))
}

#[test]
fn the_usual_spellings_of_one_moment_agree() {
    let noon = Timestamp(1_798_804_800_000);
    assert_eq!(format_date(noon), "2027-01-01T12:00:00Z");
    for text in [
        "2027-01-01T12:00:00Z",
        "2027-01-01t12:00z",
        " 2027-01-01 12:00:00 UTC",
        "2027-01-01T13:00:00.000+01:00",
        "2027-01-01 06:30 -0530",
        "2027-01-01 14:00:00+02",
    ] {
        assert_eq!(parse_date(text), Ok(noon), "{text}");
    }
    assert_eq!(parse_date("2027-01-01").map(format_date).as_deref(), Ok("2027-01-01T00:00:00Z"));
    for text in ["2027-01-01T12:00:00", "2027-02-30", "1969-12-31", "01/01/2027", "2027-01-0é", ""] {
        assert!(parse_date(text).is_err(), "{text}");
    }
    assert_eq!(format_date(Timestamp(u64::MAX)), "after the year 9999");
}
