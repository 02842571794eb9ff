//! Getting a plan's payments into final blocks.

use std::collections::{BTreeMap, BTreeSet};

use albatross_client::{Problem, Submission};
use albatross_crypto::SigningKey;
use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Canonical, ChainId, Height, Params, Signature, Transaction, Version};

use super::node::Node;
use super::plan::Plan;
use crate::tx::payment_list::ListedPayment;

const PAYMENTS_PER_CALL: u64 = 1_000;
/// No more than this many wait in the mempool, which has to hold other people's transactions too.
const MAX_PENDING: u64 = 16_000;
const LIST_AGAIN: &str = "--unsigned lists the open payments again, and signing them twice cannot pay twice";

/// How the payments of a plan are made. It may differ from one run to the next, since none of it decides who is paid.
pub struct Terms {
    pub chain_id: ChainId,
    pub params: Params,
    pub version: Version,
    /// The default is the chain's minimum.
    pub fee: Option<Amount>,
    /// Those whose payment goes into their stake.
    pub restakers: BTreeSet<Address>,
}

pub enum Signatures<'a> {
    Key(&'a SigningKey),
    /// Made offline, by nonce.
    Ready(BTreeMap<u64, Transaction>),
}

impl Terms {
    /// The plan's payments from the nonce `from` on.
    pub fn list<'a>(&'a self, plan: &'a Plan, from: u64) -> impl Iterator<Item = ListedPayment> + 'a {
        plan.nonces().zip(&plan.payments).skip_while(move |(nonce, _)| *nonce < from).map(|(nonce, payment)| {
            let listed = ListedPayment {
                nonce,
                to: payment.address,
                amount: payment.amount,
                fee: Amount::ZERO,
                restake: self.restakers.contains(&payment.address),
                memo: plan.memo(payment),
            };
            ListedPayment { fee: self.fee.unwrap_or_else(|| self.least_fee_of(plan, &listed)), ..listed }
        })
    }

    /// The least fee that does for every payment of the plan.
    pub fn least_fee(&self, plan: &Plan) -> Amount {
        self.list(plan, 0).map(|payment| self.least_fee_of(plan, &payment)).max().unwrap_or_default()
    }

    fn least_fee_of(&self, plan: &Plan, payment: &ListedPayment) -> Amount {
        let bytes = payment.unsigned(&self.chain_id, plan.payer).encoded_len() + Signature::ZERO.encoded_len();
        self.params.least_fee(self.version, bytes)
    }
}

/// Returns a final block by which all the plan's nonces are used up.
///
/// Each round sends from the first nonce that the node has no transaction for, so whatever it forgets is sent again.
pub fn deliver(node: &Node, plan: &Plan, terms: &mut Terms, signatures: &Signatures) -> Result<Height, Fatal> {
    let payer = Address::of_key(&plan.payer);
    let end = plan.nonces().end;
    let mut furthest = 0;
    let mut last_refusal = None;
    // A chosen fee also goes to the payments that an earlier run left pending, so each of those is sent once more.
    let mut sent_until = if terms.fee.is_some() { plan.first_nonce } else { end };
    loop {
        let settled = node.ask(|api| api.final_account(&payer))?;
        if settled.nonce >= end {
            return Ok(settled.height);
        }
        let head = node.ask(|api| api.account(&payer))?;
        let from = head.next_nonce.min(sent_until).max(head.nonce).max(plan.first_nonce);
        let to = end.min(from.saturating_add(PAYMENTS_PER_CALL)).min(head.nonce.saturating_add(MAX_PENDING));
        if from < to {
            let payments: Vec<_> = terms.list(plan, from).take((to - from) as usize).collect();
            last_refusal = submit(node, plan, &payments, terms, signatures)?;
            sent_until = sent_until.max(to);
        }
        let reached = [from, head.nonce, settled.nonce].map(u128::from).iter().sum();
        if reached > furthest {
            furthest = reached;
            node.note_progress();
        } else {
            let cause = last_refusal.as_ref().map(|refusal| format!(" ({})", refusal.message)).unwrap_or_default();
            node.wait(&format!("the payments to be final{cause}"))?;
        }
    }
}

/// Returns a refusal that time may cure, if there was one.
fn submit(
    node: &Node,
    plan: &Plan,
    payments: &[ListedPayment],
    terms: &mut Terms,
    signatures: &Signatures,
) -> Result<Option<Problem>, Fatal> {
    let sign = |payment: &ListedPayment| match signatures {
        Signatures::Key(key) => Ok(payment.unsigned(&terms.chain_id, plan.payer).sign(&terms.chain_id, key)),
        Signatures::Ready(ready) => ready.get(&payment.nonce).cloned().ok_or_else(|| {
            Fatal::usage(format!("the signed file lacks the payment with nonce {}; {LIST_AGAIN}", payment.nonce))
        }),
    };
    let submission = Submission::of(&payments.iter().map(sign).collect::<Result<Vec<_>, _>>()?);
    let results = node.ask(|api| api.submit_all(&submission))?;

    let mut passing = None;
    for (payment, refusal) in payments.iter().zip(results).filter_map(|(it, result)| Some((it, result.err()?))) {
        match refusal.code.as_str() {
            // Another transaction has that nonce, which may be this very payment from an earlier run.
            "nonce_pending" | "wrong_nonce" => {}
            "mempool_full" => passing = Some(refusal),
            // The delegator or the validator has left since we looked, so the next round sends a transfer.
            "not_staking" | "retired" | "no_such_validator" if payment.restake => {
                _ = terms.restakers.remove(&payment.to)
            }
            _ => {
                let advice = match signatures {
                    Signatures::Key(_) => "mend that, and run the same command again",
                    Signatures::Ready(_) => LIST_AGAIN,
                };
                let Problem { code, message } = refusal;
                return Err(Fatal::failed(format!(
                    "the payment to {} was refused: {message} ({code}); {advice}",
                    payment.to
                )));
            }
        }
    }
    Ok(passing)
}
