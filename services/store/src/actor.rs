//! The store's IO: it syncs the chain's blocks, and only then lets anyone see them.

use std::sync::Arc;

use albatross_disk::DiskError;
use albatross_ledger::State;
use albatross_messages::{Announcement, Verdict};
use albatross_proto::store::WatchOutboxResponse;
use albatross_proto::store::store_service_server::{SERVICE_NAME, StoreServiceServer};
use albatross_runtime::grpc::MAX_MESSAGE_BYTES;
use albatross_runtime::{Context, Fatal, Health, Machine, Mailbox, Running, Service, Thread, crash, now};
use albatross_types::{Canonical, Event, Height, Millis, Timestamp};
use tokio::sync::{broadcast, watch};
use tonic::service::Routes;

use crate::disk::{Archivist, Base, Download};
use crate::exchange::Exchange;
use crate::freeing::free_gradually;
use crate::gathering::Gathering;
use crate::grpc::Endpoint;
use crate::intake::Intake;
use crate::meters::Meters;
use crate::proofs::Proofs;
use crate::readers::Readers;
use crate::{CatchUp, Chain, Landing, Node, Options, Output, Progress, Snapshot, Step, Storage, StoreConfig};

/// Announcements that a gateway may lag by.
const OUTBOX_CAPACITY: usize = 256;
/// How often a catch-up that gets no answers is looked at.
const CATCH_UP_TICK: Millis = Millis(1_000);
const TIDY_INTERVAL: Millis = Millis(10_000);
/// A final batch with up to this many transactions is not worth a thread to free it.
const FREED_IN_PLACE: usize = 4_096;

pub struct StoreService;

pub(crate) struct StoreActor {
    pub chain: Chain,
    pub catch_up: CatchUp,
    options: Options,
    storage: Storage,
    download: Download,
    archivist: Archivist,
    snapshots: watch::Sender<Arc<Snapshot>>,
    progress: watch::Sender<Option<Progress>>,
    oldest: watch::Receiver<Height>,
    outbox: broadcast::Sender<WatchOutboxResponse>,
    gathering: Gathering,
    health: Health,
    meters: Meters,
}

impl Service for StoreService {
    const NAME: &'static str = "store";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = StoreConfig;

    async fn start(config: StoreConfig, context: Context) -> Result<Running, Fatal> {
        if let Some(trusted) = config.trusted_election {
            albatross_light::check_trusted(&context.spec.params, trusted)
                .map_err(|reason| Fatal::usage(format!("trusted_election: {reason}")))?;
        }
        let opening = tokio::task::spawn_blocking(move || {
            StoreActor::open(&config, &context).map(|it| (it, config.mode, context))
        });
        let ((actor, proofs), mode, Context { genesis, spec, health, gate, .. }) =
            opening.await.map_err(Fatal::failed)??;
        let (archivist, elections, outbox) =
            (actor.archivist.clone(), actor.storage.elections().clone(), actor.outbox.clone());
        let (snapshots, standing) = (actor.snapshots.subscribe(), (actor.progress.subscribe(), actor.oldest.clone()));
        let mailbox = Mailbox::start(actor, Thread::Own, &health);
        let exchange = Arc::new(Exchange::new(
            &genesis,
            (mailbox.clone(), archivist.clone()),
            (elections, proofs.clone()),
            standing.clone(),
        ));
        tokio::spawn(tidy(exchange.clone()));
        let intake = Intake::new(spec.id, mailbox.clone());
        let endpoint = Endpoint {
            mailbox,
            archivist: archivist.clone(),
            exchange,
            intake,
            readers: Readers::default(),
            snapshots,
            mode,
            standing,
            links: proofs.watch(),
            outbox,
        };
        let server = StoreServiceServer::new(endpoint).max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Running {
            routes: Routes::new(gate.admit(&["proposer", "aggregator", "gateway"], server))
                .add_service(gate.admit(&["proposer", "gateway", "prover"], proofs.endpoint())),
            // Waiting for the archive only spares the next start a replay.
            on_stop: Box::pin(async move { drop(archivist.read(|_| ()).await) }),
        })
    }
}

