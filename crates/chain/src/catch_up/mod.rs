//! Catching up from far behind, from several peers at once: the paper's history and full nodes.
//!
//! Both first follow the election blocks to the latest checkpoint. A history node then fetches every block. A
//! full node fetches the state there, and only the blocks after it. Nothing here does IO.

mod answers;
mod lanes;
mod peers;
mod progress;
mod start_point;

use std::collections::VecDeque;

use albatross_consensus::{ChainSpec, ClockWatch};
use albatross_ledger::State;
use albatross_light::{Fault, Joiner, Query, Question};
use albatross_trie::{Chunk, Span, Volume};
use albatross_types::{Block, BlockId, Height, Millis, PeerKey, Timestamp};
pub use answers::Received;
use lanes::Lanes;
use peers::{ANSWER_TIME, Peers};
use progress::Pace;
pub use progress::Progress;
pub use start_point::{MacroChain, StartPoint};

use crate::chain::{Chain, Options};

/// How often each peer is asked how far the chain is.
const FOLLOW_INTERVAL: Millis = Millis(2_000);
/// A second peer is asked the same once the first has taken this long.
const SECOND_TRY: Millis = Millis(2_000);
/// With no progress for this long, blocks are also fetched one peer at a time, and a newer state is looked for.
const PATIENCE: Millis = Millis(10_000);
/// A full node waits longer before it falls back to blocks, since a proof's verifier may have to be derived.
const STATE_PATIENCE: Millis = Millis(120_000);
/// For this long after the first download began, it gives way to a newer state that another peer offers.
///
/// Peers keep only the latest state for us, so one that the first peer named just before a macro block, or out of
/// malice, may be with that peer alone. The time is fixed so that new peers cannot restart a long download for ever.
const CHOOSING_TIME: Millis = Millis(10_000);
/// Up to this many batches behind, ordinary sync goes on as well.
const NEAR_BATCHES: u64 = 2;
/// Ordinary sync stands back after the lanes have moved the head, or both would fetch and check the same blocks.
///
/// It does so for half of the time that those blocks took to make, so that a peer cannot slow us to the chain's own
/// pace, and for this long at most.
const LONGEST_LEAD: Millis = Millis(2_000);
/// No honest peer keeps a state for this long.
const STALE_ANCHOR: Millis = Millis(3_600_000);
const NO_PROOF: &str = "no peer has a sound recursive proof, so the election blocks are followed";
const MAX_FAULTS: usize = 64;

pub struct CatchUp {
    spec: ChainSpec,
    options: Options,
    peers: Peers,
    work: Option<Work>,
    /// On a recent state. Once it has, a gap is closed by blocks for as long as peers have them. A download that takes longer than the
    /// gap that starts one would otherwise never end.
    has_landed: bool,
    clock: ClockWatch,
    steps: VecDeque<Step>,
    faults: Vec<(PeerKey, Fault)>,
}

/// What the store must do, in order.
pub enum Step {
    KeepElection(Box<Block>),
    /// A download of the state starts, in place of any other.
    Begin(Box<StartPoint>),
    KeepChunk(Vec<u8>),
    /// The chain is to start again from here.
    Land(Box<StartPoint>, State),
    /// Ordinary sync has overtaken the download.
    Abandon,
}

struct Work {
    macro_chain: MacroChain,
    start: Option<Start>,
    /// Some peer has led the macro chain to its last macro block.
    is_scouted: bool,
    is_resumed: bool,
    /// It was to start from the recursive proof, and found none.
    lacks_proof: bool,
    wants_state: bool,
    wants_anchor: bool,
    download: Option<(Joiner, StartPoint)>,
    /// Where a downloaded state is built.
    volume: Volume,
    first_download_began: Option<Timestamp>,
    lanes: Lanes,
    lanes_lead_until: Timestamp,
    /// The chain's last macro block and its target, when they were last looked at.
    finalized: Height,
    target: Option<Height>,
    progressed: Timestamp,
    /// The start of the last stall for which resting peers were recalled.
    noticed_stall: Option<Timestamp>,
    pruned_under: Option<Height>,
    pace: Pace,
}

/// A way past the early election blocks.
#[derive(Clone, Copy)]
enum Start {
    Proof { failures: u32 },
    At(BlockId),
}

impl CatchUp {
    pub fn new(spec: ChainSpec, options: Options) -> Self {
        Self {
            spec,
            options,
            peers: Default::default(),
            work: None,
            has_landed: false,
            clock: Default::default(),
            steps: Default::default(),
            faults: Default::default(),
        }
    }

