use std::fs;
use std::path::Path;

use albatross_crypto::Hash;
use albatross_disk::{DiskError, Label, RecordFile, Tail};

use crate::place;

const LABEL: Label = Label { kind: "example log", version: 3, chain_id: Hash([0xc1; 32]) };
/// Where the frames of "one" and "two" start, after the label, and where the file ends.
const BOUNDS: [usize; 3] = [69, 96, 123];

fn create(path: &Path) -> RecordFile {
    RecordFile::create(path, &LABEL, &[b"one".into(), b"two".into()]).unwrap()
}

fn recover(path: &Path, from: usize, tolerated: Tail) -> Result<(RecordFile, Vec<String>, Tail), DiskError> {
    let mut file = RecordFile::open(path, &LABEL)?;
    let mut records = Vec::new();
    let tail = file.recover(from as u64, tolerated, |offset, record| {
        records.push(format!("{offset} {}", str::from_utf8(record).unwrap()));
        Ok::<_, DiskError>(())
    })?;
    Ok((file, records, tail))
}

fn records(path: &Path) -> Vec<String> {
    recover(path, 0, Tail::Clean).unwrap().1
}

fn flip(path: &Path, index: usize) -> Vec<u8> {
    let mut bytes = fs::read(path).unwrap();
    bytes[index] ^= 1;
    fs::write(path, &bytes).unwrap();
    bytes
}

#[test]
fn label_is_the_kind_a_zero_the_version_and_the_chain_in_a_frame() {
    let (_folder, path) = place();
    RecordFile::create(&path, &LABEL, &[]).unwrap();
    let bytes = fs::read(&path).unwrap();
    assert_eq!(bytes[24..], [&b"example log\0\x03"[..], &[0xc1; 32]].concat());
    assert_eq!(hex::encode(&bytes[..24]), "2d0000003bbacd331aeea3a3ff29849bb51b7fc03f576e02");
}

#[test]
fn appended_records_are_read_by_offset_and_recovered_in_order() {
    let (_folder, path) = place();
    let mut file = create(&path);
    let offset = file.append(b"three").unwrap();
    file.sync().unwrap();
    assert_eq!((offset, file.size()), (123, 152));
    assert_eq!(file.read(offset).unwrap(), b"three");
    assert_eq!(records(&path), ["69 one", "96 two", "123 three"]);
    assert_eq!(recover(&path, BOUNDS[1], Tail::Clean).unwrap().1, ["96 two", "123 three"]);
}

#[test]
fn tail_torn_at_any_byte_is_cut_off_and_appending_goes_on() {
    let (_folder, path) = place();
    create(&path);
    let bytes = fs::read(&path).unwrap();
    for cut in BOUNDS[0]..=BOUNDS[2] {
        fs::write(&path, &bytes[..cut]).unwrap();
        let whole = BOUNDS.iter().rposition(|bound| *bound <= cut).unwrap();
        let (mut file, mut found, tail) = recover(&path, 0, Tail::Torn).unwrap();
        assert_eq!(found, ["69 one", "96 two"][..whole], "cut at {cut}");
        assert_eq!(tail, if cut == BOUNDS[whole] { Tail::Clean } else { Tail::Torn });
        assert_eq!(fs::read(&path).unwrap(), bytes[..BOUNDS[whole]]);
        file.append(b"new").unwrap();
        found.push(format!("{} new", BOUNDS[whole]));
        assert_eq!(records(&path), found);
    }
}

#[test]
fn garbled_last_record_is_cut_off_only_where_that_is_tolerated() {
    let (_folder, path) = place();
    create(&path);
    let garbled = flip(&path, BOUNDS[2] - 1);
    assert!(matches!(recover(&path, 0, Tail::Torn), Err(DiskError::Damaged { offset: 96, .. })));
    assert_eq!(fs::read(&path).unwrap(), garbled);
    assert_eq!(recover(&path, 0, Tail::Garbled).unwrap().2, Tail::Garbled);
    assert_eq!(records(&path), ["69 one"]);
}

