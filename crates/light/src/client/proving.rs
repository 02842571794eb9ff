//! Checking a server's reply against verified headers.

use albatross_consensus::Tip;
use albatross_ledger::State;
use albatross_trie::{Key, Proof};
use albatross_types::{BlockId, Canonical, Hash};

use super::{Chain, Elected, Finding, Subject, Trouble};
use crate::{Fault, Inclusion, Reply};

/// What `reply` proves about `subject` in the chain that ends in `tip`.
pub(super) fn prove(chain: &Chain, tip: &Tip, subject: Subject, reply: Option<&Reply>) -> Result<Finding, Trouble> {
    Ok(match (subject, reply) {
        (Subject::Account(address), Some(Reply::Entry(proof))) => {
            Finding::Account { address, account: entry(tip, subject, &State::account_key(&address), proof)? }
        }
        (Subject::Validator(address), Some(Reply::Entry(proof))) => {
            let entry = entry(tip, subject, &State::validator_key(&address), proof)?;
            Finding::Validator { elected: Elected::of(tip, address), entry }
        }
        (Subject::Transaction(hash), Some(Reply::Transaction(inclusion))) => included(chain, tip, hash, inclusion)?,
        (Subject::Transaction(hash), None) => Finding::UnknownTransaction(hash),
        (_, None) => return Err(Trouble::Lacking),
        (_, Some(_)) => return Err(Fault::unasked().into()),
    })
}

fn entry<T: Canonical>(tip: &Tip, subject: Subject, key: &Key, proof: &Proof) -> Result<Option<T>, Fault> {
    let height = tip.header.height;
    let value = proof
        .verify(&tip.header.state_root, key)
        .map_err(|_| Fault(format!("its proof of {subject} does not lead to the state root of block {height}")))?;
    let decoded = value.map(T::decode).transpose();
    decoded.map_err(|error| Fault(format!("its block {height} has an entry for {subject} that is a {error}")))
}

fn included(chain: &Chain, tip: &Tip, hash: Hash, inclusion: &Inclusion) -> Result<Finding, Fault> {
    let block = BlockId { height: inclusion.header.height, hash: inclusion.header.hash() };
    let got = inclusion.transaction.hash();
    if got != hash {
        return Err(Fault(format!("it sent transaction {got} in place of {hash}")));
    }
    if !inclusion.is_in_header() {
        return Err(Fault(format!("its proof does not put transaction {hash} in block {}", block.height)));
    }
    let is_in_chain = match &inclusion.in_history {
        Some(proof) => {
            let root = chain.finalized().header.macro_fields().map(|fields| fields.history_root);
            proof.index == block.height.0 && proof.root_for(block.hash).is_some_and(|got| Some(got) == root)
        }
        None => {
            block.height <= tip.header.height && chain.open_at(block.height).is_some_and(|open| open.hash == block.hash)
        }
    };
    if !is_in_chain {
        return Err(Fault(format!("its block {} with transaction {hash} is not in the verified chain", block.height)));
    }
    let transaction = Box::new(inclusion.transaction.clone());
    let is_final = inclusion.in_history.is_some();
    Ok(Finding::Transaction { transaction, block, is_final })
}
