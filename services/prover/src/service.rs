//! Starting the prover, and its gRPC edge.

use albatross_proto::prover::prover_service_server::{self, ProverServiceServer, SERVICE_NAME};
use albatross_proto::prover::{GetStatusRequest, GetStatusResponse};
use albatross_runtime::grpc::Reply;
use albatross_runtime::{Context, Fatal, Running, Service};
use tonic::service::Routes;
use tonic::{Request, Response};

use crate::config::ProverConfig;
use crate::progress::Progress;
use crate::saved::SavedState;
use crate::store::Store;
use crate::worker::Worker;

/// The worker's niceness, so that a validator on the same machine goes first.
const NICENESS: i32 = 10;

pub struct ProverService;

struct Endpoint(Progress);

impl Service for ProverService {
    const NAME: &'static str = "prover";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = ProverConfig;

    async fn start(
        config: ProverConfig,
        Context { genesis, spec, health, metrics, dialer, gate }: Context,
    ) -> Result<Running, Fatal> {
        let (saved, state) = SavedState::open(&config.data_dir, spec.id)?;
        let progress = Progress::new(&metrics, health.clone());
        let store = Store::connect(dialer.proofs(&config.store), spec.id, &health, progress.clone());
        let origin = albatross_light::origin(&genesis);
        let reporter = progress.clone();
        let work = move || {
            // On Linux this is the thread's own, and the proof system's threads inherit it when they start.
            if let Err(error) = rustix::process::setpriority_process(None, NICENESS) {
                tracing::debug!(%error, "the priority stays as it is");
            }
            Worker::new(origin, saved, state, config.verifier_key.as_deref(), store, reporter).run();
        };
        // Never joined: each save is all or nothing, so a stop at any moment loses at most one epoch's work.
        std::thread::Builder::new().name("prover".into()).spawn(work).map_err(Fatal::failed)?;
        let routes = Routes::new(gate.admit(&["operator"], ProverServiceServer::new(Endpoint(progress))));
        Ok(Running { routes, on_stop: Box::pin(async {}) })
    }
}

#[tonic::async_trait]
impl prover_service_server::ProverService for Endpoint {
    async fn get_status(&self, _: Request<GetStatusRequest>) -> Reply<GetStatusResponse> {
        Ok(Response::new(self.0.status()))
    }
}
