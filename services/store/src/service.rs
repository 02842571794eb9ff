//! The wiring: it starts the store's parts and joins them.

use std::sync::Arc;
use std::time::Duration;

use albatross_proto::store::store_service_server::{SERVICE_NAME, StoreServiceServer};
use albatross_runtime::grpc::MAX_MESSAGE_BYTES;
use albatross_runtime::{Context, Fatal, Mailbox, Running, Service, Thread};
use tokio::task::spawn_blocking;
use tonic::service::Routes;

use crate::actor::StoreActor;
use crate::compact_blocks::CompactBlocks;
use crate::config::StoreConfig;
use crate::grpc::Endpoint;
use crate::intake::Intake;
use crate::last_block::LastBlock;
use crate::readers::Readers;
use crate::sync_server::SyncServer;

const TIDY_INTERVAL: Duration = Duration::from_secs(10);

pub struct StoreService;

impl Service for StoreService {
    const NAME: &'static str = "store";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = StoreConfig;

    async fn start(config: StoreConfig, context: Context) -> Result<Running, Fatal> {
        if let Some(trusted) = config.trusted_election {
            albatross_light::check_trusted(&context.spec.params, trusted)
                .map_err(|reason| Fatal::usage(format!("trusted_election: {reason}")))?;
        }
        let mode = config.mode;
        let opening = spawn_blocking(move || (StoreActor::open(&config, &context), context));
        let (opened, Context { genesis, spec, health, gate, .. }) = opening.await.map_err(Fatal::failed)?;
        let (actor, handles) = opened?;
        let mailbox = Mailbox::start(actor, Thread::Own, &health);

        let sync_server = Arc::new(SyncServer::new(&genesis, mailbox.clone(), &handles));
        tokio::spawn(keep_tidy(sync_server.clone()));

        let last_block = Arc::new(LastBlock::default());
        let awaited = last_block.clone();
        health.serve_until(async move { awaited.finish().await });

        let endpoint = Endpoint {
            last_block,
            compact_blocks: CompactBlocks::new(mailbox.clone(), handles.snapshots.clone()),
            intake: Intake::new(spec.id, mailbox.clone()),
            mailbox,
            handles: handles.clone(),
            sync_server,
            readers: Readers::default(),
            mode,
        };
        let server = StoreServiceServer::new(endpoint).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let routes = Routes::new(gate.admit(&["proposer", "aggregator", "gateway"], server))
            .add_service(gate.admit(&["proposer", "gateway", "prover"], handles.proofs.endpoint()));

        // Waiting for the archive only spares the next start a replay.
        let archive_thread = handles.archive_thread;
        let finish_writing = async move { drop(archive_thread.read(|_| ()).await) };
        Ok(Running { routes, on_stop: Box::pin(finish_writing) })
    }
}

async fn keep_tidy(sync_server: Arc<SyncServer>) {
    loop {
        tokio::time::sleep(TIDY_INTERVAL).await;
        let sync_server = sync_server.clone();
        let _ = spawn_blocking(move || sync_server.tidy()).await;
    }
}
