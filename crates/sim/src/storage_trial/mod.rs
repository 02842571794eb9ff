//! One store's chain, block log and state on faulty disks: a power cut at each write in turn, and flipped bits.

mod disk;
mod script;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use albatross_chain::{Chain, Entry, Node, Options, Output};
use albatross_crypto::with_stand_in_signatures;
use albatross_disk::Tail;
use albatross_ledger::{Position, State};
use albatross_storage::StateStore;
use albatross_trie::{Sizes, Span};
use albatross_types::{Block, Canonical, Height, Outcome};
use disk::{Ending, FaultyDisk};
use script::Script;

use crate::disk::Disk;
use crate::rng::Rng;
use crate::services::log_label;

/// So small that a hundred accounts fill many shards, and that every block sweeps some and reuses their room.
const SIZES: Sizes = Sizes { block_bytes: 256, page_bytes: 256, shard_bytes: 1_536 };

pub struct StorageTrial {
    pub seed: u64,
    /// A bit is flipped in every so many bytes of each file, one at a time.
    pub flip_spacing: usize,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct StorageReport {
    /// One for each write and each sync of an undisturbed run.
    pub power_cuts: usize,
    /// Those after which the store went on from a state later than genesis.
    pub resumed: usize,
    pub flips: usize,
    pub flips_found_at_start: usize,
    pub flips_found_in_reading: usize,
}

/// What outlives a store's process.
struct Machine<'a> {
    script: &'a Script,
    state_disk: Arc<FaultyDisk>,
    log_disk: Disk,
    /// How many blocks the store has let others see, and the last state that it has stored.
    acknowledged: usize,
    stored: Option<Height>,
}

impl StorageTrial {
    /// The error says what was lost, or what was served wrongly.
    pub fn run(&self) -> Result<StorageReport, String> {
        with_stand_in_signatures(|| {
            let mut rng = Rng::new(self.seed);
            let script = Script::draw(&mut rng);
            let mut undisturbed = Machine::new(&script);
            undisturbed.run_store()?;
            let mut report = StorageReport { power_cuts: undisturbed.state_disk.files().writes, ..Default::default() };
            for write in 0..report.power_cuts {
                let resumed_from =
                    cut_power_at(&script, write, &mut rng).map_err(|flaw| format!("cut at write {write}: {flaw}"))?;
                report.resumed += usize::from(resumed_from > Some(Height(0)));
            }
            self.flip_bits(&undisturbed, &mut report, &mut rng).map(|()| report)
        })
    }

    fn flip_bits(&self, sound: &Machine, report: &mut StorageReport, rng: &mut Rng) -> Result<(), String> {
        let files = sound.state_disk.files().clone();
        let bytes = files.pages.len() + files.manifest.as_ref().map_or(0, Vec::len);
        for at in (rng.index(self.flip_spacing)..bytes).step_by(self.flip_spacing) {
            let mut flipped = files.clone();
            if let Some(byte) = flipped.pages.iter_mut().chain(flipped.manifest.iter_mut().flatten()).nth(at) {
                *byte ^= 1 << rng.index(8);
            }
            let state_disk = Arc::new(FaultyDisk::with(flipped));
            let mut machine = Machine { state_disk, log_disk: sound.log_disk.clone(), stored: None, ..*sound };
            let context = |flaw: String| format!("flip in byte {at}: {flaw}");
            report.flips += 1;
            match until_it_ends(|| machine.run_store()) {
                Ok(resumed_from) => {
                    report.flips_found_at_start += usize::from(resumed_from.map_err(context)?.is_none())
                }
                Err(_) => {
                    report.flips_found_in_reading += 1;
                    machine.run_store().map_err(context)?;
                }
            }
        }
        Ok(())
    }
}

/// Returns the height of the state that the store found afterwards.
fn cut_power_at(script: &Script, write: usize, rng: &mut Rng) -> Result<Option<Height>, String> {
    let mut machine = Machine::new(script);
    machine.state_disk.files().cut_at = Some(write);
    if until_it_ends(|| machine.run_store()).err() != Some(Ending::PowerCut) {
        return Err("the run did not reach the cut".into());
    }
    machine.state_disk.lose_power(rng);
    machine.log_disk.lose_power(rng);
    until_it_ends(|| machine.run_store()).unwrap_or_else(|_| Err("it left a damaged page".into()))
}

