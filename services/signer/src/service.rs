//! The wiring: it opens the journal and the keys, starts the actor and watches the key folder.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use albatross_proto::signer::holder_service_server::HolderServiceServer;
use albatross_proto::signer::signer_service_server::{SERVICE_NAME, SignerServiceServer};
use albatross_runtime::grpc::{Gate, MAX_MESSAGE_BYTES};
use albatross_runtime::{Context, Fatal, Health, Mailbox, Running, Service, Thread, Transport};
use rustix::process::{Resource, Rlimit, setrlimit};
use tokio::sync::broadcast::error::RecvError;
use tokio::task::spawn_blocking;
use tonic::service::Routes;

use crate::actor::SignerActor;
use crate::audit::Event;
use crate::config::SignerConfig;
use crate::grpc::Endpoint;
use crate::guided_move::timing::LastFinal;
use crate::journal::Journal;
use crate::key_folder::KeyFolder;
use crate::permissions::Permission;

const KEY_SCAN_INTERVAL: Duration = Duration::from_secs(2);
/// Strangers get this much of the audit log, so that they cannot push its history out.
const REFUSAL_INTERVAL: Duration = Duration::from_millis(100);

pub struct SignerService;

impl Service for SignerService {
    const NAME: &'static str = "signer";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = SignerConfig;

    /// A future is compiled into the binary that polls it. Behind a box it is compiled once, here, for both binaries.
    fn start(config: SignerConfig, context: Context) -> impl Future<Output = Result<Running, Fatal>> {
        let started: Pin<Box<dyn Future<Output = _>>> = Box::pin(start(config, context));
        started
    }
}

async fn start(config: SignerConfig, context: Context) -> Result<Running, Fatal> {
    forbid_memory_dumps().map_err(|error| Fatal::failed(format!("cannot switch core dumps off: {error}")))?;
    let permissions =
        config.permissions.iter().map(Permission::normalised).collect::<Result<Vec<_>, _>>().map_err(Fatal::Usage)?;
    let admits_nobody = permissions.is_empty() && config.grpc.transport == Transport::Tls;
    context.health.set(
        "permissions",
        admits_nobody.then(|| "the config has no [[permissions]], so every client is refused".into()),
    );

    let (journal, records) = Journal::open(&config.data_dir, context.spec.id)?;
    let mut folder = KeyFolder::new(config.keys_dir.clone(), config.password_file.clone());
    let (scan, folder) = spawn_blocking(move || (folder.scan(), folder)).await.map_err(Fatal::failed)?;
    if let Some(failure) = scan.failures.first() {
        return Err(Fatal::usage(failure));
    }
    let actor = SignerActor::open(&config, &context, journal, &records, folder.keys())?;

    let Context { health, metrics, gate, .. } = context;
    let mailbox = Mailbox::start(actor, Thread::Own, &health);
    tokio::spawn(audit_refusals(gate.clone(), mailbox.clone()));
    add_finality_page(&health, mailbox.clone());
    tokio::spawn(watch_keys(folder, mailbox.clone(), health));
    let endpoint = Arc::new(Endpoint::new(mailbox, permissions, &metrics));
    let whole = SignerServiceServer::from_arc(endpoint.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let holder = HolderServiceServer::from_arc(endpoint).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let routes = Routes::new(gate.admit(&["proposer"], whole)).add_service(gate.admit(&["proposer"], holder));
    Ok(Running { routes, on_stop: Box::pin(async {}) })
}

/// `move-signer plan` reads this, since the journal is locked while the signer runs.
fn add_finality_page(health: &Health, mailbox: Mailbox<SignerActor>) {
    health.add_page(LastFinal::PAGE, move || {
        let mailbox = mailbox.clone();
        async move { serde_json::to_value(mailbox.ask(|actor, _| LastFinal::of(&actor.signer.finality)).await.ok()?).ok() }
    });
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
            mailbox.tell(|actor, now| actor.audit_queue.note(event, now)).await;
            tokio::time::sleep(REFUSAL_INTERVAL).await;
        }
    }
}

/// A core file would hold the keys. On Linux this also keeps other processes of the user from attaching.
pub(crate) fn forbid_memory_dumps() -> rustix::io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable)?;
    setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })
}
