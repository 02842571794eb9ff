//! The store's IO: it syncs the chain's blocks, and only then lets anyone see them.

use std::sync::Arc;
use std::time::Duration;

use albatross_chain::{CatchUp, Chain, Gathering, Node, Options, Output, Progress, Snapshot, StartPoint, Step};
use albatross_disk::DiskError;
use albatross_ledger::State;
use albatross_messages::{Announcement, Verdict};
use albatross_proto::store::WatchOutboxResponse;
use albatross_runtime::{Context, Health, Machine, Mailbox, crash, now};
use albatross_storage::{Base, Download, Storage};
use albatross_types::{Block, Canonical, CompactBlock, Event, Height, Millis, Timestamp};
use tokio::sync::{broadcast, watch};

use crate::archive_thread::ArchiveThread;
use crate::config::StoreConfig;
use crate::handles::Handles;
use crate::metrics::StoreMetrics;
use crate::proofs::Proofs;

/// Announcements that a gateway may lag by.
const OUTBOX_CAPACITY: usize = 256;
/// How often a catch-up that gets no answers is looked at.
const CATCH_UP_TICK: Millis = Millis(1_000);
/// How many block times after a batch it goes to the archive. A read of the archive ends the wait.
///
/// The next block has the least time to spare of all: the macro block's rounds have used up its wait, and the signer
/// must first be shown that block.
const BLOCKS_BEFORE_ARCHIVING: u32 = 4;

pub(crate) struct StoreActor {
    pub chain: Chain,
    pub catch_up: CatchUp,
    options: Options,
    storage: Storage,
    download: Download,
    archive_thread: ArchiveThread,
    snapshots: watch::Sender<Arc<Snapshot>>,
    progress: watch::Sender<Option<Progress>>,
    oldest: watch::Receiver<Height>,
    outbox: broadcast::Sender<WatchOutboxResponse>,
    gathering: Gathering,
    health: Health,
    metrics: StoreMetrics,
}

impl Machine for StoreActor {
    fn settle(&mut self, _: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        self.chain.handle_time(now);
        let has_more = self.catch_up.advance(&mut self.chain, now);
        let announcements = self.write_blocks().unwrap_or_else(|error| crash(error));
        self.write_steps(now).unwrap_or_else(|error| crash(error));
        self.chain.store_bodies();
        self.show(announcements, now);

        let progress = self.catch_up.progress(now);
        let tick = progress.as_ref().map(|_| if has_more { now } else { now + CATCH_UP_TICK });
        self.metrics.show_progress(progress.as_ref());
        self.progress.send_if_modified(|shown| std::mem::replace(shown, progress) != *shown);
        self.metrics.mempool.set(self.chain.mempool().size() as i64);
        self.metrics.oldest.set(self.oldest.borrow().0 as i64);
        self.chain.next_deadline().into_iter().chain(tick).chain(self.gathering.next_deadline()).min()
    }
}

impl StoreActor {
    /// Syncs and shows the micro block that `add` brings before it updates the mempool. Only the caller waits for both.
    pub fn add_block(&mut self, now: Timestamp, add: impl FnOnce(&mut Chain) -> Verdict) -> Verdict {
        self.chain.put_off_mempool();
        let verdict = add(&mut self.chain);
        if verdict == Verdict::Accepted {
            let announcements = self.write_blocks().unwrap_or_else(|error| crash(error));
            self.show(announcements, now);
        }
        self.chain.update_mempool();
        verdict
    }

    /// Reads the data folder, which blocks for as long as the block log takes to replay.
    pub fn open(config: &StoreConfig, context: &Context) -> Result<(Self, Handles), DiskError> {
        let Context { genesis, spec, health, metrics, .. } = context;
        let options = config.options();
        let (storage, archive, chain) = Storage::open_to_run(&config.data_dir, genesis, options)?;
        let verifier_key = config.verifier_key.clone().unwrap_or_else(|| config.data_dir.join("verifier.key"));
        let proofs = Proofs::open(&config.data_dir, verifier_key, genesis, storage.elections().clone(), metrics)?;
        let mut catch_up = CatchUp::new(*spec, options);
        let mut download = Download::new(&config.data_dir, spec.id);
        if let Some((origin, chunks)) = download.recover() {
            catch_up.resume(&chain, origin, chunks.map_while(|chunk| Canonical::decode(&chunk).ok()), now());
        }
        let damaged_blocks = archive.damaged_blocks();
        let actor = Self {
            snapshots: watch::Sender::new(Arc::new(chain.snapshot())),
            chain,
            catch_up,
            options,
            storage,
            download,
            oldest: archive.watch_oldest(),
            archive_thread: ArchiveThread::start(archive),
            progress: watch::Sender::default(),
            outbox: broadcast::Sender::new(OUTBOX_CAPACITY),
            gathering: Gathering::new(&spec.params),
            health: health.clone(),
            metrics: StoreMetrics::new(metrics),
        };
        actor.publish(actor.chain.snapshot(), now());
        let handles = Handles {
            archive_thread: actor.archive_thread.clone(),
            elections: actor.storage.elections().clone(),
            damaged_blocks,
            proofs,
            snapshots: actor.snapshots.subscribe(),
            progress: actor.progress.subscribe(),
            oldest: actor.oldest.clone(),
            outbox: actor.outbox.clone(),
        };
        Ok((actor, handles))
    }