    /// Goes on with a download that a stop cut off. The chunks are verified again.
    ///
    /// `under` is the trusted election that the download began under. Without ours it may be of a false chain.
    pub fn resume(
        &mut self,
        chain: &Chain,
        (start_point, under): (StartPoint, Option<BlockId>),
        chunks: impl Iterator<Item = (Span, Chunk)>,
        now: Timestamp,
    ) {
        let height = start_point.tip.header.height;
        let is_trusted = |trusted: BlockId| {
            trusted.height <= chain.tree().root().height() || (trusted.height <= height && under == Some(trusted))
        };
        let is_usable = self.is_full() && self.options.trusted.is_none_or(is_trusted);
        let Some(mut joiner) = Joiner::on(&volume_of(chain), start_point.anchor.clone()).ok().filter(|_| is_usable)
        else {
            return self.steps.push_back(Step::Abandon);
        };
        let kept = chunks.map_while(|(span, chunk)| joiner.add(&span, chunk).ok()).count();
        tracing::info!(height = height.0, chunks = kept, "resuming the download of the state");
        let macro_chain = MacroChain::at(&start_point.tip, Some(start_point.anchor.block.clone()));
        let download = Some((joiner, start_point));
        self.work = Some(Work {
            macro_chain,
            start: None,
            is_scouted: true,
            is_resumed: true,
            wants_state: true,
            download,
            ..self.new_work(chain, now)
        });
    }

    /// Imports what is next, and tells the chain how far behind it is. Returns whether to call again at once.
    pub fn advance(&mut self, chain: &mut Chain, now: Timestamp) -> bool {
        if self.work.is_none() && chain.target().is_some() {
            self.work = Some(self.new_work(chain, now));
        }
        if self.clock.has_stepped_back(now)
            && let Some(work) = &mut self.work
        {
            self.peers = Peers::default();
            work.lanes = Lanes::new(self.spec.params);
            work.lanes_lead_until = Timestamp(0);
            work.progressed = now;
            work.first_download_began = work.first_download_began.map(|began| began.min(now));
        }
        // Blocks and states of a version that we lack may not even decode, and their senders would get the blame.
        if let Some(block) = self.work.as_ref().and_then(|work| work.macro_chain.follower.block.as_ref()) {
            chain.note_final_version(block.header.version);
        }
        let has_imported = self.import(chain, now);
        let Some(work) = &mut self.work else { return false };
        let finalized = chain.tree().root().height();
        let goal = work.macro_chain.follower.height();
        if std::mem::replace(&mut work.finalized, finalized) != finalized && !work.wants_state {
            work.progressed = now;
            work.pruned_under = None;
        }
        work.target = chain.target();
        if work.download.take_if(|(_, start_point)| start_point.tip.header.height <= finalized).is_some() {
            work.wants_state = false;
            self.steps.push_back(Step::Abandon);
        }
        if !chain.can_follow() || (goal <= finalized && work.target.is_none()) {
            chain.aim_at(None, false, now);
            self.work = None;
            self.peers = Peers::default();
            return false;
        }
        // The pause may be our own, so only the peers' next answers can show that the state is not to be had.
        let is_stuck = work.download.is_some() && now.since(work.progressed) > PATIENCE;
        if is_stuck && work.noticed_stall.replace(work.progressed) != Some(work.progressed) {
            self.peers.recall_those_that_lacked_the_state();
        }
        let gap = goal.0.saturating_sub(finalized.0);
        let params = &self.spec.params;
        let is_far = self.options.keep_epochs.is_some_and(|epochs| gap / params.blocks_per_epoch() > epochs);
        work.wants_state |= is_far && !self.has_landed;

        let must_trust = self.options.trusted.is_some_and(|trusted| trusted.height > finalized);
        let known_gap = gap.max(work.target.map_or(0, |target| target.0 - finalized.0));
        // A peer's first word proves one epoch at most, so a short gap means little until the chain's end is known.
        let may_be_far = work.wants_state && !work.is_scouted;
        // A validator that is nearly there must not wait for a state that a peer withholds.
        let is_near = !may_be_far && known_gap <= NEAR_BATCHES * u64::from(params.blocks_per_batch);
        let patience = if work.wants_state { STATE_PATIENCE } else { PATIENCE };
        let do_lanes_lead = now < work.lanes_lead_until;
        let is_far_and_progressing = !is_near && now.since(work.progressed) < patience;
        let is_downloading = (work.wants_state && must_trust) || is_far_and_progressing || do_lanes_lead;
        chain.aim_at(work.macro_chain.follower.block.as_ref(), is_downloading, now);
        if let Some(state) = work.download.as_ref().and_then(|(joiner, _)| joiner.state())
            && let Some((_, start_point)) = work.download.take()
        {
            let is_recent = now.since(start_point.tip.header.timestamp) < STALE_ANCHOR;
            work.wants_state = false;
            work.progressed = now;
            self.has_landed = is_recent;
            self.steps.push_back(Step::Land(Box::new(start_point), state));
            return true;
        }
        has_imported
    }

