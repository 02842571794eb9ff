use albatross_crypto::Hash;
use albatross_disk::{Tail, frame, scan};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

const RECORDS: [&[u8]; 3] = [b"first", b"", b"the last record"];
/// Where each frame of `RECORDS` starts, and where the last one ends.
const BOUNDS: [usize; 4] = [0, 29, 53, 92];

fn framed(records: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    records.iter().for_each(|record| frame(record.as_ref(), &mut bytes));
    bytes
}

fn summary(bytes: &[u8]) -> (usize, usize, Tail) {
    let found = scan(bytes);
    (found.records.len(), found.end, found.tail)
}

#[test]
fn frame_is_the_length_its_check_the_checksum_and_the_payload() {
    let bytes = framed(&[b"abc"]);
    let length = [3, 0, 0, 0];
    assert_eq!(bytes, [&length, &Hash::untagged(&length).0[..4], &Hash::untagged(b"abc").0[..16], b"abc"].concat());
    assert_eq!(hex::encode(bytes), "03000000beb202fa6437b3ac38465133ffb63b75273a8db5616263");
}

#[test]
fn records_are_found_with_their_offsets() {
    let bytes = framed(&RECORDS);
    assert_eq!(scan(&bytes).records, BOUNDS.into_iter().zip(RECORDS).collect::<Vec<_>>());
}

#[test]
fn cut_at_any_byte_is_a_torn_tail_after_the_whole_records() {
    let bytes = framed(&RECORDS);
    for cut in 0..=bytes.len() {
        let whole = BOUNDS.iter().rposition(|bound| *bound <= cut).unwrap();
        let tail = if BOUNDS[whole] == cut { Tail::Clean } else { Tail::Torn };
        assert_eq!(summary(&bytes[..cut]), (whole, BOUNDS[whole], tail), "cut at {cut}");
    }
}

#[test]
fn zeros_after_the_last_record_are_a_torn_tail() {
    for zeros in [1, 23, 24, 25, 4_096] {
        assert_eq!(summary(&[framed(&RECORDS), vec![0; zeros]].concat()), (3, BOUNDS[3], Tail::Torn));
    }
}

#[test]
fn changed_byte_is_garbled_in_the_last_record_and_damage_in_any_other() {
    for index in 0..BOUNDS[3] {
        let mut bytes = framed(&RECORDS);
        bytes[index] ^= 0x40;
        let hit = BOUNDS.iter().rposition(|bound| *bound <= index).unwrap();
        let tail = if hit == 2 { Tail::Garbled } else { Tail::Damaged };
        assert_eq!(summary(&bytes), (hit, BOUNDS[hit], tail), "byte {index}");
    }
}

#[test]
fn zeroed_record_before_a_sound_one_is_damage() {
    let mut bytes = framed(&RECORDS);
    bytes[..BOUNDS[1]].fill(0);
    assert_eq!(summary(&bytes), (0, 0, Tail::Damaged));
}

#[test]
fn sound_length_of_gigabytes_gives_no_record() {
    let length = u32::MAX.to_le_bytes();
    let bytes = [&length, &Hash::untagged(&length).0[..4], &[1; 40]].concat();
    assert_eq!(summary(&bytes), (0, 0, Tail::Torn));
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn arbitrary_bytes_after_the_records_add_no_record(
        records in vec(vec(any::<u8>(), 0..40), 0..4),
        junk in vec(any::<u8>(), 1..100),
    ) {
        let sound = framed(&records);
        let (count, end, tail) = summary(&[&sound[..], &junk].concat());
        prop_assert_eq!((count, end), (records.len(), sound.len()));
        prop_assert!(matches!(tail, Tail::Torn | Tail::Garbled));
    }

    #[test]
    fn mutated_bytes_give_only_a_prefix_of_the_records_written(
        records in vec(vec(any::<u8>(), 0..40), 1..5),
        edits in vec(any::<(Index, u8)>(), 1..4),
    ) {
        let mut bytes = framed(&records);
        edits.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
        let found = scan(&bytes);
        let payloads: Vec<_> = found.records.iter().map(|(_, payload)| payload.to_vec()).collect();
        prop_assert!(records.starts_with(&payloads));
        prop_assert_eq!(framed(&payloads), &bytes[..found.end]);
        prop_assert_eq!(found.tail == Tail::Clean, bytes == framed(&records));
    }
}
