//! The steps of a payout: count the epochs, plan the payments, and read their outcome from the chain.

use std::collections::BTreeMap;

use albatross_client::{Account, ApiError, Change, EpochReport};
use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Epoch, Height, PublicKey, Version};

use super::delivery::Terms;
use super::node::Node;
use super::plan::{Payment, Plan, Receipt, last_epoch_paid_by};
use super::record::{Entry, Record};
use super::shares::{Commission, EpochShares};
use crate::output::progress;
use crate::tx::safeguards::Safeguards;

pub struct Run<'a> {
    pub node: Node,
    pub record: Record,
    pub terms: Terms,
    pub validator: Address,
    pub through_epoch: Epoch,
    pub minimum: Amount,
    pub safeguards: &'a Safeguards,
    /// What this run has seen become final.
    pub paid: BTreeMap<Address, Amount>,
}

impl Run<'_> {
    /// Counts the new epochs, and records a plan for what is then due. It is `None` if nothing is.
    pub fn plan(&mut self, payer: PublicKey, commission: Commission) -> Result<Option<Plan>, Fatal> {
        if self.record.next_epoch() > self.through_epoch && self.due().next().is_none() {
            return Ok(None);
        }
        let account = self.node.account_at_rest(&Address::of_key(&payer), self.record.first_unsettled_nonce(payer))?;
        self.refuse_payouts_of_another_record(payer, account.height)?;
        self.count_epochs(commission)?;
        let plan = self.draft(payer, &account);
        if plan.payments.is_empty() {
            return Ok(None);
        }
        self.check_terms(&plan)?;
        self.check_funds(&plan, &account).map_err(Fatal::failed)?;
        self.record.add(Entry::Planned(plan.clone()))?;
        Ok(Some(plan))
    }

    /// What is due, from the payer's final `account`.
    pub fn draft(&self, payer: PublicKey, account: &Account) -> Plan {
        Plan {
            validator: self.validator,
            payer,
            first_nonce: account.nonce,
            after: account.height,
            last_epoch: self.record.next_epoch().previous(),
            has_memos: self.terms.version >= Version::THIRD,
            payments: self.due().take(Plan::MAX_PAYMENTS).collect(),
        }
    }

    pub fn check_funds(&self, plan: &Plan, account: &Account) -> Result<(), String> {
        let costs = self.terms.list(plan, 0).flat_map(|payment| [payment.amount, payment.fee]);
        let cost: u128 = costs.map(|amount| u128::from(amount.0)).sum();
        if cost > account.balance.0.into() {
            return Err(format!(
                "insufficient funds: {} payments cost {cost} with their fees, and {} has a final balance of {}",
                plan.payments.len(),
                Address::of_key(&plan.payer),
                account.balance
            ));
        }
        Ok(())
    }

    /// All payments have the same terms, so the first one stands for them.
    pub fn check_terms(&self, plan: &Plan) -> Result<(), Fatal> {
        let Some(first) = self.terms.list(plan, 0).next() else { return Ok(()) };
        let unsigned = first.unsigned(&self.terms.chain_id, plan.payer);
        let least = self.terms.least_fee(plan);
        match self.terms.fee {
            Some(fee) if fee < least => Err(Fatal::usage(format!("the fee is {fee}, under the minimum of {least}"))),
            _ => self.safeguards.check_fee(&self.node.api, &unsigned),
        }
    }

    /// Records which payments the chain has, once all the plan's nonces are used up by the final block `through`.
    /// Returns how many it has.
    pub fn settle(&mut self, plan: &Plan, through: Height) -> Result<usize, Fatal> {
        let receipts = self.receipts(plan, through)?;
        self.record.add(Entry::Settled(receipts.clone()))?;
        for (payment, receipt) in plan.payments.iter().zip(&receipts) {
            match receipt {
                Some(_) => self.note_paid(payment),
                // A transfer cannot fail for anything that its recipient does.
                None => _ = self.terms.restakers.remove(&payment.address),
            }
        }
        let made = receipts.iter().flatten().count();
        if made < receipts.len() {
            let missed = receipts.len() - made;
            progress(&format!(
                "note: {missed} payments failed, lost their nonce to other transactions or were given up; they stay owed"
            ));
        }
        Ok(made)
    }

    /// Ends a plan whose key is lost or was the wrong one, or whose commission was.
    pub fn abandon(&mut self, plan: &Plan) -> Result<(), Fatal> {
        let account = self.node.account_at_rest(&Address::of_key(&plan.payer), plan.first_nonce)?;
        if account.nonce > plan.first_nonce && self.receipts(plan, account.height)?.iter().any(Option::is_some) {
            return self.settle(plan, account.height).map(drop);
        }
        Ok(self.record.add(Entry::Withdrawn)?)
    }

    /// One for each payment that the chain has by the final block `through`.
    fn receipts(&self, plan: &Plan, through: Height) -> Result<Vec<Option<Receipt>>, Fatal> {
        let mut receipts = vec![None; plan.payments.len()];
        let mut foreign = None;
        let mut has_seen_the_start = false;
        let is_whole = self.visit_changes_left(plan.payer, Some(plan.after), through, |change| {
            let Some(nonce) = change.nonce.filter(|_| change.amount < 0) else { return };
            has_seen_the_start |= nonce <= plan.first_nonce;
            match plan.receipt_in(change) {
                Some(receipt) => receipts[(nonce - plan.first_nonce) as usize] = Some(receipt),
                None if plan.nonces().contains(&nonce) => foreign = foreign.max(self.epoch_paid_by(change)),
                None => {}
            }
        })?;
        if !is_whole && !has_seen_the_start {
            return Err(Fatal::failed(
                "the last payout may have been made, but this node has pruned its blocks; do not pay by hand, and run \
                 the same command with a history node",
            ));
        }
        foreign.map_or(Ok(receipts), |epoch| Err(paid_elsewhere(epoch)))
    }

    /// Visits what the node still has of the payer's changes after the block `after`, and returns whether that is all.
    fn visit_changes_left(
        &self,
        payer: PublicKey,
        after: Option<Height>,
        through: Height,
        mut visit: impl FnMut(&Change),
    ) -> Result<bool, ApiError> {
        let mut look = |after| self.node.visit_changes(&Address::of_key(&payer), after, through, &mut visit);
        match look(after) {
            Err(error) if error.has_code("pruned") => look(None).map(|()| false),
            looked => looked.map(|()| true),
        }
    }

    /// The final block by which the plan's nonces are used up, if there is one yet.
    pub fn end_of(&self, plan: &Plan) -> Result<Option<Height>, Fatal> {
        let account = self.node.ask(|api| api.final_account(&Address::of_key(&plan.payer)))?;
        Ok((account.nonce >= plan.nonces().end).then_some(account.height))
    }

    pub fn count_epochs(&mut self, commission: Commission) -> Result<(), Fatal> {
        for epoch in (self.record.next_epoch().0..=self.through_epoch.0).map(Epoch) {
            let shares = match self.node.epoch_report(&self.validator, epoch)? {
                Some(report) => {
                    let report = self.with_electing_stakes(epoch, report)?;
                    EpochShares::of(epoch, &report, commission).map_err(Fatal::failed)?
                }
                None => self.confirm_no_report(epoch).map(|()| EpochShares::nothing(epoch, commission))?,
            };
            self.record.add(Entry::Epoch(shares))?;
            self.node.note_progress();
        }
        Ok(())
    }

    pub fn due(&self) -> impl Iterator<Item = Payment> {
        self.record.owed().filter(|debt| debt.amount >= self.minimum).copied()
    }

    pub fn note_paid(&mut self, payment: &Payment) {
        let paid = self.paid.entry(payment.address).or_default();
        *paid = paid.saturating_add(payment.amount);
    }

    /// The memos on the chain show if the record is lost, or is an old copy. A chain without memos cannot.
    pub fn refuse_payouts_of_another_record(&self, payer: PublicKey, through: Height) -> Result<(), Fatal> {
        if self.terms.version < Version::THIRD {
            return Ok(());
        }
        let unsettled = self.record.first_unsettled_nonce(payer);
        let last_look = self.record.plans().find(|plan| plan.payer == payer).map(|plan| plan.after);
        let mut foreign = None;
        self.visit_changes_left(payer, last_look, through, |change| {
            foreign = foreign.max(self.epoch_paid_by(change).filter(|_| change.nonce >= Some(unsettled)));
        })?;
        foreign.map_or(Ok(()), |epoch| Err(paid_elsewhere(epoch)))
    }

    /// A node that has started again from nothing has no reports either, and that must not pass for "no rewards".
    fn confirm_no_report(&self, epoch: Epoch) -> Result<(), Fatal> {
        let finalized = self.node.ask(|api| api.status())?.finalized.height;
        match self.terms.params.last_complete_epoch(finalized) >= epoch {
            true => Ok(()),
            false => Err(Fatal::failed(format!("the node has fallen behind epoch {epoch}; wait until it is in sync"))),
        }
    }

    fn epoch_paid_by(&self, change: &Change) -> Option<Epoch> {
        let payable = self.record.first_epoch()..=self.terms.params.last_complete_epoch(change.height);
        last_epoch_paid_by(change, &self.validator).filter(|epoch| payable.contains(epoch))
    }

    /// When a snapshot has no candidate, the slots of the epoch before carry over. The stakes that won them still earn.
    fn with_electing_stakes(&self, epoch: Epoch, report: EpochReport) -> Result<EpochReport, Fatal> {
        if report.stake != Amount::ZERO || report.rewards_paid == Amount::ZERO {
            return Ok(report);
        }
        for earlier in (1..epoch.0).rev().map(Epoch) {
            if let Some(elected) = self.node.epoch_report(&self.validator, earlier)?.filter(|it| it.stake.0 > 0) {
                return Ok(EpochReport { rewards_paid: report.rewards_paid, ..elected });
            }
        }
        Err(Fatal::failed(format!("the node has rewards for epoch {epoch}, but no stakes; ask a history node")))
    }
}

fn paid_elsewhere(epoch: Epoch) -> Fatal {
    Fatal::failed(format!(
        "this key has paid this validator's delegators up to epoch {epoch} in a payout that the record lacks; use the \
         record of that payout, or if it is lost, a new one with --from-epoch {}",
        epoch.next()
    ))
}