    pub fn next_question(&mut self, peer: PeerKey, now: Timestamp) -> Option<Question> {
        let work = self.work.as_mut().filter(|_| self.peers.is_free(peer, now))?;
        let follower = &work.macro_chain.follower;
        let followed = self.peers.get(peer).followed;
        let may_have_newer_state = work.wants_anchor && self.peers.get(peer).lacks_state;
        let needs_anchor = work.wants_state && (work.download.is_none() || work.wants_anchor);
        let is_open = |such: &dyn Fn(&Question) -> bool, patience| !self.peers.is_asked(such, patience, now);
        let is_due = may_have_newer_state || followed.is_none_or(|followed| now.since(followed) >= FOLLOW_INTERVAL);
        let question = match work.start {
            Some(Start::Proof { .. }) => {
                is_open(&|_| true, ANSWER_TIME).then(|| Question::Proof { after: follower.epoch(&self.spec.params) })
            }
            Some(Start::At(id)) => {
                let last = self.spec.params.epoch_of(id.height);
                is_open(&|_| true, SECOND_TRY).then(|| Question::Elections { first: last.previous(), last })
            }
            None if is_due && (work.is_scouted || is_open(&|_| true, SECOND_TRY)) => {
                // Asking for an anchor makes a peer keep that state, so each is asked once at the start.
                let query = (needs_anchor || (work.wants_state && followed.is_none())).then_some(Query::Anchor);
                Some(Question::Follow { finalized: follower.height(), head: None, query })
            }
            None if work.wants_state => {
                let mut questions = work.download.iter().flat_map(|(joiner, _)| joiner.questions());
                questions.find(|question| is_open(&|other| other == question, SECOND_TRY))
            }
            None => work.lanes.question(peer, work.finalized, follower.height(), now),
        };
        question.inspect(|question| self.peers.note_question(peer, question, now))
    }

    pub fn poll_step(&mut self) -> Option<Step> {
        self.steps.pop_front()
    }

    pub fn take_faults(&mut self) -> Vec<(PeerKey, Fault)> {
        std::mem::take(&mut self.faults)
    }

    /// `None` unless it is at work.
    pub fn progress(&mut self, now: Timestamp) -> Option<Progress> {
        let work = self.work.as_mut()?;
        let params = &self.spec.params;
        let follower = &work.macro_chain.follower;
        let (phase, done, total) = match &work.download {
            Some((joiner, _)) => ("state", joiner.progress(), Joiner::TOTAL),
            None if work.is_scouted && !work.wants_state => ("blocks", work.finalized.0, follower.height().0),
            None => {
                let epoch_ms = params.blocks_per_epoch().saturating_mul(params.block_separation.0);
                let done = follower.epoch(params).0;
                let left = now.since(follower.finality.timestamp).0.checked_div(epoch_ms);
                ("elections", done, done + left.unwrap_or(0))
            }
        };
        let pruned = work.pruned_under.filter(|_| !work.wants_state && now.since(work.progressed) > PATIENCE);
        let note =
            pruned.map(|oldest| format!("peers have pruned all before block {oldest}; add a history node as a peer"));
        let note = note.or_else(|| work.lacks_proof.then(|| NO_PROOF.into()));
        Some(Progress { note, ..work.pace.measure(phase, done, total, now) })
    }

    fn is_full(&self) -> bool {
        self.options.keep_epochs.is_some()
    }

    fn new_work(&self, chain: &Chain, now: Timestamp) -> Work {
        let finalized = chain.tree().root().height();
        let trusted = self.options.trusted.filter(|trusted| trusted.height > finalized);
        let wants_state = self.is_full() && (finalized == Height(0) || trusted.is_some());
        let proof = (wants_state && self.options.start_from_proof).then_some(Start::Proof { failures: 0 });
        Work {
            macro_chain: MacroChain::at(chain.tree().root().tip(), None),
            start: trusted.map(Start::At).or(proof),
            is_scouted: false,
            is_resumed: false,
            lacks_proof: false,
            wants_state,
            wants_anchor: false,
            download: None,
            volume: volume_of(chain),
            first_download_began: None,
            lanes: Lanes::new(self.spec.params),
            lanes_lead_until: Timestamp(0),
            finalized,
            target: chain.target(),
            progressed: now,
            noticed_stall: None,
            pruned_under: None,
            pace: Pace::default(),
        }
    }

    /// One answer's blocks at a time, so that they are written and their states dropped before the next.
    fn import(&mut self, chain: &mut Chain, now: Timestamp) -> bool {
        let Some(work) = &mut self.work else { return false };
        let Some((peer, blocks)) = work.lanes.take(chain.tree().root().height()) else { return false };
        let head_time_before = chain.tree().head().tip().header.timestamp;
        match chain.import_run(blocks, now) {
            Ok(true) => {
                self.peers.note_useful(peer);
                let gained = chain.tree().head().tip().header.timestamp.since(head_time_before);
                let lead = Millis(gained.0 / 2).min(LONGEST_LEAD);
                work.lanes_lead_until = work.lanes_lead_until.max(now + lead);
            }
            // They may be early by our clock, or may not have fitted beside our own branch.
            Ok(false) => {
                work.lanes.release(peer, true);
                self.peers.rest(peer, now);
            }
            Err(fault) => self.blame(peer, Fault(fault), now),
        }
        true
    }

    fn blame(&mut self, peer: PeerKey, fault: Fault, now: Timestamp) {
        self.work.iter_mut().for_each(|work| work.lanes.release(peer, true));
        self.peers.drop_liar(peer, now);
        self.faults.truncate(MAX_FAULTS - 1);
        self.faults.push((peer, fault));
    }
}

fn volume_of(chain: &Chain) -> Volume {
    chain.tree().root().position.state.pages().volume().clone()
}
