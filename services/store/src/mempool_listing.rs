//! The answer to `ListMempool`.

use albatross_chain::{Chain, PendingSender};
use albatross_proto::store::ListMempoolResponse;
use albatross_proto::store::list_mempool_response::{Gap, Pending, Sender};
use albatross_types::{Address, Canonical};

/// The most senders in a page, and the most transactions of one sender.
const MAX_LISTED: usize = 100;

pub(crate) fn page(chain: &Chain, after: Option<Address>, limit: usize) -> ListMempoolResponse {
    let mut later = chain.mempool().senders(after);
    let senders = later.by_ref().take(limit.clamp(1, MAX_LISTED)).map(encode).collect();
    ListMempoolResponse { size: chain.mempool().size() as u64, senders, has_more: later.next().is_some() }
}

pub(crate) fn one_sender(chain: &Chain, address: Address) -> ListMempoolResponse {
    let mempool = chain.mempool();
    let summary = mempool.sender(&address).unwrap_or_else(|| {
        let nonce = chain.account(&address, false).account.nonce;
        PendingSender { address, nonce, next_nonce: nonce, pending: 0, gaps: Vec::new() }
    });
    let transactions = mempool.transactions_of(&address).take(MAX_LISTED).map(|(hash, transaction)| Pending {
        hash: hash.encode(),
        nonce: transaction.unsigned.nonce,
        fee: transaction.unsigned.fee.0,
    });
    let sender = Sender { transactions: transactions.collect(), ..encode(summary) };
    ListMempoolResponse { size: mempool.size() as u64, senders: vec![sender], has_more: false }
}

fn encode(sender: PendingSender) -> Sender {
    Sender {
        address: sender.address.to_string(),
        nonce: sender.nonce,
        next_nonce: sender.next_nonce,
        pending: sender.pending as u64,
        gaps: sender.gaps.iter().map(|gap| Gap { first: *gap.start(), last: *gap.end() }).collect(),
        transactions: Vec::new(),
    }
}
