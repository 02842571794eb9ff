//! The signer's IO: starting up, writing the journal and watching the key folder.

use std::sync::Arc;
use std::time::{Duration, Instant};

use albatross_consensus::Finality;
use albatross_keystore::ValidatorSecrets;
use albatross_proto::signer::signer_service_server::{SERVICE_NAME, SignerServiceServer};
use albatross_runtime::grpc::{Gate, MAX_MESSAGE_BYTES};
use albatross_runtime::{Context, Fatal, Health, Machine, Mailbox, Running, Service, Thread, Transport, crash, now};
use albatross_types::{Address, Timestamp};
use prometheus::{Histogram, IntGauge, IntGaugeVec};
use rustix::process::{Resource, Rlimit, setrlimit};
use tokio::sync::broadcast::error::RecvError;
use tokio::task::spawn_blocking;
use tonic::service::Routes;

use crate::audit::Event;
use crate::custody::GENESIS_WINDOW;
use crate::grpc::Endpoint;
use crate::key_folder::KeyFolder;
use crate::room::Share;
use crate::trail::Trail;
use crate::{AuditLog, Journal, Permission, Signer, SignerConfig};

const KEY_SCAN_INTERVAL: Duration = Duration::from_secs(2);
/// Strangers get this much of the audit log, so that they cannot push its history out.
const REFUSAL_INTERVAL: Duration = Duration::from_millis(100);

pub struct SignerService;

pub(crate) struct SignerActor {
    pub signer: Signer,
    pub trail: Trail,
    /// The names in the certificate of the client that took the lease.
    pub holder: Option<Arc<[String]>>,
    journal: Journal,
    audit: AuditLog,
    /// The validators that were last reported as paused.
    paused: Vec<(Address, String)>,
    paused_gauge: IntGauge,
    halted: IntGauge,
    health: Health,
    sync_seconds: Histogram,
    finalized_height: IntGauge,
    loaded_keys: IntGauge,
    journal_used: IntGaugeVec,
    /// Keys that come later are listened for, even in a journal that was made at genesis.
    genesis_window_end: Timestamp,
}

impl Service for SignerService {
    const NAME: &'static str = "signer";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = SignerConfig;

    async fn start(
        config: SignerConfig,
        Context { genesis, spec, health, metrics, gate, .. }: Context,
    ) -> Result<Running, Fatal> {
        forbid_memory_dumps().map_err(|error| Fatal::failed(format!("cannot switch core dumps off: {error}")))?;
        let permissions = config
            .permissions
            .iter()
            .map(Permission::normalised)
            .collect::<Result<Vec<_>, _>>()
            .map_err(Fatal::Usage)?;
        let admits_nobody = permissions.is_empty() && config.grpc.transport == Transport::Tls;
        health.set(
            "permissions",
            admits_nobody.then(|| "the config has no [[permissions]], so every client is refused".into()),
        );
        let (journal, records) = Journal::open(&config.data_dir, spec.id)?;
        let mut folder = KeyFolder::new(config.keys_dir, config.password_file);
        let (scan, folder) = spawn_blocking(move || (folder.scan(), folder)).await.map_err(Fatal::failed)?;
        if let Some(failure) = scan.failures.first() {
            return Err(Fatal::usage(failure));
        }
        let audit_folder = AuditLog::folder(&config.data_dir);
        // Only `Journal::create` leaves neither a record nor an audit log, and its caller vouches for the keys.
        let are_keys_vouched_for = records.is_empty() && !audit_folder.exists();
        let mut actor = SignerActor {
            signer: Signer::new(spec, Finality::genesis(&genesis), &records),
            trail: Trail::default(),
            holder: None,
            journal,
            audit: AuditLog::open(&audit_folder, config.audit)?,
            paused: Vec::new(),
            paused_gauge: metrics
                .gauge("signer_paused_validators", "Validators that are halted, exported or being listened for"),
            halted: metrics
                .gauge("signer_halted_validators", "Validators whose keys were seen elsewhere; alert on any"),
            health: health.clone(),
            sync_seconds: metrics.seconds("signer_journal_sync_seconds", "Time to write and sync the journal"),
            finalized_height: metrics.gauge("signer_finalized_height", "The last macro block that the signer verified"),
            loaded_keys: metrics.gauge("signer_keys", "Sets of validator keys that are loaded"),
            journal_used: metrics.gauges(
                "signer_journal_used_percent",
                "How much of each share of the journal the open batch has used",
                "share",
                &Share::ALL.map(Share::name),
            ),
            genesis_window_end: genesis.timestamp_ms + GENESIS_WINDOW,
        };
        if are_keys_vouched_for {
            actor.signer.set_keys(folder.keys());
        }
        actor.load(folder.keys());
        let mailbox = Mailbox::start(actor, Thread::Own, &health);
        tokio::spawn(audit_refusals(gate.clone(), mailbox.clone()));
        tokio::spawn(watch_keys(folder, mailbox.clone(), health));
        let server = SignerServiceServer::new(Endpoint::new(mailbox, permissions, &metrics))
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Running { routes: Routes::new(gate.admit(&["proposer"], server)), on_stop: Box::pin(async {}) })
    }
}