    /// Returns what may be announced, now that it is on disk.
    fn write_blocks(&mut self) -> Result<Vec<Announcement>, DiskError> {
        let mut announcements = Vec::new();
        while let Some(output) = self.chain.poll_output() {
            match output {
                Output::Append(node) => {
                    self.storage.append(&node)?;
                    self.note_block(&node);
                }
                Output::Finalize(blocks) => {
                    if let Some(batch) = self.storage.finalize(&blocks)? {
                        let delay = self.archiving_delay();
                        self.archive_thread.write_within(delay, move |archive| archive.store(&batch));
                    }
                }
                Output::Announce(announcement) => announcements.push(announcement),
                Output::Reverted(blocks) => {
                    tracing::warn!(blocks, "reverted to a better chain");
                    self.metrics.reverted.inc_by(blocks as u64);
                }
            }
        }
        self.storage.sync().map(|()| announcements)
    }

    fn write_steps(&mut self, now: Timestamp) -> Result<(), DiskError> {
        while let Some(step) = self.catch_up.poll_step() {
            match step {
                Step::KeepElection(block) => self.storage.elections().put(&block)?,
                Step::Begin(start_point) => self.download.begin(&(*start_point, self.options.trusted))?,
                Step::KeepChunk(chunk) => self.download.append(&chunk)?,
                Step::Abandon => self.download.remove()?,
                Step::Land(start_point, state) => {
                    self.restart_chain_at(*start_point, state)?;
                    // The new chain must know how far behind it is before anyone sees it.
                    self.catch_up.advance(&mut self.chain, now);
                    self.write_blocks()?;
                    self.publish(self.chain.snapshot(), now);
                }
            }
        }
        Ok(())
    }

    fn restart_chain_at(&mut self, start_point: StartPoint, state: State) -> Result<(), DiskError> {
        let base = Arc::new(Base::new(start_point, self.storage.break_off()?));
        self.chain = Chain::new(self.snapshots.borrow().spec, Arc::new(base.node(state.clone())), self.options);
        let same_base = base.clone();
        let same_state = state.clone();
        self.archive_thread.write(move |archive| archive.install(&same_base, &same_state));
        // No block may follow in the log before the base is on disk.
        self.archive_thread.wait();
        tracing::info!(height = base.height().0, root = %state.root(), "the state is whole");
        self.archive_thread.write(move |archive| archive.restart_at(&base, state));
        self.download.remove()
    }

    fn show(&mut self, announcements: Vec<Announcement>, now: Timestamp) {
        for announcement in announcements {
            if let Announcement::Evidence(proof) = &announcement {
                tracing::warn!(accused = %proof.accused(), offence = ?proof.offence(), height = proof.height().0, "equivocation");
            }
            match announcement {
                Announcement::Transactions(transactions) => self.gathering.add(transactions),
                Announcement::Block(block) => {
                    let compact_block = self.compact_form(&block).map(|compact| compact.encode());
                    let _ =
                        self.outbox.send(WatchOutboxResponse { compact_block, ..Announcement::Block(block).into() });
                }
                urgent => _ = self.outbox.send(urgent.into()),
            }
        }
        self.gathering.set_validators(self.chain.tree().head().tip().validators.width());
        while let Some(transactions) = self.gathering.poll_message(now) {
            let _ = self.outbox.send(Announcement::Transactions(transactions).into());
        }
        if let Some(snapshot) = self.chain.poll_snapshot() {
            self.publish(snapshot, now);
        }
    }

    fn publish(&self, snapshot: Snapshot, now: Timestamp) {
        self.metrics.show_tree(&snapshot.tree);
        self.health.set("chain", snapshot.stall.map(|stall| stall.explain(&snapshot.spec.params, now)));
        self.snapshots.send_replace(Arc::new(snapshot));
    }

    fn compact_form(&self, block: &Block) -> Option<CompactBlock> {
        let hashes = &self.chain.tree().get(&block.header.hash())?.entry.transactions;
        (hashes.len() >= CompactBlock::FEWEST_TRANSACTIONS).then(|| CompactBlock::of(block, hashes))?
    }

    /// It is half a batch at most, so that the work does not fall on the next macro block.
    /// A node that is catching up has no block to make, and would only pile up batches.
    fn archiving_delay(&self) -> Duration {
        let shown = self.snapshots.borrow();
        let params = &shown.spec.params;
        match shown.stall {
            Some(_) => Duration::ZERO,
            None => Duration::from(params.block_separation) * BLOCKS_BEFORE_ARCHIVING.min(params.blocks_per_batch / 2),
        }
    }

    fn note_block(&self, node: &Node) {
        let header = &node.tip().header;
        let kind = header.block_kind(&self.snapshots.borrow().spec.params).name();
        self.metrics.blocks.with_label_values(&[kind]).inc();
        let height = header.height.0;
        let hash = node.hash();
        let transactions = node.entry.transactions.len();
        if header.is_skip() || header.macro_fields().is_some() {
            tracing::info!(height, kind, %hash, "block");
        } else {
            tracing::debug!(height, kind, %hash, transactions, "block");
        }
        for event in node.entry.outcome.events.iter().filter(|event| !matches!(event, Event::Reward { .. })) {
            tracing::info!(height, ?event, "event");
        }
    }
}
