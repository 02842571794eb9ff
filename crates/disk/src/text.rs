//! The one place that reads a file a person may have saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::DiskError;

/// Reads UTF-8, or UTF-16 with a byte-order mark, of at most `max_bytes`. Line ends become `\n`.
pub fn read_text(path: &Path, max_bytes: u64) -> Result<String, DiskError> {
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(max_bytes + 1).read_to_end(&mut bytes)).map_err(DiskError::at(path))?;
    if bytes.len() as u64 > max_bytes {
        return Err(DiskError::content(path, format!("it is larger than the limit of {max_bytes} bytes")));
    }
    let text = match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => str::from_utf8(rest).ok().map(str::to_owned),
    };
    let text = text.filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| DiskError::content(path, "its encoding is not recognised; save it as UTF-8"))?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks::<2>() else { return None };
    char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().ok()
}