impl SignerActor {
    fn load(&mut self, keys: Vec<Arc<ValidatorSecrets>>) {
        tracing::info!(count = keys.len(), "validator keys loaded");
        self.loaded_keys.set(keys.len() as i64);
        self.health.set("keys", keys.is_empty().then(|| "keys_dir holds no validator key file".into()));
        let validators = keys.iter().map(|keys| keys.address).collect();
        self.trail.note(
            Event { client: "signer".into(), operation: "load_keys".into(), validators, ..Event::default() },
            now(),
        );
        if now() > self.genesis_window_end {
            self.signer.listen_for_all_new_keys();
        }
        self.signer.set_keys(keys);
    }

    fn report_room(&self) {
        let room = &self.signer.batch.room;
        for share in Share::ALL {
            self.journal_used.with_label_values(&[share.name()]).set(room.used_percent(share) as i64);
        }
        self.health.set("journal", room.trouble());
    }

    /// Shows pauses in readiness, and puts each new one in the audit log.
    fn report_pauses(&mut self) {
        let paused = self.signer.paused();
        if paused == self.paused {
            return;
        }
        for (validator, reason) in paused.iter().filter(|pause| self.paused.binary_search(pause).is_err()) {
            if self.signer.custody.halted.contains_key(validator) {
                tracing::error!(reason, "signing has stopped for a validator");
            }
            let (client, operation) = ("signer".into(), "pause".into());
            let event =
                Event { client, operation, validators: vec![*validator], request: reason.clone(), refusal: None };
            self.trail.note(event, now());
        }
        let halted: Vec<_> =
            paused.iter().filter(|(validator, _)| self.signer.custody.halted.contains_key(validator)).collect();
        self.halted.set(halted.len() as i64);
        self.paused_gauge.set(paused.len() as i64);
        let more = if paused.len() > 1 { format!(" ({} validators are paused)", paused.len()) } else { String::new() };
        // One that is only being listened for must not make a signer that serves others look broken.
        let shown = halted.first().copied().or(paused.first().filter(|_| paused.len() == self.signer.keys.len()));
        self.health.set("custody", shown.map(|(_, reason)| format!("{reason}{more}")));
        self.paused = paused;
    }
}

impl Machine for SignerActor {
    fn settle(&mut self, _: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        let started = Instant::now();
        if self.journal.write(&mut self.signer).unwrap_or_else(|error| crash(error)) {
            self.sync_seconds.observe(started.elapsed().as_secs_f64());
        }
        self.finalized_height.set(self.signer.finalized().0 as i64);
        self.report_pauses();
        self.report_room();
        let (events, summary_at) = self.trail.take(now);
        self.audit.write(events, now).unwrap_or_else(|error| crash(error)).into_iter().chain(summary_at).min()
    }
}

/// Decrypts off the signer's thread, so that adding a key delays no signature.
async fn watch_keys(mut folder: KeyFolder, mailbox: Mailbox<SignerActor>, health: Health) {
    loop {
        tokio::time::sleep(KEY_SCAN_INTERVAL).await;
        let Ok((changes, returned)) = spawn_blocking(move || (folder.scan(), folder)).await else { return };
        folder = returned;
        changes.failures.iter().for_each(|error| tracing::error!(error, "a key file is not loaded"));
        if changes.any {
            let keys = folder.keys();
            mailbox.tell(|actor, _| actor.load(keys)).await;
        }
        health.set("key files", folder.failure());
    }
}

fn audit_refusals(gate: Gate, mailbox: Mailbox<SignerActor>) -> impl Future<Output = ()> {
    let mut refusals = gate.refusals();
    async move {
        loop {
            let (client, reason) = match refusals.recv().await {
                Ok((caller, reason)) => (caller.to_string(), reason),
                Err(RecvError::Lagged(count)) => {
                    ("several".into(), format!("{count} more refusals came too fast to be listed"))
                }
                Err(RecvError::Closed) => return,
            };
            let event = Event { client, operation: "connect".into(), refusal: Some(reason), ..Event::default() };
            mailbox.tell(|actor, now| actor.trail.note(event, now)).await;
            tokio::time::sleep(REFUSAL_INTERVAL).await;
        }
    }
}

/// A core file would hold the keys. On Linux this also keeps other processes of the user from attaching.
fn forbid_memory_dumps() -> rustix::io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable)?;
    setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })
}