#[test]
fn damage_before_a_sound_record_is_an_error_and_the_file_is_left_alone() {
    let (_folder, path) = place();
    let file = create(&path);
    let damaged = flip(&path, BOUNDS[1] - 1);
    assert!(matches!(recover(&path, 0, Tail::Garbled), Err(DiskError::Damaged { offset: 69, .. })));
    assert!(matches!(file.read(69), Err(DiskError::Damaged { offset: 69, .. })));
    assert_eq!(fs::read(&path).unwrap(), damaged);
}

#[test]
fn offset_that_starts_no_record_is_an_error() {
    let (_folder, path) = place();
    let file = create(&path);
    for wrong in [1, 70, 122, 123, u64::MAX] {
        assert!(matches!(file.read(wrong), Err(DiskError::Damaged { offset, .. }) if offset == wrong), "{wrong}");
    }
    assert!(matches!(recover(&path, 124, Tail::Garbled), Err(DiskError::Damaged { offset: 123, .. })));
}

#[test]
fn file_of_another_chain_version_or_kind_is_refused() {
    let (_folder, path) = place();
    create(&path);
    assert!(matches!(
        RecordFile::open(&path, &Label { chain_id: Hash::ZERO, ..LABEL }),
        Err(DiskError::OtherChain { found, expected: Hash::ZERO, .. }) if found == LABEL.chain_id
    ));
    assert!(matches!(
        RecordFile::open(&path, &Label { version: 4, ..LABEL }),
        Err(DiskError::OtherVersion { found: 3, known: 4, .. })
    ));
    for kind in ["other log", "example"] {
        assert!(matches!(RecordFile::open(&path, &Label { kind, ..LABEL }), Err(DiskError::Content { .. })));
    }
}

#[test]
fn file_that_is_missing_empty_or_cut_inside_its_label_does_not_open() {
    let (_folder, path) = place();
    assert!(matches!(RecordFile::open(&path, &LABEL), Err(DiskError::Io { .. })));
    create(&path);
    let bytes = fs::read(&path).unwrap();
    for cut in 0..BOUNDS[0] {
        fs::write(&path, &bytes[..cut]).unwrap();
        assert!(matches!(RecordFile::open(&path, &LABEL), Err(DiskError::Damaged { offset: 0, .. })), "cut at {cut}");
    }
}

#[test]
fn creating_never_replaces_a_file() {
    let (_folder, path) = place();
    create(&path);
    assert!(matches!(RecordFile::create(&path, &LABEL, &[]), Err(DiskError::Exists(_))));
    assert_eq!(records(&path), ["69 one", "96 two"]);
}

#[test]
fn appends_after_a_rewrite_go_to_the_new_file() {
    let (_folder, path) = place();
    let mut file = create(&path);
    file.rewrite(&LABEL, &[b"two".into()]).unwrap();
    file.append(b"three").unwrap();
    assert_eq!(records(&path), ["69 two", "96 three"]);
}

#[test]
fn lost_label_is_written_again_only_if_a_frame_follows_it() {
    let (_folder, path) = place();
    create(&path);
    let whole = fs::read(&path).unwrap();
    let zeroed_until = |end: usize| {
        let mut bytes = whole.clone();
        bytes[..end].fill(0);
        fs::write(&path, &bytes).unwrap();
        bytes
    };

    zeroed_until(BOUNDS[1]);
    let file = RecordFile::open_mending_label(&path, &LABEL).unwrap();
    assert_eq!(file.read(BOUNDS[1] as u64).unwrap(), b"two");
    assert_eq!(fs::read(&path).unwrap()[..BOUNDS[0]], whole[..BOUNDS[0]]);

    let zeros = zeroed_until(BOUNDS[2]);
    let refused = RecordFile::open_mending_label(&path, &LABEL);
    assert!(matches!(refused, Err(DiskError::Damaged { offset: 0, .. })));
    assert_eq!(fs::read(&path).unwrap(), zeros);
}
