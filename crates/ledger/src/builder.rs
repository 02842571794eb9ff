//! Building blocks, with the same executor that judges them.

use albatross_consensus::ChainSpec;
use albatross_types::{
    Body, Canonical, Evidence, Failure, Format, Hash, Header, HeaderKind, MacroFields, Outcome, Round, Seed, Timestamp,
    Transaction, Version, VrfProof,
};

use crate::admission::{MAX_KEY_CHECKS, carries_keys};
use crate::executor::{Executor, Possession};
use crate::{Executed, InvalidBlock, Position, TransactionError};

/// A slot owner's seed, with its proof.
pub type SeedClaim = (Seed, VrfProof);

/// Fills a micro block with what is valid in it. Proofs must be added before transactions.
pub struct MicroBuilder<'a> {
    executor: Executor<'a>,
    body: Body,
    hashes: Vec<Hash>,
    failures: Vec<(u32, Failure)>,
    room: usize,
    key_checks: usize,
}

impl<'a> MicroBuilder<'a> {
    pub fn new(spec: &'a ChainSpec, parent: &'a Position, timestamp: Timestamp) -> Self {
        let body = Body::default();
        let room = spec.params.max_body_bytes as usize - body.encoded_len();
        let executor = Executor::new(spec, parent, timestamp);
        Self { executor, body, hashes: Vec::new(), failures: Vec::new(), room, key_checks: 0 }
    }

    /// Returns whether it went in.
    pub fn add_evidence(&mut self, evidence: &Evidence) -> bool {
        let fits = self.body.evidence.len() < Body::MAX_EVIDENCE && evidence.encoded_len() <= self.room;
        let added = fits && self.body.transactions.is_empty() && self.executor.punish(evidence).is_ok();
        if added {
            self.room -= evidence.encoded_len();
            self.body.evidence.push(evidence.clone());
        }
        added
    }

    pub fn has_room_for(&self, transaction: &Transaction) -> bool {
        transaction.encoded_len() <= self.room && (self.key_checks < MAX_KEY_CHECKS || !carries_keys(transaction))
    }

    /// Reads the accounts of transactions that are likely to be added next, all at once.
    pub fn load<'t>(&mut self, transactions: impl IntoIterator<Item = &'t Transaction>) {
        self.executor.load(transactions);
    }

    /// Like [`Self::load`], but it only brings them into the system's cache of the disk.
    pub fn prefetch<'t>(&self, transactions: impl IntoIterator<Item = &'t Transaction>) {
        self.executor.state.prefetch(transactions.into_iter().flat_map(|each| each.unsigned.addresses()));
    }

    /// Adds a transaction whose signature holds and for which there is room, and says whether it failed.
    pub fn add_transaction(&mut self, transaction: &Transaction) -> Result<Option<Failure>, TransactionError> {
        let failure = self.executor.apply(transaction)?;
        self.failures.extend(failure.clone().map(|failure| (self.hashes.len() as u32, failure)));
        self.room = self.room.saturating_sub(transaction.encoded_len());
        self.key_checks += usize::from(carries_keys(transaction));
        self.hashes.push(transaction.hash());
        self.body.transactions.push(transaction.clone());
        Ok(failure)
    }

    /// The header is in the position. Nothing has checked the seed or the timestamp.
    pub fn finish(self, (seed, seed_proof): SeedClaim) -> (Body, Executed) {
        let parent = self.executor.parent;
        let timestamp = self.executor.timestamp;
        let (state, events) = self.executor.finish();
        let header = Header {
            format: Format,
            version: parent.header.version,
            height: parent.next_height(),
            parent_hash: parent.hash,
            timestamp,
            seed,
            state_root: state.root(),
            body_hash: self.body.hash_with(self.hashes.iter().copied()),
            kind: HeaderKind::Micro { seed_proof },
        };
        let outcome = Outcome { producer: Some(parent.producer_of(&header).address), failures: self.failures, events };
        let position = Position { tip: parent.extended(&header, &self.body), state };
        (self.body, Executed { position, transactions: self.hashes, outcome })
    }
}

impl Position {
    /// Says how a transaction would fare as the only one of the next block, if its proofs of possession hold.
    ///
    /// Those take a pairing, which the caller can do on another thread or leave to the block.
    pub fn forecast(
        &self,
        spec: &ChainSpec,
        timestamp: Timestamp,
        transaction: &Transaction,
    ) -> Result<Option<Failure>, TransactionError> {
        let mut executor = Executor::new(spec, self, timestamp);
        executor.possession = Possession::Assumed;
        executor.apply(transaction)
    }

    /// Builds the macro block for `round`. It upgrades if it may and `max_version` allows.
    pub fn build_macro(
        &self,
        spec: &ChainSpec,
        round: Round,
        (seed, seed_proof): SeedClaim,
        timestamp: Timestamp,
        max_version: Version,
    ) -> Result<(Header, Body), InvalidBlock> {
        let height = self.tip.next_height();
        let current = self.tip.header.version;
        let upgrades = current < max_version
            && spec.params.is_election(height)
            && self.state.allows_upgrade(&spec.params, current.next(), round);
        let version = if upgrades { current.next() } else { current };

        let mut executor = Executor::new(spec, self, timestamp);
        let result = executor.close_batch(seed, version, round)?;
        let body = Body { validators: result.elected, ..Body::default() };
        let header = Header {
            format: Format,
            version,
            height,
            parent_hash: self.tip.hash,
            timestamp,
            seed,
            state_root: executor.finish().0.root(),
            body_hash: body.hash(),
            kind: HeaderKind::Macro(MacroFields {
                seed_proof,
                round,
                parent_election_hash: self.tip.election_hash,
                history_root: self.tip.history.root(),
                punished: result.punished,
            }),
        };
        Ok((header, body))
    }
}
