//! Neighbouring entries, packed into bytes. Their branches are implied by their keys.

use crate::Key;

pub(crate) const HEAD_BYTES: usize = size_of::<Key>() + size_of::<u32>();

/// One or more entries in order of key, each a key, the length of its value, and the value.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a>(pub &'a [u8]);

impl<'a> Run<'a> {
    pub fn entries(self) -> impl Iterator<Item = (&'a Key, &'a [u8])> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let (key, tail) = rest.split_first_chunk()?;
            let (length, tail) = tail.split_first_chunk()?;
            let (value, tail) = tail.split_at(u32::from_le_bytes(*length) as usize);
            rest = tail;
            Some((key, value))
        })
    }

    pub fn first(self) -> (&'a Key, &'a [u8]) {
        self.entries().next().expect("a run is never empty")
    }

    pub fn get(self, key: &Key) -> Option<&'a [u8]> {
        self.entries().find(|(found, _)| *found == key).map(|(_, value)| value)
    }

    /// The bit at which its keys part, and the entries on each side. `None` for a single entry.
    pub fn halves(self) -> Option<(u8, [Self; 2])> {
        let bit = first_difference(self.first().0, self.entries().last()?.0)?;
        let (left, right) = self.0.split_at(self.bytes_while(|key| side(key, bit) == 0));
        Some((bit, [Self(left), Self(right)]))
    }

    /// Its bytes with `key` set to `value`, or without `key`. It may be empty to begin with, or afterwards.
    pub fn with(self, key: &Key, value: Option<&[u8]>) -> Box<[u8]> {
        let (before, rest) = self.0.split_at(self.bytes_while(|found| found < key));
        let after = &rest[Self(rest).bytes_while(|found| found == key)..];
        let Some(value) = value else { return [before, after].concat().into() };
        let length = u32::try_from(value.len()).expect("a value is far smaller than 4 GiB");
        [before, key, &length.to_le_bytes(), value, after].concat().into()
    }

    pub fn bytes_while(self, holds: impl Fn(&Key) -> bool) -> usize {
        self.entries().take_while(|(key, _)| holds(key)).map(|(_, value)| HEAD_BYTES + value.len()).sum()
    }
}

/// Adds an entry to the end of a run's bytes.
pub(crate) fn append_entry(run: &mut Vec<u8>, key: &Key, value: &[u8]) {
    let length = u32::try_from(value.len()).expect("a value is far smaller than 4 GiB");
    run.extend_from_slice(key);
    run.extend_from_slice(&length.to_le_bytes());
    run.extend_from_slice(value);
}

/// Bit 0 is the highest of the first byte.
pub(crate) fn side(key: &Key, bit: u8) -> usize {
    usize::from(key[usize::from(bit / 8)] >> (7 - bit % 8) & 1)
}

pub(crate) fn first_difference(a: &Key, b: &Key) -> Option<u8> {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let mut differences = words.map(|(a, b)| u64::from_be_bytes(*a) ^ u64::from_be_bytes(*b)).enumerate();
    let (word, difference) = differences.find(|(_, difference)| *difference != 0)?;
    Some(word as u8 * 64 + difference.leading_zeros() as u8)
}
