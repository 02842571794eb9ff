//! Addresses, amounts and durations as people write them.

use albatross_types::{Address, Amount, Millis};
use bech32::{Bech32, Bech32m, ByteIterExt, Fe32, Fe32IterExt, Hrp};

use crate::samples::A;

fn assert_refused(text: &str, reason: &str) {
    let expected = format!("not an address: {reason}; an address is 42 characters and starts with alb1");
    assert_eq!(text.parse::<Address>().map_err(|error| error.to_string()), Err(expected), "{text:?}");
}

fn hrp(text: &str) -> Hrp {
    Hrp::parse(text).unwrap()
}

const MISSPELLED: &str = "a character is wrong, missing or extra";

#[test]
fn address_is_read_in_either_case_with_space_around_it() {
    let text = A.to_string();
    assert_eq!((text.len(), &text[..4]), (42, "alb1"));
    for spelling in [text.clone(), text.to_uppercase(), format!(" {text}\r\n")] {
        assert_eq!(spelling.parse(), Ok(A));
    }
}

#[test]
fn address_with_any_character_changed_dropped_or_added_is_refused() {
    let text = A.to_string();
    for at in 0..text.len() {
        let before = &text[..at];
        let after = &text[at + 1..];
        let other = if &text[at..=at] == "q" { "p" } else { "q" };
        assert_refused(&format!("{before}{other}{after}"), MISSPELLED);
        assert_refused(&format!("{before}{after}"), MISSPELLED);
        assert_refused(&format!("{before}q{}", &text[at..]), MISSPELLED);
    }
}

#[test]
fn mixed_case_the_older_checksum_and_other_text_are_refused() {
    let older = bech32::encode::<Bech32>(hrp("alb"), &A.0).unwrap();
    for text in [&A.to_string().replace("alb", "ALB"), &older, "", "alb1", "alb1é", &hex::encode(A.0)] {
        assert_refused(text, MISSPELLED);
    }
}

#[test]
fn sound_bech32m_with_another_prefix_or_length_is_refused() {
    assert_refused(&bech32::encode::<Bech32m>(hrp("bc"), &A.0).unwrap(), "its prefix is \"bc\"");
    for length in [0, 19, 21, 32] {
        assert_refused(&bech32::encode::<Bech32m>(hrp("alb"), &vec![1; length]).unwrap(), "its length is wrong");
    }
    let padded = A.0.into_iter().bytes_to_fes().chain([Fe32::Q]);
    assert_refused(&padded.with_checksum::<Bech32m>(&hrp("alb")).chars().collect::<String>(), "its length is wrong");
}

#[test]
fn amount_is_written_as_a_string_and_read_from_a_whole_number_too() {
    assert_eq!(serde_json::to_string(&Amount(u64::MAX)).unwrap(), "\"18446744073709551615\"");
    for json in ["18446744073709551615", "\"18446744073709551615\""] {
        assert_eq!(serde_json::from_str::<Amount>(json).unwrap(), Amount(u64::MAX));
    }
    for json in ["-1", "1.5", "\"1.5\"", "\"\"", "18446744073709551616", "\"18446744073709551616\"", "null"] {
        assert!(serde_json::from_str::<Amount>(json).is_err(), "{json}");
    }
}

#[test]
fn duration_needs_a_unit_and_whole_milliseconds() {
    for millis in [0, 250, 1_500, 3_600_000].map(Millis) {
        assert_eq!(millis.to_string().parse(), Ok(millis));
    }
    assert_eq!(" 2s ".parse(), Ok(Millis(2_000)));
    for text in ["", "250", "-1s", "1500us", "18446744073709551615s"] {
        assert!(text.parse::<Millis>().is_err(), "{text:?}");
    }
}

#[test]
fn a_time_of_today_in_another_unit_is_noticed_and_one_that_means_never_is_not() {
    let unit = |time: u64| albatross_types::Timestamp(time).mistaken_unit();
    let today = [1, 1_000, 1_000_000, 1_000_000_000].map(|scale| unit(1_800_000_000 * scale));
    assert_eq!(today, [Some("seconds"), None, Some("microseconds"), Some("nanoseconds")]);
    assert_eq!([0, (1 << 53) - 1, (1 << 63) - 1, u64::MAX].map(unit), [None; 4]);
}