impl Machine for StoreActor {
    fn settle(&mut self, _: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        self.chain.handle_time(now);
        let has_more = self.catch_up.advance(&mut self.chain, now);
        let announcements = self.write_blocks().unwrap_or_else(|error| crash(error));
        self.write_steps(now).unwrap_or_else(|error| crash(error));
        self.show(announcements, now);

        let progress = self.catch_up.progress(now);
        let tick = progress.as_ref().map(|_| if has_more { now } else { now + CATCH_UP_TICK });
        self.meters.show_progress(progress.as_ref());
        self.progress.send_if_modified(|shown| std::mem::replace(shown, progress) != *shown);
        self.meters.mempool.set(self.chain.mempool().size() as i64);
        self.meters.oldest.set(self.oldest.borrow().0 as i64);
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

    fn open(config: &StoreConfig, context: &Context) -> Result<(Self, Proofs), DiskError> {
        let (Context { genesis, spec, health, metrics, .. }, options) = (context, config.options());
        let (storage, archive, chain) = Storage::open(&config.data_dir, genesis, options)?;
        let verifier_key = config.verifier_key.clone().unwrap_or_else(|| config.data_dir.join("verifier.key"));
        let proofs = Proofs::open(&config.data_dir, verifier_key, genesis, storage.elections().clone(), metrics)?;
        let (mut catch_up, mut download) = (CatchUp::new(*spec, options), Download::new(&config.data_dir, spec.id));
        if let Some((origin, chunks)) = download.recover() {
            catch_up.resume(
                &chain,
                origin,
                chunks.into_iter().map_while(|chunk| Canonical::decode(&chunk).ok()),
                now(),
            );
        }
        let actor = Self {
            snapshots: watch::Sender::new(Arc::new(chain.snapshot())),
            chain,
            catch_up,
            options,
            storage,
            download,
            oldest: archive.watch_oldest(),
            archivist: Archivist::start(archive),
            progress: watch::Sender::default(),
            outbox: broadcast::Sender::new(OUTBOX_CAPACITY),
            gathering: Gathering::new(&spec.params),
            health: health.clone(),
            meters: Meters::new(metrics),
        };
        actor.publish(actor.chain.snapshot(), now());
        Ok((actor, proofs))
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
                        self.archivist.write(move |archive| archive.store(&batch));
                    }
                }
                Output::Announce(announcement) => announcements.push(announcement),
                Output::Reverted(blocks) => {
                    tracing::warn!(blocks, "reverted to a better chain");
                    self.meters.reverted.inc_by(blocks as u64);
                }
            }
        }
        self.storage.sync().map(|()| announcements)
    }

    fn write_steps(&mut self, now: Timestamp) -> Result<(), DiskError> {
        while let Some(step) = self.catch_up.poll_step() {
            match step {
                Step::KeepElection(block) => self.storage.elections().put(&block)?,
                Step::Begin(landing) => self.download.begin(&(*landing, self.options.trusted))?,
                Step::KeepChunk(chunk) => self.download.append(&chunk)?,
                Step::Abandon => self.download.remove()?,
                Step::Land(landing, state) => {
                    self.land(*landing, state)?;
                    // The new chain must know how far behind it is before anyone sees it.
                    self.catch_up.advance(&mut self.chain, now);
                    self.write_blocks()?;
                    self.publish(self.chain.snapshot(), now);
                }
            }
        }
        Ok(())
    }

    fn land(&mut self, landing: Landing, state: State) -> Result<(), DiskError> {
        let base = Arc::new(Base::new(landing, self.storage.break_off()?));
        self.chain = Chain::new(self.snapshots.borrow().spec, Arc::new(base.node(state.clone())), self.options);
        let (same_base, same_state) = (base.clone(), state.clone());
        self.archivist.write(move |archive| archive.install(&same_base, &same_state));
        // No block may follow in the log before the base is on disk.
        self.archivist.wait();
        tracing::info!(height = base.height().0, root = %state.root(), "the state is whole");
        self.archivist.write(move |archive| archive.restart_at(&base, state));
        self.download.remove()
    }

    fn show(&mut self, announcements: Vec<Announcement>, now: Timestamp) {
        for announcement in announcements {
            if let Announcement::Evidence(proof) = &announcement {
                tracing::warn!(accused = %proof.accused(), offence = ?proof.offence(), height = proof.height().0, "equivocation");
            }
            match announcement {
                Announcement::Transactions(transactions) => self.gathering.add(transactions),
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
        self.meters.show_tree(&snapshot.tree);
        self.health.set("chain", snapshot.stall.map(|stall| stall.explain(&snapshot.spec.params, now)));
        let (finalized, old) = (snapshot.finalized(), self.snapshots.send_replace(Arc::new(snapshot)));
        let transactions = old.tree.open_blocks().map(|node| node.entry.transactions.len());
        if old.finalized() != finalized && transactions.sum::<usize>() > FREED_IN_PLACE {
            let blocks: Vec<_> = old.tree.open_blocks().cloned().collect();
            drop(old);
            free_gradually(blocks);
        }
    }

    fn note_block(&self, node: &Node) {
        let header = &node.tip().header;
        let kind = header.block_kind(&self.snapshots.borrow().spec.params).name();
        self.meters.blocks.with_label_values(&[kind]).inc();
        let (height, hash, transactions) = (header.height.0, node.hash(), node.entry.transactions.len());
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

async fn tidy(exchange: Arc<Exchange>) {
    loop {
        tokio::time::sleep(TIDY_INTERVAL.into()).await;
        let exchange = exchange.clone();
        let _ = tokio::task::spawn_blocking(move || exchange.tidy()).await;
    }
}
