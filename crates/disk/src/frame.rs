//! The framing of records, and telling an interrupted append from damage.
//!
//! A frame is the payload's length (`u32`, little-endian), 4 bytes of that length's BLAKE3, 16 bytes
//! of the payload's BLAKE3, then the payload. The length has its own check so that a damaged one
//! cannot make the rest of the file look like one unfinished record.

use albatross_crypto::Hash;

pub(crate) const HEADER_BYTES: usize = 24;

/// The whole records at the start of some bytes, and what follows them.
pub struct Scan<'a> {
    /// Each payload with the offset of its frame.
    pub records: Vec<(usize, &'a [u8])>,
    /// Where the last whole record ends.
    pub end: usize,
    pub tail: Tail,
}

/// From harmless to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tail {
    Clean,
    /// Cut short or left as zeros: an append that was never synced, so never acknowledged.
    Torn,
    /// Fails its checksum with no sound record after it: a power cut, or damage to the last record.
    Garbled,
    /// Sound records follow a bad one.
    Damaged,
}

/// Appends one framed record to `out`.
pub fn frame(payload: &[u8], out: &mut Vec<u8>) {
    let length = u32::try_from(payload.len()).expect("records are far under 4 GiB").to_le_bytes();
    out.extend_from_slice(&length);
    out.extend_from_slice(&Hash::untagged(&length).0[..4]);
    out.extend_from_slice(&Hash::untagged(payload).0[..16]);
    out.extend_from_slice(payload);
}

pub fn scan(bytes: &[u8]) -> Scan<'_> {
    let mut records = Vec::new();
    let mut end = 0;
    while let Some(payload) = payload(&bytes[end..]) {
        records.push((end, payload));
        end += HEADER_BYTES + payload.len();
    }
    Scan { records, end, tail: classify(&bytes[end..]) }
}

/// The length that a sound frame header states.
pub(crate) fn stated_length(frame: &[u8]) -> Option<usize> {
    let header = frame.get(..HEADER_BYTES)?;
    let length = header.first_chunk::<4>()?;
    (Hash::untagged(length).0[..4] == header[4..8]).then(|| u32::from_le_bytes(*length) as usize)
}

pub(crate) fn payload(frame: &[u8]) -> Option<&[u8]> {
    let payload = frame.get(HEADER_BYTES..)?.get(..stated_length(frame)?)?;
    (Hash::untagged(payload).0[..16] == frame[8..HEADER_BYTES]).then_some(payload)
}

fn classify(tail: &[u8]) -> Tail {
    let frame_bytes = HEADER_BYTES + stated_length(tail).unwrap_or(0);
    if tail.is_empty() {
        Tail::Clean
    } else if tail.len() < frame_bytes || tail.iter().all(|byte| *byte == 0) {
        Tail::Torn
    } else if (frame_bytes..tail.len()).any(|start| payload(&tail[start..]).is_some()) {
        Tail::Damaged
    } else {
        Tail::Garbled
    }
}
