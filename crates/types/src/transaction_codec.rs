//! The bytes of a transaction, in its two formats.

use std::io;

use borsh::de::EnumExt;
use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Format, Memo, Operation, Transaction, UnsignedTransaction};

const FIRST_FORMAT: u8 = 1;
/// It has a memo between the expiry and the operation.
const SECOND_FORMAT: u8 = 2;
/// The number of [`Operation::AddStakeFor`].
const LAST_OPERATION: u8 = 18;

impl BorshSerialize for UnsignedTransaction {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        let format = if self.memo().is_some() { SECOND_FORMAT } else { FIRST_FORMAT };
        (format, self.chain_tag, self.signer, self.nonce, self.fee, self.expiry).serialize(writer)?;
        if let Some(memo) = self.memo() {
            memo.serialize(writer)?;
        }
        self.operation.serialize(writer)
    }
}

impl BorshDeserialize for UnsignedTransaction {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        let number = u8::deserialize_reader(reader)?;
        if !(FIRST_FORMAT..=SECOND_FORMAT).contains(&number) {
            let reason = format!("format version {number}, but this release reads versions 1 and 2");
            return Err(unknown(reason, number > SECOND_FORMAT));
        }
        let (chain_tag, signer, nonce, fee, expiry) = BorshDeserialize::deserialize_reader(reader)?;
        let format = match number {
            FIRST_FORMAT => Format,
            _ => Format::Next(Memo::deserialize_reader(reader)?),
        };
        let operation = match u8::deserialize_reader(reader)? {
            number @ ..=LAST_OPERATION => Operation::deserialize_variant(reader, number)?,
            number => return Err(unknown(format!("this release knows no operation {number}"), true)),
        };
        Ok(Self { format, chain_tag, signer, nonce, fee, expiry, operation })
    }
}

impl Transaction {
    /// Whether the first of `count` encoded transactions that cannot be read has a later format or operation.
    /// A later protocol version may allow those, so they do not show that their sender is dishonest.
    pub fn has_later_kind(count: usize, mut bytes: &[u8]) -> bool {
        let first_error = (0..count).find_map(|_| Self::deserialize(&mut bytes).err());
        first_error.is_some_and(|error| error.kind() == io::ErrorKind::Unsupported)
    }
}

fn unknown(reason: String, may_be_later: bool) -> io::Error {
    io::Error::new(if may_be_later { io::ErrorKind::Unsupported } else { io::ErrorKind::InvalidData }, reason)
}
