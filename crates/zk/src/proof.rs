//! The proof as it is stored and sent.

use std::{fmt, io};

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};

/// A claim that `election` ends `epoch`, which means nothing until a [`crate::Verifier`] accepts it.
#[derive(Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ChainProof {
    pub(crate) format: Format,
    pub epoch: u64,
    pub election: Hash,
    /// How many steps of the circuit were folded.
    pub(crate) steps: u64,
    pub(crate) snark: Vec<u8>,
}

impl ChainProof {
    /// Of its encoding, whose length does not depend on the chain.
    pub const MAX_BYTES: usize = 16_000;
}

impl fmt::Debug for ChainProof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { epoch, election, .. } = self;
        f.debug_struct("ChainProof").field("epoch", epoch).field("election", election).finish_non_exhaustive()
    }
}

/// The leading byte of a proof and of a saved prover. It stands for the circuit as well as for the layout.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Format;

impl Format {
    const VERSION: u8 = 1;
}

impl BorshSerialize for Format {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        Self::VERSION.serialize(writer)
    }
}

impl BorshDeserialize for Format {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        match u8::deserialize_reader(reader)? {
            Self::VERSION => Ok(Self),
            found => {
                let reason = format!("format version {found}, but this release reads version {}", Self::VERSION);
                Err(io::Error::new(io::ErrorKind::InvalidData, reason))
            }
        }
    }
}
