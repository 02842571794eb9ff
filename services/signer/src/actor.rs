//! The signer's IO: starting up, writing the journal and watching the key folder.

use std::sync::Arc;
use std::time::{Duration, Instant};

use albatross_consensus::Finality;
use albatross_keystore::ValidatorSecrets;
use albatross_proto::signer::signer_service_server::{SERVICE_NAME, SignerServiceServer};
use albatross_runtime::grpc::MAX_MESSAGE_BYTES;
use albatross_runtime::{Context, Fatal, Health, Machine, Mailbox, Running, Service, Thread, crash, now};
use albatross_types::Timestamp;
use prometheus::{Histogram, IntGauge};
use tokio::task::spawn_blocking;
use tonic::service::Routes;

use crate::grpc::Endpoint;
use crate::key_folder::KeyFolder;
use crate::{Journal, Signer, SignerConfig};

const KEY_SCAN_INTERVAL: Duration = Duration::from_secs(2);

pub struct SignerService;

pub(crate) struct SignerActor {
    pub signer: Signer,
    journal: Journal,
    health: Health,
    sync_seconds: Histogram,
    finalized_height: IntGauge,
    loaded_keys: IntGauge,
}

impl Service for SignerService {
    const NAME: &'static str = "signer";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = SignerConfig;

    async fn start(
        config: SignerConfig,
        Context { genesis, spec, health, metrics }: Context,
    ) -> Result<Running, Fatal> {
        let (journal, records) = Journal::open(&config.data_dir, spec.id)?;
        let mut folder = KeyFolder::new(config.keys_dir, config.password_file);
        let (scan, folder) = spawn_blocking(move || (folder.scan(), folder)).await.map_err(Fatal::failed)?;
        if let Some(failure) = scan.map_err(Fatal::usage)?.failures.pop() {
            return Err(Fatal::usage(failure));
        }
        let mut actor = SignerActor {
            signer: Signer::new(spec, Finality::genesis(&genesis), &records, now()),
            journal,
            health: health.clone(),
            sync_seconds: metrics.seconds("signer_journal_sync_seconds", "Time to write and sync the journal"),
            finalized_height: metrics.gauge("signer_finalized_height", "The last macro block that the signer verified"),
            loaded_keys: metrics.gauge("signer_keys", "Sets of validator keys that are loaded"),
        };
        actor.load(folder.keys());
        let mailbox = Mailbox::start(actor, Thread::Own, &health);
        tokio::spawn(watch_keys(folder, mailbox.clone()));
        let server =
            SignerServiceServer::new(Endpoint::new(mailbox, &metrics)).max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Running { routes: Routes::new(server), on_stop: Box::pin(async {}) })
    }
}

impl SignerActor {
    fn load(&mut self, keys: Vec<Arc<ValidatorSecrets>>) {
        tracing::info!(count = keys.len(), "validator keys loaded");
        self.loaded_keys.set(keys.len() as i64);
        self.health.set("keys", keys.is_empty().then(|| "keys_dir holds no validator key file".into()));
        self.signer.set_keys(keys);
    }
}

impl Machine for SignerActor {
    fn settle(&mut self, _: &Mailbox<Self>, _: Timestamp) -> Option<Timestamp> {
        let started = Instant::now();
        if self.journal.write(&mut self.signer).unwrap_or_else(|error| crash(error)) {
            self.sync_seconds.observe(started.elapsed().as_secs_f64());
        }
        self.finalized_height.set(self.signer.finalized().0 as i64);
        None
    }
}

/// Decrypts off the signer's thread, so that adding a key delays no signature.
async fn watch_keys(mut folder: KeyFolder, mailbox: Mailbox<SignerActor>) {
    loop {
        tokio::time::sleep(KEY_SCAN_INTERVAL).await;
        let Ok((scan, returned)) = spawn_blocking(move || (folder.scan(), folder)).await else { return };
        folder = returned;
        match scan {
            Ok(changes) => {
                changes
                    .failures
                    .iter()
                    .for_each(|error| tracing::error!(error = error.to_string(), "a key file is not loaded"));
                if changes.any {
                    let keys = folder.keys();
                    mailbox.tell(|actor, _| actor.load(keys)).await;
                }
            }
            Err(error) => tracing::error!(error = error.to_string(), "cannot read keys_dir; keeping the loaded keys"),
        }
    }
}
