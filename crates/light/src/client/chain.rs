//! The verified chain: the last macro block, and the best branch of headers after it.

use std::sync::Arc;

use albatross_consensus::{BlockError, ChainRank, ChainSpec, EvidenceError, Tip};
use albatross_ledger::Position;
use albatross_types::{Block, Body, Epoch, Genesis, Hash, Height, MountainRange, Timestamp, ValidatorSet};

use super::SeenBlock;
use super::recent::Recent;
use crate::{Fault, Follower, LightBlock};

/// The `history` of its tips means nothing: it serves only to check a macro header against its parent, and here a
/// certificate vouches for those.
pub struct Chain {
    spec: ChainSpec,
    born: Timestamp,
    follower: Follower,
    finalized: Tip,
    open: Vec<Tip>,
    recent: Recent,
    reverted: Option<Height>,
    /// The macro block before the last halt.
    halted: Option<Hash>,
}

/// A header that is not adopted, through no fault of the server.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Halt {
    Future(Height),
    /// It holds a proof against a validator of the epoch before the one that we started in.
    Evidence(Height),
}

impl Chain {
    pub fn finalized(&self) -> &Tip {
        &self.finalized
    }

    pub fn head(&self) -> &Tip {
        self.open.last().unwrap_or(&self.finalized)
    }

    /// The last blocks that were verified, oldest first. There are gaps where only macro blocks were.
    pub fn recent(&self) -> impl DoubleEndedIterator<Item = &SeenBlock> {
        self.recent.iter()
    }

    pub(super) fn genesis(spec: ChainSpec, genesis: &Genesis) -> Self {
        Self {
            spec,
            born: genesis.timestamp_ms,
            follower: Follower::genesis(genesis),
            finalized: Position::genesis(genesis).tip,
            open: Vec::new(),
            recent: Recent::default(),
            reverted: None,
            halted: None,
        }
    }

    pub(super) fn follower(&self) -> &Follower {
        &self.follower
    }

    /// The lowest height at which a header was given up since the last call.
    pub(super) fn take_reverted(&mut self) -> Option<Height> {
        self.reverted.take()
    }

    /// True once in a batch.
    pub(super) fn is_first_halt(&mut self) -> bool {
        self.halted.replace(self.finalized.hash) != Some(self.finalized.hash)
    }

    /// The epochs that are verified, and how many of their mean length fit between them and `now`.
    pub(super) fn epochs_done_and_left(&self, now: Timestamp) -> Option<(u64, u64)> {
        let done = self.follower.epoch(&self.spec.params).0;
        let reached = self.finalized.header.timestamp;
        let length = reached.since(self.born).0.checked_div(done)?;
        Some((done, now.since(reached).0.checked_div(length)?))
    }

    /// Moves on to a later macro block, and returns whether it is one.
    pub(super) fn advance(&mut self, block: &Block) -> Result<bool, Fault> {
        let mut follower = self.follower.clone();
        let is_later = follower.advance(&self.spec, block).map_err(|fault| self.doubting_genesis(fault))?;
        if is_later {
            let outgoing = block.body.validators.is_some().then(|| self.finalized.validators.clone());
            self.jump(follower, outgoing.or_else(|| self.finalized.previous_validators.clone()))?;
        }
        Ok(is_later)
    }

    /// Makes the follower's block the last final one.
    pub(super) fn jump(&mut self, follower: Follower, previous: Option<Arc<ValidatorSet>>) -> Result<(), Fault> {
        let params = &self.spec.params;
        let finality = &follower.finality;
        let header = follower.block.as_ref().map(|block| &block.header);
        let fields = header.and_then(|header| header.macro_fields());
        let Some((header, fields)) = header.zip(fields.filter(|fields| fields.punished.capacity() == params.slots))
        else {
            return Err(Fault(format!("its block {} is no well-formed macro block", follower.height())));
        };
        let head = self.open.last().unwrap_or(&self.finalized);
        let is_child = header.parent_hash == head.hash;
        let producer = is_child.then(|| head.producer_of(header).address);
        if !is_child && header.height == head.next_height() && !self.open.is_empty() {
            self.reverted = Some(head.header.height);
            self.recent.revert(head.header.height);
        }
        self.recent.close_batch(is_child);
        self.recent.push(SeenBlock::new(params, header, producer));
        self.finalized = Tip {
            hash: finality.block.hash,
            header: header.clone(),
            validators: finality.validators.clone(),
            previous_validators: previous,
            election_hash: finality.election_hash,
            punished: fields.punished.clone(),
            pending_skips: Vec::new(),
            history: MountainRange::default(),
        };
        self.open.clear();
        self.follower = follower;
        Ok(())
    }

