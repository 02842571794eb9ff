//! A set of small numbers with a fixed capacity.

use std::io;

use borsh::{BorshDeserialize, BorshSerialize};

use crate::codec::invalid;

/// Marks validators in a certificate, or slots in the punished set.
///
/// Encoded as its length in bits (`u16`), then the bits from the lowest of the first byte on. Bits
/// past the length are zero.
#[derive(Clone, PartialEq, Eq)]
pub struct BitSet {
    capacity: u16,
    bytes: Vec<u8>,
}

impl BitSet {
    pub fn new(capacity: u16) -> Self {
        Self { capacity, bytes: vec![0; usize::from(capacity).div_ceil(8)] }
    }

    pub fn of(capacity: u16, members: impl IntoIterator<Item = u16>) -> Self {
        let mut set = Self::new(capacity);
        members.into_iter().for_each(|member| set.insert(member));
        set
    }

    pub fn capacity(&self) -> u16 {
        self.capacity
    }

    /// Has no effect past the capacity.
    pub fn insert(&mut self, index: u16) {
        if index < self.capacity {
            self.bytes[usize::from(index / 8)] |= 1 << (index % 8);
        }
    }

    pub fn contains(&self, index: u16) -> bool {
        index < self.capacity && self.bytes[usize::from(index / 8)] & (1 << (index % 8)) != 0
    }

    pub fn iter(&self) -> impl Iterator<Item = u16> + '_ {
        let used = self.bytes.iter().zip(0u16..).filter(|(byte, _)| **byte != 0);
        used.flat_map(|(byte, at)| (0..8).filter(move |bit| byte >> bit & 1 != 0).map(move |bit| 8 * at + bit))
    }

    pub fn count(&self) -> u16 {
        self.bytes.iter().map(|byte| byte.count_ones() as u16).sum()
    }

    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.bytes.iter().zip(&other.bytes).all(|(ours, theirs)| ours & theirs == 0)
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.iter().all(|index| other.contains(index))
    }

    pub fn insert_all(&mut self, other: &Self) {
        other.iter().for_each(|index| self.insert(index));
    }
}

impl std::fmt::Debug for BitSet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.iter()).finish()?;
        write!(f, " of {}", self.capacity)
    }
}

impl BorshSerialize for BitSet {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        self.capacity.serialize(writer)?;
        writer.write_all(&self.bytes)
    }
}

impl BorshDeserialize for BitSet {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        let mut set = Self::new(u16::deserialize_reader(reader)?);
        reader.read_exact(&mut set.bytes)?;
        let used_bits = set.capacity % 8;
        if used_bits != 0 && set.bytes.last().is_some_and(|last| last >> used_bits != 0) {
            return Err(invalid(format!("a bit is set past the last of {}", set.capacity)));
        }
        Ok(set)
    }
}
