//! What a server's update means for the chain, for the request and for that server.

use albatross_consensus::Tip;
use albatross_types::{Canonical, Hash, Millis, Timestamp, Version};

use super::chain::Halt;
use super::{Client, Finding, Notice, Report, Step, Trouble, proving};
use crate::{Answer, Fault, Update};

impl Client {
    pub(super) fn handle_update(&mut self, update: &Update, now: Timestamp) -> Result<(), Trouble> {
        let before = self.chain.head().hash;
        let outcome = self.follow(update, now);
        if self.chain.head().hash != before || self.moved.is_none() {
            self.moved = Some(now);
        }
        if let Some(height) = self.chain.take_reverted() {
            self.note(Notice::Reverted(height));
        }
        // What an earlier server proved in its open batch is void once the chain has left that block.
        self.attempt.fallback.take_if(|report| {
            let is_open = self.chain.open_at(report.block.height).is_some_and(|tip| tip.hash == report.block.hash);
            !report.is_final && !is_open && !matches!(report.finding, Finding::Chain | Finding::UnknownTransaction(_))
        });
        match outcome? {
            Some(block) => self.conclude(update, block, now),
            None => Ok(()),
        }
    }

    /// Returns the block that the reply is for, or nothing if the server has to be asked again.
    fn follow(&mut self, update: &Update, now: Timestamp) -> Result<Option<Hash>, Trouble> {
        let before = self.chain.finalized().header.height;
        for block in &update.macro_blocks {
            let is_new = self.chain.advance(block)?;
            self.totals.elections += u64::from(is_new && block.body.validators.is_some());
            if is_new && block.header.version > Version::LATEST {
                return Ok(None);
            }
        }
        let finalized = self.chain.finalized().id();
        self.attempt.is_catching_up = !update.is_complete;
        if !update.is_complete {
            if finalized.height == before {
                return Err(Fault("it said that more election blocks follow, and sent no new one".into()).into());
            }
            self.attempt.retries = 0;
            // A server that hands them out one by one must not hold the others up.
            if update.macro_blocks.len() < Answer::MAX_ELECTIONS && update.encoded_len() < Answer::FULL_BYTES {
                self.servers.rotate();
            }
            return Ok(None);
        }
        if update.macro_blocks.last().is_some_and(|block| block.header.hash() != finalized.hash) {
            return Err(Trouble::Behind);
        }
        if !self.wants_head() {
            return Ok(Some(finalized.hash));
        }
        let halt = self.chain.extend(&update.headers, now)?;
        if let Some(halt) = halt.filter(|_| self.chain.is_first_halt()) {
            self.note(match halt {
                Halt::Future(height) => Notice::AheadOfClock(height),
                Halt::Evidence(height) => Notice::Uncheckable(height),
            });
        }
        let head = self.chain.head().hash;
        if halt.is_some() && self.request.subject.is_some() {
            self.attempt.final_only = true;
            return Ok(None);
        }
        match update.headers.last() {
            Some(last) if halt.is_none() && last.header.hash() != head => Err(Trouble::Behind),
            _ => Ok(Some(head)),
        }
    }

    fn conclude(&mut self, update: &Update, block: Hash, now: Timestamp) -> Result<(), Trouble> {
        let is_final = block == self.chain.finalized().hash;
        let tip = if is_final { self.chain.finalized() } else { self.chain.head() };
        let prove = |tip, subject| proving::prove(&self.chain, tip, subject, update.reply.as_ref());
        let finding = match self.request.subject.map(|subject| (subject, prove(tip, subject))) {
            None => Finding::Chain,
            Some((_, Ok(finding))) => finding,
            // A server with an empty open batch cannot tell from our head's hash that it is behind.
            Some((subject, Err(_))) if update.headers.is_empty() && prove(self.chain.finalized(), subject).is_ok() => {
                return Err(Trouble::Behind);
            }
            Some((_, Err(trouble))) => return Err(trouble),
        };
        let age = self.staleness(tip, now);
        let report = Report::new(&self.spec.params, tip, is_final, finding, age.is_some(), self.totals);
        let trouble = match (&report.finding, age) {
            (Finding::UnknownTransaction(_), _) => Some(Trouble::UnknownTransaction),
            // A later block cannot change this.
            (Finding::Transaction { .. }, _) if report.is_final => None,
            (_, age) => age.map(|age| Trouble::Stale { height: tip.header.height, age }),
        };
        let Some(trouble) = trouble else {
            self.servers.mark_good();
            self.finish(Step::Done(Box::new(report)));
            return Ok(());
        };
        if trouble != Trouble::UnknownTransaction || self.attempt.fallback.is_none() {
            self.attempt.fallback = Some(report);
        }
        Err(trouble)
    }

    /// For how long the chain has stood at `tip`, if that is longer than a live one does.
    fn staleness(&self, tip: &Tip, now: Timestamp) -> Option<Millis> {
        let params = &self.spec.params;
        // A few skip blocks, or a failed round.
        let hiccup = 4 * params.skip_timeout.max(params.block_separation).0 + 3 * params.tendermint_timeout.0;
        let batches = if self.wants_head() { 0 } else { 2 * u64::from(params.blocks_per_batch) };
        let limit = Millis(hiccup + params.clock_drift.0 + batches * params.block_separation.0);
        // The second measure needs no clock that is set right.
        let age = now.since(tip.header.timestamp).max(now.since(self.moved.unwrap_or(now)));
        (age > limit).then_some(Millis(age.0 - age.0 % 1_000))
    }
}
