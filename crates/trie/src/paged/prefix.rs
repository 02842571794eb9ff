//! The keys that start with the same bits.

use crate::{Key, Span};

const KEY_BITS: u16 = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Prefix {
    /// The lowest of the keys.
    pub first: Key,
    pub bits: u16,
}

impl Prefix {
    pub const ALL: Self = Self { first: [0; 32], bits: 0 };

    /// The shortest prefix whose lowest key is `first`.
    pub fn widest_from(first: Key) -> Self {
        let last_used = first.iter().rposition(|byte| *byte != 0);
        let bits = last_used.map_or(0, |at| 8 * (at as u16 + 1) - first[at].trailing_zeros() as u16);
        Self { first, bits }
    }

    pub fn is_one_key(self) -> bool {
        self.bits == KEY_BITS
    }

    /// For a prefix of more than one key.
    pub fn halves(self) -> [Self; 2] {
        let mut middle = self.first;
        middle[usize::from(self.bits / 8)] |= 0x80 >> (self.bits % 8);
        [self.first, middle].map(|first| Self { first, bits: self.bits + 1 })
    }

    pub fn span(self) -> Span {
        let mut last = self.first;
        if let Some((partial, rest)) = last[usize::from(self.bits / 8)..].split_first_mut() {
            *partial |= 0xff >> (self.bits % 8);
            rest.fill(0xff);
        }
        Span { first: self.first, last }
    }

    /// The key that follows its highest one, if any does.
    pub fn end(self) -> Option<Key> {
        let mut key = self.span().last;
        let at = key.iter().rposition(|byte| *byte != 0xff)?;
        key[at] += 1;
        key[at + 1..].fill(0);
        Some(key)
    }
}