fn until_it_ends<T>(process: impl FnOnce() -> T) -> Result<T, Ending> {
    catch_unwind(AssertUnwindSafe(process))
        .map_err(|thrown| *thrown.downcast().unwrap_or_else(|other| resume_unwind(other)))
}

impl<'a> Machine<'a> {
    fn new(script: &'a Script) -> Self {
        let log_disk = Disk::new(log_label(script.network.spec.id).with(&[]));
        Self { script, state_disk: Arc::default(), log_disk, acknowledged: 0, stored: None }
    }

    /// Starts the store, and gives it the rest of the script. Returns the height of the state that it found.
    fn run_store(&mut self) -> Result<Option<Height>, String> {
        let spec = self.script.network.spec;
        let mut log = self.log_disk.open(&log_label(spec.id)).map_err(text)?;
        let mut logged = Vec::new();
        let note_block =
            |_, bytes: &[u8]| Ok::<_, Box<dyn std::error::Error>>(Block::decode(bytes).map(|it| logged.push(it))?);
        log.recover(0, Tail::Garbled, note_block).map_err(text)?;
        if logged.len() < self.acknowledged || !self.script.blocks.starts_with(&logged) {
            return Err("a block is lost".into());
        }

        let found = StateStore::open(self.state_disk.clone(), spec.id, SIZES);
        let found_height = found.as_ref().ok().and_then(|(states, _)| states.height());
        if found_height < self.stored {
            return Err(format!("the stored state is lost: {:?}", found.err()));
        }
        let (mut states, start) = found.or_else(|_| self.rebuild())?;
        self.check(&start)?;
        let start_height = start.tip.header.height;
        let mut chain = Chain::new(spec, self.node_at(start, &logged)?, Options::default());

        for (number, block) in self.script.blocks.iter().enumerate().filter(|(_, it)| it.header.height > start_height) {
            chain.replay(block.clone())?;
            if number >= logged.len() {
                log.append(&block.encode()).map_err(text)?;
                self.state_disk.count_write();
                log.sync().map_err(text)?;
                self.acknowledged = number + 1;
            }
            // The archive lags, so the next block has been executed by the time that a final state is stored.
            if block.header.macro_fields().is_none() || number + 1 == self.script.blocks.len() {
                self.store_final_states(&mut chain, &mut states)?;
            }
        }
        self.check(&chain.tree().head().position).map(|()| found_height)
    }

    fn store_final_states(&mut self, chain: &mut Chain, states: &mut StateStore) -> Result<(), String> {
        while let Some(output) = chain.poll_output() {
            if let Output::Finalize(blocks) = output
                && let Some(last) = blocks.last()
            {
                states.store(&last.position).map_err(text)?;
                self.stored = Some(last.height());
            }
        }
        Ok(())
    }

    fn rebuild(&mut self) -> Result<(StateStore, Position), String> {
        self.state_disk.files().manifest = None;
        let network = &self.script.network;
        let mut states = StateStore::create(self.state_disk.clone(), network.spec.id, SIZES).map_err(text)?;
        let Position { tip, state } = network.start();
        let start = Position { tip, state: State::from_pages(state.pages().moved_to(states.volume())) };
        states.store(&start).map_err(text)?;
        self.stored = Some(Height(0));
        Ok((states, start))
    }

    fn node_at(&self, position: Position, logged: &[Block]) -> Result<Arc<Node>, String> {
        let hash = position.tip.hash;
        let entry = match logged.iter().find(|block| block.header.hash() == hash).cloned() {
            Some(block) => Arc::new(Entry {
                hash,
                block,
                transactions: Vec::new(),
                outcome: Outcome::default(),
                regular_blocks: 0,
            }),
            None if position.tip.header.height == Height(0) => Node::genesis(&self.script.network.genesis).entry,
            None => return Err("the stored state is ahead of the log".into()),
        };
        Ok(Arc::new(Node::at_macro(entry, position)))
    }

    /// Reads every entry.
    fn check(&self, position: &Position) -> Result<(), String> {
        let entries: Vec<_> = position.state.pages().entries(Span::ALL).collect();
        match self.script.states.get(&position.tip.hash) == Some(&entries) {
            true => Ok(()),
            false => Err(format!("the state after block {} has a wrong entry", position.tip.header.height)),
        }
    }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
