use albatross_disk::{DiskError, read_text};

use crate::place;

const TEXT: &str = "clé = \"🔑\"\n";

fn read(bytes: &[u8], max_bytes: u64) -> Result<String, String> {
    let (_folder, path) = place();
    std::fs::write(&path, bytes).unwrap();
    read_text(&path, max_bytes).map_err(|error| match error {
        DiskError::Content { reason, .. } => reason,
        other => panic!("not about the content: {other}"),
    })
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn utf8_and_marked_utf16_give_the_same_text() {
    let marked = format!("\u{feff}{TEXT}");
    for bytes in
        [TEXT.into(), marked.clone().into(), utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes)]
    {
        assert_eq!(read(&bytes, 100).as_deref(), Ok(TEXT), "{bytes:x?}");
    }
}

#[test]
fn every_line_end_becomes_a_newline() {
    assert_eq!(read(b"a\r\nb\rc\n\r\n", 100).as_deref(), Ok("a\nb\nc\n\n"));
}

#[test]
fn other_encodings_are_refused_and_never_guessed() {
    let unmarked_utf16 = utf16("key", u16::to_le_bytes);
    let latin1 = b"cl\xe9";
    let odd_length = b"\xff\xfea\0b";
    let lone_surrogate = b"\xff\xfe\x3d\xd8";
    let utf32 = b"\xff\xfe\0\0a\0\0\0";
    for bytes in [&unmarked_utf16[..], latin1, odd_length, lone_surrogate, utf32] {
        assert_eq!(read(bytes, 100), Err("its encoding is not recognised; save it as UTF-8".into()), "{bytes:x?}");
    }
}

#[test]
fn file_may_reach_the_limit_but_not_pass_it() {
    assert_eq!(read(b"", 4).as_deref(), Ok(""));
    assert_eq!(read(b"1234", 4).as_deref(), Ok("1234"));
    assert_eq!(read(b"12345", 4), Err("it is larger than the limit of 4 bytes".into()));
}

#[test]
fn error_for_a_missing_file_names_it() {
    let (_folder, path) = place();
    assert!(read_text(&path, 4).unwrap_err().to_string().starts_with(path.to_str().unwrap()));
}
