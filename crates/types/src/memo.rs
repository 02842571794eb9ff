//! The note that a transaction can carry for its recipient.

use std::fmt;
use std::io;

use albatross_crypto::parse_hex;
use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::codec::invalid;

/// Any bytes, up to [`Self::MAX_BYTES`]. It is shown in hex, so that a stranger's bytes are never taken for text.
#[derive(Debug, Clone, Default, PartialEq, Eq, BorshSerialize)]
pub struct Memo(Box<[u8]>);

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the memo has {0} bytes, over the limit of {limit}", limit = Memo::MAX_BYTES)]
pub struct MemoTooLong(usize);

impl Memo {
    pub const MAX_BYTES: usize = 64;

    pub fn new(bytes: &[u8]) -> Result<Self, MemoTooLong> {
        if bytes.len() <= Self::MAX_BYTES { Ok(Self(bytes.into())) } else { Err(MemoTooLong(bytes.len())) }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl BorshDeserialize for Memo {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        let length = u32::deserialize_reader(reader)? as usize;
        let mut buffer = [0; Self::MAX_BYTES];
        let bytes = buffer.get_mut(..length).ok_or_else(|| invalid(MemoTooLong(length).to_string()))?;
        reader.read_exact(bytes)?;
        Ok(Self((*bytes).into()))
    }
}

impl fmt::Display for Memo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl Serialize for Memo {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Memo {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = parse_hex(&<String as Deserialize>::deserialize(deserializer)?).map_err(de::Error::custom)?;
        Self::new(&bytes).map_err(de::Error::custom)
    }
}
