//! The things that a run can be asked to do.

use std::path::Path;

use albatross_crypto::SigningKey;
use albatross_disk::DiskError;
use albatross_runtime::Fatal;
use albatross_types::{Address, PublicKey};

use super::delivery::{Signatures, deliver};
use super::plan::Plan;
use super::record::Entry;
use super::run::Run;
use super::shares::Commission;
use crate::output::progress;
use crate::tx::payment_list::{PaymentList, read_signed};

/// A run gives up after this many plans in a row of which no payment was made.
const MAX_FRUITLESS_PLANS: u32 = 3;

pub fn pay(run: &mut Run, key: &SigningKey, commission: Commission) -> Result<(), Fatal> {
    let mut fruitless = 0;
    while let Some(plan) = next_plan(run, key.public(), commission)? {
        announce(&plan);
        let end = deliver(&run.node, &plan, &mut run.terms, &Signatures::Key(key))?;
        fruitless = if run.settle(&plan, end)? == 0 { fruitless + 1 } else { 0 };
        if fruitless == MAX_FRUITLESS_PLANS {
            return Err(Fatal::failed("no payment goes through; see whether something else is sending with this key"));
        }
    }
    Ok(())
}

pub fn write_unsigned(run: &mut Run, file: &Path, payer: PublicKey, commission: Commission) -> Result<(), Fatal> {
    let Some(plan) = next_plan(run, payer, commission)? else {
        progress("note: nothing is due, so no file was written");
        return Ok(());
    };
    PaymentList::new(run.terms.chain_id, payer, run.terms.list(&plan, 0).collect()).write(file)?;
    let count = plan.payments.len();
    progress(&format!("wrote {count} payments; sign them with `albatross tx sign`, and send the result with --signed"));
    Ok(())
}

/// Returns how many of the plan's payments turned out not to be made.
pub fn send_signed(run: &mut Run, file: &Path) -> Result<usize, Fatal> {
    let transactions = read_signed(file).map_err(Fatal::usage)?;
    let is_in = |plan: &Plan| transactions.iter().all(|transaction| plan.has(&transaction.unsigned));
    let Some(plan) = run.record.open_plan().filter(|plan| is_in(plan)).cloned() else {
        if !transactions.is_empty() && run.record.plans().any(is_in) {
            progress("note: these payments are settled already");
            return Ok(0);
        }
        return Err(Fatal::usage(DiskError::content(file, "these are not payments that the record has planned")));
    };
    if let Some(dearest) = transactions.iter().max_by_key(|transaction| transaction.unsigned.fee) {
        run.safeguards.check_fee(&run.node.api, &dearest.unsigned)?;
    }
    // What is signed cannot be turned into a transfer.
    run.terms.restakers.clear();
    announce(&plan);
    let by_nonce = transactions.into_iter().map(|transaction| (transaction.unsigned.nonce, transaction));
    let end = deliver(&run.node, &plan, &mut run.terms, &Signatures::Ready(by_nonce.collect()))?;
    Ok(plan.payments.len() - run.settle(&plan, end)?)
}

pub fn abandon(run: &mut Run) -> Result<(), Fatal> {
    let plan = run.record.open_plan().cloned().ok_or_else(|| Fatal::usage("the record has no unfinished payout"))?;
    run.abandon(&plan)?;
    let payer = Address::of_key(&plan.payer);
    progress(&format!(
        "warning: the payout from {payer} is given up; a signed copy of it would still pay, so send none"
    ));
    Ok(())
}

fn announce(plan: &Plan) {
    let count = plan.payments.len();
    progress(&format!(
        "sending {count} payments from {}, and waiting until they are final",
        Address::of_key(&plan.payer)
    ));
    progress("note: if this stops early, some may be made; the same command goes on, and pays nobody twice");
}

/// The plan that an earlier run left unfinished, or else a new one.
fn next_plan(run: &mut Run, payer: PublicKey, commission: Commission) -> Result<Option<Plan>, Fatal> {
    if let Some(plan) = run.record.open_plan().cloned() {
        match run.end_of(&plan)? {
            Some(end) => _ = run.settle(&plan, end)?,
            None if plan.payer == payer => {
                if let Some(planned) = run.record.commission().filter(|planned| *planned != commission) {
                    progress(&format!(
                        "warning: an unfinished payout comes first, at its commission of {planned}; --abandon gives it up"
                    ));
                }
                return run.check_terms(&plan).map(|()| Some(plan));
            }
            None => {
                let earlier = Address::of_key(&plan.payer);
                return Err(Fatal::usage(format!(
                    "a payout from {earlier} is unfinished; finish it with that key, or give it up with --abandon"
                )));
            }
        }
    }
    run.plan(payer, commission)
}

/// The record is only in memory here.
pub fn rehearse(run: &mut Run, mut payer: Option<PublicKey>, commission: Commission) -> Result<(), Fatal> {
    if let Some(plan) = run.record.open_plan().cloned() {
        match run.end_of(&plan)? {
            Some(end) => _ = run.settle(&plan, end)?,
            None => {
                progress("note: an earlier payout is unfinished; all its payments are listed, and some may be made");
                run.record.add(Entry::Settled(vec![None; plan.payments.len()]))?;
                // Its payments would pass for another record's, and their coins would be counted twice.
                payer = None;
            }
        }
    }
    run.count_epochs(commission)?;
    if let Some(payer) = payer {
        let account = run.node.api.final_account(&Address::of_key(&payer))?;
        run.refuse_payouts_of_another_record(payer, account.height)?;
        if let Err(lack) = run.check_funds(&run.draft(payer, &account), &account) {
            progress(&format!("warning: {lack}"));
        }
    }
    run.due().collect::<Vec<_>>().iter().for_each(|payment| run.note_paid(payment));
    Ok(())
}
