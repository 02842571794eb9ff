//! What a node that has caught up still asks for: early election blocks, attestations and the recursive proof.

use std::sync::{Mutex, MutexGuard, PoisonError};

use albatross_consensus::{ChainSpec, Tip, check_body};
use albatross_light::{Answer, Fault, Follower, Question};
use albatross_messages::Verdict;
use albatross_runtime::crash;
use albatross_types::{Block, BlockId, Epoch, Genesis, Hash, Millis, Timestamp};

use crate::disk::Elections;
use crate::proofs::Proofs;

/// The pause before the same kind of question, unless the last one brought something.
const PAUSE: Millis = Millis(2_000);

pub(super) struct Errands {
    spec: ChainSpec,
    genesis: Follower,
    elections: Elections,
    proofs: Proofs,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// For elections, attestations and the proof.
    asked: [Timestamp; 3],
    turn: usize,
    /// All later election blocks are here. This epoch's is the next to look for, and must have this hash.
    unchecked: Option<(Epoch, Hash)>,
    has_started: bool,
}

impl Errands {
    pub fn new(genesis: &Genesis, elections: Elections, proofs: Proofs) -> Self {
        Self {
            spec: ChainSpec::of(genesis),
            genesis: Follower::genesis(genesis),
            elections,
            proofs,
            state: Mutex::default(),
        }
    }

    /// After the chain has jumped, there may be a new gap.
    pub fn look_for_gaps(&self) {
        self.state().has_started = false;
    }

    /// Reads files. `finalized` is the tip at the last macro block.
    pub fn question(&self, finalized: &Tip, now: Timestamp) -> Option<Question> {
        let (mut state, epoch) = (self.state(), self.spec.params.epoch_of(finalized.next_height()).previous());
        if !std::mem::replace(&mut state.has_started, true) {
            state.unchecked = Some((epoch, finalized.election_hash));
        }
        while let Some((epoch, hash)) = state.unchecked.filter(|(epoch, _)| *epoch > Epoch(0))
            && let Some(block) = self.elections.get(epoch).ok().flatten().filter(|block| block.header.hash() == hash)
        {
            state.unchecked = parent_of(epoch, &block);
        }
        let (links, proved) = (self.proofs.missing_links(), Epoch(self.proofs.newest().map_or(0, |proof| proof.epoch)));
        let wanted = [
            state
                .unchecked
                .filter(|(last, _)| *last > Epoch(0))
                .map(|(last, _)| Question::Elections { first: Epoch(1), last }),
            links.get(state.turn % links.len().max(1)).copied().map(Question::Attestations),
            (proved < epoch).then_some(Question::Proof { after: proved }),
        ];
        // Measured both ways, for a clock that is set back.
        let is_due = |kind: usize| now.0.abs_diff(state.asked[kind].0) >= PAUSE.0;
        let (kind, question) = wanted.into_iter().enumerate().find(|(kind, it)| it.is_some() && is_due(*kind))?;
        (state.asked[kind], state.turn) = (now, state.turn.wrapping_add(usize::from(kind == 1)));
        question
    }

    /// Verifies and writes files.
    pub fn handle_answer(&self, question: &Question, answer: Answer) -> Result<(), Fault> {
        let (kind, verdict) = match (question, answer) {
            (Question::Elections { last, .. }, Answer::Blocks(blocks)) => (0, self.take_elections(*last, &blocks)),
            (Question::Attestations(_), Answer::Attestations(attestations)) => {
                (1, self.proofs.add_attestations(&attestations))
            }
            (Question::Proof { .. }, Answer::Proof(proof)) => (2, self.proofs.add_proof(proof)),
            _ => return Ok(()),
        };
        match verdict {
            Verdict::Invalid(fault) => return Err(Fault(fault)),
            Verdict::Accepted => self.state().asked[kind] = Timestamp(0),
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
