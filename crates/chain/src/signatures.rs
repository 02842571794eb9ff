//! Decoding transactions and checking their signatures in batches, before they reach the chain.

use albatross_crypto::{has_stand_in_signatures, verify_mixed_batch};
use albatross_ledger::{InvalidBlock, TransactionError};
use albatross_messages::Rejection;
use albatross_types::{Block, Canonical, ChainId, Hash, Transaction};

use crate::tree::Node;

/// Larger batches save little more, and one bad signature has all of its batch checked singly.
pub const BATCH_SIZE: usize = 1_024;
/// A core is given no fewer signatures than this, since each costs more in a smaller batch.
const SMALLEST_SHARE: usize = 256;

/// A transaction whose signature holds. The mempool takes no other.
#[derive(Clone)]
pub struct Checked {
    pub(crate) transaction: Transaction,
    pub(crate) hash: Hash,
}

impl Checked {
    pub fn hash(&self) -> Hash {
        self.hash
    }
}

/// Blocks in which every transaction's signature holds. Nothing else about them is checked.
pub struct CheckedBlocks(pub(crate) Vec<Block>);

impl CheckedBlocks {
    pub fn into_blocks(self) -> Vec<Block> {
        self.0
    }

    pub(crate) fn into_each(self) -> impl Iterator<Item = CheckedBlock> {
        self.0.into_iter().map(CheckedBlock)
    }
}

/// One such block. It is taken from [`CheckedBlocks`], or from a node, whose block has passed every check.
pub(crate) struct CheckedBlock(Block);

impl CheckedBlock {
    pub fn of(node: &Node) -> Self {
        Self(node.entry.block.clone())
    }

    pub fn block(&self) -> &Block {
        &self.0
    }

    pub fn into_block(self) -> Block {
        self.0
    }
}

/// A well-formed transaction of this chain.
pub struct Decoded {
    pub transaction: Transaction,
    pub hash: Hash,
    /// Set once this hash, which covers the signature, is found among those that were checked before.
    pub is_known: bool,
}

/// Batches run across blocks, so small blocks cost no more for each transaction than full ones.
pub fn check_blocks(chain_id: &ChainId, blocks: Vec<Block>) -> Result<CheckedBlocks, String> {
    let places: Vec<(&Block, usize)> =
        blocks.iter().flat_map(|block| (0..block.body.transactions.len()).map(move |at| (block, at))).collect();
    let Some(bad) = first_forged(chain_id, &places, |(block, at)| &block.body.transactions[*at]) else {
        return Ok(CheckedBlocks(blocks));
    };
    let (block, position) = places[bad];
    let error = InvalidBlock::Transaction { position, error: TransactionError::BadSignature };
    Err(format!("block {} is invalid: {error}", block.header.height))
}

/// Where the first bad signature is. More than one batch is shared among the cores.
pub(crate) fn first_forged<'a, T: Sync>(
    chain_id: &ChainId,
    all: &'a [T],
    transaction: impl Fn(&'a T) -> &'a Transaction + Sync,
) -> Option<usize> {
    let search = |share: &'a [T]| {
        let messages =
            |batch: &'a [T]| batch.iter().map(|each| transaction(each).signed_in_context(chain_id)).collect();
        in_batches(share).map(messages).flat_map(|batch: Vec<_>| verify_mixed_batch(&batch)).position(|holds| !holds)
    };
    let mut start = 0;
    on_all_cores(all, |share| (share.len(), search(share))).into_iter().find_map(|(length, found)| {
        start += length;
        Some(start - length + found?)
    })
}

/// What `check` makes of each share of `all`, in order. Up to one batch is not worth sharing.
fn on_all_cores<'a, T: Sync, R: Send>(all: &'a [T], check: impl Fn(&'a [T]) -> R + Sync) -> Vec<R> {
    if all.len() <= BATCH_SIZE || has_stand_in_signatures() {
        return vec![check(all)];
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut shares = all.chunks(all.len().div_ceil(cores.min(all.len() / SMALLEST_SHARE)));
    let own_share = shares.next();
    std::thread::scope(|scope| {
        let others: Vec<_> = shares.map(|share| scope.spawn(|| check(share))).collect();
        let others = others.into_iter().map(|other| other.join().expect("a check does not panic"));
        own_share.map(&check).into_iter().chain(others).collect()
    })
}

pub fn decode(chain_id: &ChainId, bytes: &[u8]) -> Result<Decoded, Rejection> {
    if bytes.len() > Transaction::MAX_BYTES {
        let message = format!("its size is {} bytes, over the limit of {}", bytes.len(), Transaction::MAX_BYTES);
        return Err(Rejection::forever("too_large", message));
    }
    let transaction = Transaction::decode(bytes).map_err(|error| Rejection::forever("malformed", error))?;
    if !transaction.unsigned.is_for(chain_id) {
        return Err(forever(TransactionError::WrongChain));
    }
    Ok(Decoded { hash: transaction.hash(), transaction, is_known: false })
}

/// Checks the signatures that are not known already. More than one batch is shared among the cores.
pub fn check_decoded(chain_id: &ChainId, decoded: Vec<Result<Decoded, Rejection>>) -> Vec<Result<Checked, Rejection>> {
    let unknown: Vec<&Decoded> = decoded.iter().flatten().filter(|each| !each.is_known).collect();
    let verify = |batch: &[&Decoded]| {
        verify_mixed_batch(&batch.iter().map(|each| each.transaction.signed_in_context(chain_id)).collect::<Vec<_>>())
    };
    let verdicts = on_all_cores(&unknown, |share| in_batches(share).flat_map(verify).collect::<Vec<_>>());
    let mut verdicts = verdicts.into_iter().flatten();
    let mut check = |Decoded { transaction, hash, is_known }| match is_known || verdicts.next() == Some(true) {
        true => Ok(Checked { transaction, hash }),
        false => Err(forever(TransactionError::BadSignature)),
    };
    decoded.into_iter().map(|decoded| decoded.and_then(&mut check)).collect()
}

/// Of equal sizes, so that the last is not a small and dear one.
fn in_batches<T>(all: &[T]) -> impl Iterator<Item = &[T]> {
    let batches = all.len().div_ceil(BATCH_SIZE).max(1);
    all.chunks(all.len().div_ceil(batches).max(1))
}

fn forever(error: TransactionError) -> Rejection {
    Rejection::forever(error.code(), error)
}

#[cfg(test)]
mod tests {
    use albatross_testkit::Network;
    use albatross_types::Amount;

    use super::*;

    #[test]
    fn a_bad_signature_in_any_batch_names_its_block_and_position() {
        let network = Network::default();
        let (mut blocks, _) = network.grow(&network.start(), 3);
        blocks[0].body.transactions = vec![network.transfer(0, 1, 1, 0, 1); BATCH_SIZE];
        blocks[2].body.transactions = vec![network.transfer(1, 0, 1, 0, 1); 5];
        let check = |blocks| check_blocks(&network.spec.id, blocks).map(|checked| checked.0);
        assert_eq!(check(blocks.clone()), Ok(blocks.clone()));
        assert_eq!(check(Vec::new()), Ok(Vec::new()));

        for (block, position) in [(0, 0), (2, 4)] {
            let mut forged = blocks.clone();
            forged[block].body.transactions[position].unsigned.fee = Amount(2);
            let error = InvalidBlock::Transaction { position, error: TransactionError::BadSignature };
            assert_eq!(check(forged), Err(format!("block {} is invalid: {error}", block + 1)));
        }
    }
}
