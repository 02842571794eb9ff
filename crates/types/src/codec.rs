//! The canonical encoding: Borsh, with one encoding per value and no trailing bytes.

use std::convert::Infallible;
use std::io;

use borsh::{BorshDeserialize, BorshSerialize};

/// Bytes that are not the encoding of the expected value.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("malformed {what}: {reason}")]
pub struct DecodeError {
    pub what: &'static str,
    pub reason: String,
}

/// Encoding and decoding, for every value that has a canonical form.
pub trait Canonical: BorshSerialize + BorshDeserialize {
    fn encode(&self) -> Vec<u8> {
        borsh::to_vec(self).expect("encoding into memory cannot fail")
    }

    fn encoded_len(&self) -> usize {
        borsh::object_length(self).expect("counting bytes cannot fail")
    }

    /// Memory grows with the bytes that are present, never with what a length prefix claims.
    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        borsh::from_slice(bytes).map_err(|error| {
            let name = std::any::type_name::<Self>().trim_end_matches('>');
            DecodeError { what: name.rsplit("::").next().unwrap_or(name), reason: error.to_string() }
        })
    }
}

impl<T: BorshSerialize + BorshDeserialize> Canonical for T {}

/// The leading byte of a versioned format: writes `N` and refuses anything else.
///
/// A structure that has gained a second format names what that adds as `Added`, and writes its own encoding.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Format<const N: u8, Added = Infallible> {
    /// Format `N`. It is written as plain `Format`.
    #[default]
    Format,
    /// Format `N + 1`.
    Next(Added),
}

// This is what lets the first variant go by the name of its type.
pub use self::Format::*;

impl<const N: u8> BorshSerialize for Format<N> {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        N.serialize(writer)
    }
}

impl<const N: u8> BorshDeserialize for Format<N> {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        match u8::deserialize_reader(reader)? {
            found if found == N => Ok(Self::Format),
            found => Err(invalid(format!("format version {found}, but this release reads version {N}"))),
        }
    }
}

pub(crate) fn invalid(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason.into())
}