    /// Verifies a branch as far as it can, and adopts that much if chain selection prefers it.
    pub(super) fn extend(&mut self, blocks: &[LightBlock], now: Timestamp) -> Result<Option<Halt>, Fault> {
        let known =
            |block: &&LightBlock| self.open_at(block.header.height).is_some_and(|tip| tip.hash == block.header.hash());
        let blocks = &blocks[blocks.iter().take_while(known).count()..];
        let Some(first) = blocks.first() else { return Ok(None) };
        let parent = self.open.iter().position(|tip| tip.hash == first.header.parent_hash);
        let shared = parent.map_or(0, |position| position + 1);

        let mut branch = Vec::new();
        let mut seen = Vec::new();
        let mut halt = None;
        for block in blocks {
            let parent = branch.last().or(self.open[..shared].last()).unwrap_or(&self.finalized);
            halt = self.check(parent, block, now).map_err(|fault| self.doubting_genesis(fault))?;
            if halt.is_some() {
                break;
            }
            let producer = parent.producer_of(&block.header).address;
            seen.push(SeenBlock::new(&self.spec.params, &block.header, Some(producer)));
            let tip = parent.extended(&block.header, &Body { evidence: block.evidence.clone(), ..Body::default() });
            branch.push(tip);
        }
        if self.rank(self.open[..shared].iter().chain(&branch)) > self.rank(self.open.iter()) {
            if shared < self.open.len() {
                self.reverted = Some(first.header.height);
                self.recent.revert(first.header.height);
            }
            self.open.truncate(shared);
            self.open.extend(branch);
            seen.into_iter().for_each(|block| self.recent.push(block));
        }
        Ok(halt)
    }

    pub(super) fn open_at(&self, height: Height) -> Option<&Tip> {
        let position = height.0.checked_sub(self.finalized.next_height().0)?;
        self.open.get(usize::try_from(position).ok()?)
    }

    fn check(&self, parent: &Tip, block: &LightBlock, now: Timestamp) -> Result<Option<Halt>, Fault> {
        let spec = &self.spec;
        let header = &block.header;
        let height = block.header.height;
        let invalid = |reason: &dyn std::fmt::Display| Fault(format!("its block {height} is invalid: {reason}"));
        if header.macro_fields().is_some() {
            return Err(invalid(&"a macro block is not part of the open batch"));
        }
        parent.check_header(spec, header).map_err(|error| invalid(&error))?;
        parent.check_justification(spec, header, &block.justification).map_err(|error| invalid(&error))?;
        if !block.is_whole() {
            return Err(invalid(&BlockError::BodyHash));
        }
        if block.evidence.len() > Body::MAX_EVIDENCE {
            return Err(invalid(&BlockError::BodyShape));
        }
        for evidence in &block.evidence {
            match parent.check_evidence(spec, evidence) {
                Ok(()) => {}
                Err(EvidenceError::OutsideWindow { offence, current })
                    if offence != Epoch(0) && offence.next() == current =>
                {
                    return Ok(Some(Halt::Evidence(height)));
                }
                Err(error) => return Err(invalid(&error)),
            }
        }
        Ok((header.timestamp > now + spec.params.clock_drift).then_some(Halt::Future(height)))
    }

    fn rank<'a>(&self, branch: impl Iterator<Item = &'a Tip>) -> ChainRank {
        branch.fold(ChainRank::at_macro(self.follower.height()), |rank, tip| rank.extended(&tip.header))
    }

    /// When the very first block fails, the wrong file is likelier than a lie.
    fn doubting_genesis(&self, fault: Fault) -> Fault {
        match self.head().header.height {
            Height(0) => Fault(format!("{fault} (is the genesis file that of its chain?)")),
            _ => fault,
        }
    }
}
