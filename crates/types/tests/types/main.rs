#![allow(clippy::unwrap_used)]

mod decoding;
mod encodings;
mod genesis;
mod hashes;
mod memos;
mod merkle;
mod overlay;
mod params;
mod records;
mod samples;
mod text;
mod validator_set;

use std::fmt::Debug;

use albatross_types::Canonical;

/// Reads groups of hex, in which `ab*3` stands for `ababab`.
fn bytes(layout: &str) -> Vec<u8> {
    let group = |group: &str| {
        let (digits, times) = group.split_once('*').unwrap_or((group, "1"));
        hex::decode(digits).unwrap().repeat(times.parse().unwrap())
    };
    layout.split_whitespace().flat_map(group).collect()
}

/// Holds `value` to its layout in both directions.
#[track_caller]
fn assert_pinned<T: Canonical + Debug + PartialEq>(value: &T, layout: &str) {
    let expected = bytes(layout);
    assert_eq!(hex::encode(value.encode()), hex::encode(&expected), "{value:?}");
    assert_eq!(value.encoded_len(), expected.len());
    assert_eq!(T::decode(&expected).as_ref(), Ok(value));
}
