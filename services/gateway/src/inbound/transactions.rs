//! Judging gossiped transactions. Those that wait go to the store together, which makes each of them cheaper.

use std::time::Duration;

use albatross_messages::{Admission, Verdict};
use albatross_proto::{all, canonical, store};
use albatross_runtime::grpc::explain;
use albatross_types::{Canonical, Transaction};
use tokio::sync::mpsc;
use tokio::time::Instant;
use tonic::Status;

use super::GossipValidator;
use crate::p2p::{Gossip, Topic};

/// The most in a gossip message, and in a call to the store.
const MAX_TRANSACTIONS: usize = 4_096;
/// No more messages are gathered once they come to this size, which is some 3,000 transfers.
const GATHERED_BYTES: usize = 448 << 10;
/// A call to the store with fewer bytes than this costs more than its transactions do, so the next one waits a while.
const SMALL_CALL_BYTES: usize = 8 << 10;
const SMALL_CALL_SPACING: Duration = Duration::from_millis(100);

impl GossipValidator {
    /// Judges `first`, and with it the messages that wait behind it in `queue`, which holds only transactions.
    pub async fn judge_transactions(&mut self, first: Gossip, queue: &mut mpsc::Receiver<Gossip>) {
        let started = Instant::now();
        let mut gathered = Vec::new();
        let mut bytes = 0;
        let mut next = Some(first);
        while let Some(mut gossip) = next {
            let content = std::mem::take(&mut gossip.content);
            bytes += content.len();
            if self.has_gone(&gossip) {
                self.conclude(gossip, Ok(Verdict::Ignored("its sender has gone".into()))).await;
            } else {
                match transactions_in(&content) {
                    Ok(transactions) => gathered.push((gossip, transactions)),
                    Err(_) if is_of_a_later_version(&content) => {
                        let verdict = Verdict::Ignored("it may be of a protocol version that this node lacks".into());
                        self.conclude(gossip, Ok(verdict)).await;
                    }
                    Err(status) => self.conclude(gossip, Err(status)).await,
                }
            }
            next = if bytes < GATHERED_BYTES { queue.try_recv().ok() } else { None };
        }
        self.admit_gathered(gathered).await;
        if bytes < SMALL_CALL_BYTES {
            tokio::time::sleep_until(started + SMALL_CALL_SPACING).await;
        }
    }

    async fn admit_gathered(&mut self, gathered: Vec<(Gossip, Vec<Transaction>)>) {
        let encoded = gathered.iter().flat_map(|(_, transactions)| transactions).map(Canonical::encode).collect();
        let mut admissions = self.submit(encoded).await.map(Vec::into_iter);
        for (gossip, transactions) in gathered {
            let own: Vec<Admission> = match &mut admissions {
                Ok(admissions) => admissions.take(transactions.len()).collect(),
                // The message was found well-formed, so no failure of the call is the fault of its sender.
                Err(status) => {
                    self.conclude(gossip, Ok(Verdict::Ignored(explain(status)))).await;
                    continue;
                }
            };
            let verdict = self.pass_on_news(transactions, &own).await;
            self.conclude(gossip, Ok(verdict)).await;
        }
    }

    /// A message that is mostly padding is neither passed on nor refunded, or one fee would buy thousands of checks on
    /// every node. What was new in it goes on in a message of our own.
    ///
    /// The same holds if any of it needs a later protocol version. A peer that has yet to upgrade could not read the
    /// message, and would ban us for it.
    async fn pass_on_news(&self, transactions: Vec<Transaction>, admissions: &[Admission]) -> Verdict {
        let verdict = Admission::verdict_on_all(admissions);
        let added = transactions.into_iter().zip(admissions).filter(|(_, it)| matches!(it, Admission::Added(_)));
        let news: Vec<Transaction> = added.map(|(transaction, _)| transaction).collect();
        let is_too_new = |it: &Admission| matches!(it, Admission::Rejected(why) if why.code == "needs_version");
        let is_fit_to_pass_on = 2 * news.len() >= admissions.len() && !admissions.iter().any(is_too_new);
        if verdict != Verdict::Accepted || is_fit_to_pass_on {
            return verdict;
        }
        self.network.publish(Topic::Transactions, &news.encode()).await;
        Verdict::Ignored("too much of it is known or refused".into())
    }

    async fn submit(&mut self, transactions: Vec<Vec<u8>>) -> Result<Vec<Admission>, Status> {
        let mut rest = transactions.into_iter().peekable();
        let mut admissions = Vec::new();
        while rest.peek().is_some() {
            let transactions = rest.by_ref().take(MAX_TRANSACTIONS).collect();
            let request = store::SubmitTransactionsRequest { transactions, announce: false };
            let answered: Vec<Admission> = all(self.store.submit_transactions(request).await?.into_inner().admissions)?;
            admissions.extend(answered);
        }
        Ok(admissions)
    }
}

fn transactions_in(content: &[u8]) -> Result<Vec<Transaction>, Status> {
    let transactions: Vec<Transaction> = canonical("transactions", content)?;
    match transactions.len() {
        0..=MAX_TRANSACTIONS => Ok(transactions),
        count => Err(Status::invalid_argument(format!(
            "transactions: {count} entries, over the limit of {MAX_TRANSACTIONS}"
        ))),
    }
}

/// Such a message is not passed on, and its sender's budget pays for it as for any that brings nothing.
fn is_of_a_later_version(content: &[u8]) -> bool {
    content.split_first_chunk().is_some_and(|(count, transactions)| {
        let count = u32::from_le_bytes(*count) as usize;
        count <= MAX_TRANSACTIONS && Transaction::has_later_kind(count, transactions)
    })
}

#[test]
fn only_a_later_format_or_operation_is_excused() {
    let transfer = albatross_testkit::Network::default().transfer(0, 1, 1, 0, 1);
    let list = vec![transfer.clone(), transfer.clone()].encode();
    let second = 4 + transfer.encoded_len();
    let operation = second + 54;
    let with_byte = |at: usize, byte: u8| {
        let mut changed = list.clone();
        changed[at] = byte;
        assert!(transactions_in(&changed).is_err());
        is_of_a_later_version(&changed)
    };
    assert!(with_byte(second, 3) && with_byte(operation, 19));
    assert!(!with_byte(second, 0) && !with_byte(operation - 1, 2) && !with_byte(3, 0xff));
    assert!(!is_of_a_later_version(&list[..list.len() - 1]) && !is_of_a_later_version(&[0xff; 200]));
}
