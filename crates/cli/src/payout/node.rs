//! What a payout asks a node, through restarts and busy spells.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use albatross_client::{Account, Api, ApiError, Change, EpochReport};
use albatross_runtime::Fatal;
use albatross_types::{Address, ChangeCursor, Epoch, Height, Millis};

use crate::output::progress;

const POLL_INTERVAL: Duration = Duration::from_millis(200);

pub struct Node {
    pub api: Api,
    timeout: Millis,
    last_progress: Cell<Instant>,
}

impl Node {
    pub fn new(api: Api, timeout: Millis) -> Self {
        Self { api, timeout, last_progress: Cell::new(Instant::now()) }
    }

    pub fn note_progress(&self) {
        self.last_progress.set(Instant::now());
    }

    /// Rests a moment, or fails if nothing has moved for the whole timeout.
    pub fn wait(&self, what_for: &str) -> Result<(), Fatal> {
        if self.is_out_of_patience() {
            return Err(Fatal::failed(format!(
                "stopped waiting for {what_for} after {}; run the same command again to go on",
                self.timeout
            )));
        }
        std::thread::sleep(POLL_INTERVAL);
        Ok(())
    }

    /// Tries again while the node is away or busy.
    pub fn ask<T>(&self, call: impl Fn(&Api) -> Result<T, ApiError>) -> Result<T, ApiError> {
        let mut has_said_so = false;
        loop {
            match call(&self.api) {
                Err(error) if is_passing(&error) && !self.is_out_of_patience() => {
                    if !error.has_code("busy") && !std::mem::replace(&mut has_said_so, true) {
                        progress(&format!("warning: {error}; trying again"));
                    }
                    std::thread::sleep(POLL_INTERVAL);
                }
                answer => return answer,
            }
        }
    }

    /// The payer's final account, once it has no transaction that could still take a nonce.
    pub fn account_at_rest(&self, payer: &Address, least_nonce: u64) -> Result<Account, Fatal> {
        let what_for = format!("the earlier transactions of {payer} to be final");
        let mut has_said_so = false;
        loop {
            let account = self.ask(|api| api.final_account(payer))?;
            if account.next_nonce == account.nonce && account.nonce >= least_nonce {
                return Ok(account);
            }
            if !std::mem::replace(&mut has_said_so, true) {
                progress(&format!("waiting for {what_for}"));
            }
            self.wait(&what_for)?;
        }
    }

    /// With the delegators of all pages. It is `None` if the validator was no candidate.
    pub fn epoch_report(&self, validator: &Address, epoch: Epoch) -> Result<Option<EpochReport>, Fatal> {
        let page = |page| self.ask(|api| api.epoch_report(validator, epoch, page));
        let mut report = match page(0) {
            Err(error) if error.has_code("not_found") => return Ok(None),
            Err(error) if error.has_code("pruned") => {
                return Err(Fatal::failed(format!("there is no report of epoch {epoch}: {error}")));
            }
            answer => answer?,
        };
        if !report.complete {
            return Err(Fatal::failed(format!(
                "the node does not call epoch {epoch} complete; use one node that is in sync and of this release"
            )));
        }
        let pages = report.delegator_count.div_ceil(report.delegators.len().max(1) as u64);
        for number in (1..u32::MAX).take_while(|number| u64::from(*number) < pages) {
            report.delegators.extend(page(number)?.delegators);
            self.note_progress();
        }
        Ok(Some(report))
    }

    /// Shows `visit` the changes of an address from the block after `after`, and at least up to the block `through`.
    pub fn visit_changes(
        &self,
        address: &Address,
        after: Option<Height>,
        through: Height,
        mut visit: impl FnMut(&Change),
    ) -> Result<(), ApiError> {
        let mut cursor = after.map(ChangeCursor::end_of);
        loop {
            let page = self.ask(|api| api.changes(address, cursor))?;
            page.changes.iter().for_each(&mut visit);
            if page.cursor >= ChangeCursor::end_of(through) {
                return Ok(());
            }
            if page.is_last_page() || cursor >= Some(page.cursor) {
                let reason = format!("they end before block {through}, which it has called final");
                return Err(ApiError::Unusable { what: "changes", reason });
            }
            cursor = Some(page.cursor);
            self.note_progress();
        }
    }

    /// Those whose stake with `validator` can be added to.
    pub fn active_stakers(&self, validator: &Address) -> Result<BTreeSet<Address>, ApiError> {
        let mut active = BTreeSet::new();
        match self.ask(|api| api.get(&format!("/v1/validators/{validator}"))) {
            Ok(found) if found["status"] != "retired" => {}
            Err(error) if !error.has_code("not_found") => return Err(error),
            _ => return Ok(active),
        }
        let mut after = None;
        loop {
            let page = self.ask(|api| api.stakers(validator, after))?;
            active.extend(page.stakers.iter().filter(|staker| staker.active.0 > 0).map(|staker| staker.address));
            if page.next <= after {
                return Ok(active);
            }
            after = page.next;
        }
    }

    fn is_out_of_patience(&self) -> bool {
        self.last_progress.get().elapsed() >= Duration::from(self.timeout)
    }
}

fn is_passing(error: &ApiError) -> bool {
    matches!(error, ApiError::Unreachable { .. }) || error.has_code("busy") || error.has_code("unavailable")
}
