//! What a node that has caught up still asks for: damaged blocks, early election blocks, attestations and the
//! recursive proof.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use albatross_consensus::{ChainSpec, Tip, check_body};
use albatross_light::{Answer, Fault, Follower, Question};
use albatross_messages::Verdict;
use albatross_runtime::crash;
use albatross_storage::{DamagedBlocks, Elections};
use albatross_types::{Block, BlockId, Epoch, Genesis, Hash, Millis, Timestamp};

use crate::handles::Handles;
use crate::proofs::Proofs;

/// The pause before the same kind of question, unless the last one brought something.
const PAUSE: Millis = Millis(2_000);

pub(super) struct Backfill {
    spec: ChainSpec,
    genesis: Follower,
    elections: Elections,
    damaged_blocks: DamagedBlocks,
    proofs: Proofs,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// When each kind of question was last asked.
    asked: BTreeMap<Wanted, Timestamp>,
    /// It moves on with each question for attestations, so that every missing link is asked for in turn.
    next_link: usize,
    /// All later election blocks are here. This epoch's is the next to look for, and must have this hash.
    unchecked: Option<(Epoch, Hash)>,
    has_started: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Wanted {
    Elections,
    Attestations,
    Proof,
}

impl State {
    /// The distance counts in both directions, so that a clock which is set back does not stop the questions.
    fn is_due(&self, wanted: Wanted, now: Timestamp) -> bool {
        let asked = self.asked.get(&wanted).copied().unwrap_or_default();
        now.0.abs_diff(asked.0) >= PAUSE.0
    }

    fn note_asked(&mut self, wanted: Wanted, now: Timestamp) {
        self.asked.insert(wanted, now);
        if wanted == Wanted::Attestations {
            self.next_link = self.next_link.wrapping_add(1);
        }
    }
}

impl Backfill {
    pub fn new(genesis: &Genesis, handles: &Handles) -> Self {
        Self {
            spec: ChainSpec::of(genesis),
            genesis: Follower::genesis(genesis),
            elections: handles.elections.clone(),
            damaged_blocks: handles.damaged_blocks.clone(),
            proofs: handles.proofs.clone(),
            state: Mutex::default(),
        }
    }

    /// After the chain has jumped, there may be a new gap.
    pub fn look_for_gaps(&self) {
        self.state().has_started = false;
    }

    /// Reads files. `finalized` is the tip at the last macro block.
    pub fn question(&self, finalized: &Tip, now: Timestamp) -> Option<Question> {
        // Peers are offered in turn, and a fixed pause could keep missing the only one that has the block.
        let is_turn_of_damage = Hash::untagged(&now.0.to_le_bytes()).0[0].is_multiple_of(2);
        if is_turn_of_damage && let Some(height) = self.damaged_blocks.next_wanted() {
            return Some(Question::Blocks { first: height, last: height });
        }
        let mut state = self.state();
        let epoch = self.spec.params.epoch_of(finalized.next_height()).previous();
        if !std::mem::replace(&mut state.has_started, true) {
            state.unchecked = Some((epoch, finalized.election_hash));
        }
        while let Some((epoch, hash)) = state.unchecked.filter(|(epoch, _)| *epoch > Epoch(0))
            && let Some(block) = self.elections.get(epoch).ok().flatten().filter(|block| block.header.hash() == hash)
        {
            state.unchecked = parent_of(epoch, &block);
        }

        let last_missing = state.unchecked.map(|(last, _)| last).filter(|last| *last > Epoch(0));
        let links = self.proofs.missing_links();
        let link = links.get(state.next_link % links.len().max(1)).copied();
        let proved = Epoch(self.proofs.newest().map_or(0, |proof| proof.epoch));
        let candidates = [
            (Wanted::Elections, last_missing.map(|last| Question::Elections { first: Epoch(1), last })),
            (Wanted::Attestations, link.map(Question::Attestations)),
            (Wanted::Proof, (proved < epoch).then_some(Question::Proof { after: proved })),
        ];
        let (wanted, question) =
            candidates.into_iter().find(|(wanted, question)| question.is_some() && state.is_due(*wanted, now))?;
        state.note_asked(wanted, now);
        question
    }

    /// Verifies and writes files.
    pub fn handle_answer(&self, question: &Question, answer: Answer) -> Result<(), Fault> {
        let (wanted, verdict) = match (question, answer) {
            (Question::Elections { last, .. }, Answer::Blocks(blocks)) => {
                (Wanted::Elections, self.take_elections(*last, &blocks))
            }
            (Question::Attestations(_), Answer::Attestations(attestations)) => {
                (Wanted::Attestations, self.proofs.add_attestations(&attestations))
            }
            (Question::Proof { .. }, Answer::Proof(proof)) => (Wanted::Proof, self.proofs.add_proof(proof)),
            _ => return Ok(()),
        };
        match verdict {
            Verdict::Invalid(fault) => return Err(Fault(fault)),
            Verdict::Accepted => _ = self.state().asked.remove(&wanted),
            _ => {}
        }
        Ok(())
    }

    /// Each block vouches for the one before it by its hash. The certificates are checked for those whom we serve.
    fn take_elections(&self, last: Epoch, blocks: &[Block]) -> Verdict {
        let Some((epoch, mut expected)) = self.state().unchecked.filter(|(epoch, _)| *epoch == last) else {
            return Verdict::Known;
        };
        let blocks = &blocks[..blocks.len().min(Answer::MAX_ELECTIONS)];
        for block in blocks {
            if block.header.hash() != expected || check_body(&self.spec.params, &block.header, &block.body).is_err() {
                return Verdict::Invalid(format!(
                    "its election blocks up to epoch {epoch} are not those of this chain"
                ));
            }
            expected = parent_of(epoch, block).map_or(Hash::ZERO, |(_, hash)| hash);
        }
        let mut verdict = Verdict::Known;
        for (at, block) in blocks.iter().enumerate() {
            match self.check_certificate(block, blocks.get(at + 1)) {
                Some(Ok(())) => self.elections.put(block).unwrap_or_else(|error| crash(error)),
                Some(Err(fault)) => return Verdict::Invalid(fault.0),
                None => break,
            }
            verdict = Verdict::Accepted;
        }
        verdict
    }

    /// `None` if the block before, whose validators signed this one, has yet to come.
    fn check_certificate(&self, block: &Block, before: Option<&Block>) -> Option<Result<(), Fault>> {
        let follower = match before {
            _ if block.header.height == self.spec.params.end_of(Epoch(1)) => Ok(self.genesis.clone()),
            Some(before) => {
                let id = BlockId { height: before.header.height, hash: before.header.hash() };
                Follower::at_election(&self.spec, id, before.clone())
            }
            None => return None,
        };
        Some(follower.and_then(|mut follower| follower.advance(&self.spec, block).map(drop)))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn parent_of(epoch: Epoch, block: &Block) -> Option<(Epoch, Hash)> {
    Some((epoch.previous(), block.header.macro_fields()?.parent_election_hash))
}
