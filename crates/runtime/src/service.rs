//! A service's life: settings, ports, start, signal, stop.

use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use albatross_consensus::ChainSpec;
use albatross_types::Genesis;
use futures::future::BoxFuture;
use tokio::signal::unix::{SignalKind, signal};
use tonic::service::Routes;

use crate::grpc::{Dialer, Gate};
use crate::open_files::raise_open_file_limit;
use crate::stderr::LossyStderr;
use crate::vitals::Vitals;
use crate::{ConfigArgs, Fatal, Health, Metrics, ServiceConfig, admin, grpc, load_genesis, mistaken_start};

/// How long a stop waits for the service's last work.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

/// One of the five services.
pub trait Service {
    const NAME: &'static str;
    /// The full name of its gRPC service.
    const GRPC_NAME: &'static str;
    type Config: ServiceConfig;

    /// Opens its files and starts its actor. It must not wait for another service.
    fn start(config: Self::Config, context: Context) -> impl Future<Output = Result<Running, Fatal>>;
}

/// What a service is given.
pub struct Context {
    pub genesis: Genesis,
    pub spec: ChainSpec,
    pub health: Health,
    pub metrics: Metrics,
    pub dialer: Dialer,
    pub gate: Gate,
}

/// What a started service gives back.
pub struct Running {
    pub routes: Routes,
    /// Its last work, run at a clean stop. Nothing may depend on it: a kill skips it.
    pub on_stop: BoxFuture<'static, ()>,
}

#[derive(Debug, Clone, clap::Args)]
pub struct ServiceArgs {
    #[command(flatten)]
    pub settings: ConfigArgs,
    /// Stop when standard input closes, so that a supervisor that is killed leaves no orphan
    #[arg(long)]
    pub stop_with_stdin: bool,
}

/// Runs a service until SIGTERM or SIGINT.
pub fn run<S: Service>(args: &ServiceArgs) -> Result<(), Fatal> {
    let system = actix::System::new();
    system.block_on(async { ignore_ordinary_signals() })?;
    raise_open_file_limit();
    let config: S::Config = args.settings.load()?;
    let common = config.common();
    let genesis = load_genesis(common.genesis)?;
    let credentials = common.grpc.credentials(S::NAME).map_err(Fatal::Usage)?;
    let grpc_address = common.grpc.listen;
    let grpc_port = bind("grpc.listen", grpc_address)?;
    let admin_port = bind("admin.listen", common.admin.listen)?;
    common.log.install();
    abort_on_panic();
    if let Some(mistake) = mistaken_start(&genesis) {
        tracing::warn!("{mistake}");
    }

    let spec = ChainSpec::of(&genesis);
    let health = Health::default();
    let metrics = Metrics::default();
    health.set_phase(Some("starting"));
    let result = system.block_on(async {
        let mut stop = std::pin::pin!(stop_signal(args.stop_with_stdin)?);
        admin::serve(admin_port, health.clone(), metrics.clone(), Vitals::new(&metrics, config.data_dir()))?;
        if let Some(credentials) = credentials.clone() {
            tokio::spawn(credentials.keep_fresh(S::NAME, health.clone(), metrics.clone()));
        }
        let dialer = Dialer(credentials.clone());
        let gate = Gate::new(&metrics);
        let context = Context { genesis, spec, health: health.clone(), metrics: metrics.clone(), dialer, gate: gate.clone() };
        let running = tokio::select! {
            running = S::start(config, context) => running?,
            () = &mut stop => return Ok(()),
        };
        health.set_phase(None);
        tracing::info!(service = S::NAME, chain = %spec.id, grpc = %grpc_address, "started");
        let stopping = async {
            stop.await;
            health.set_phase(Some("stopping"));
            let _ = tokio::time::timeout(STOP_TIMEOUT, health.await_last_calls()).await;
        };
        tokio::select! {
            result = grpc::serve(grpc_port, credentials, gate, S::GRPC_NAME, running.routes, &health, &metrics) => result?,
            () = stopping => {}
        }
        let _ = tokio::time::timeout(STOP_TIMEOUT, running.on_stop).await;
        tracing::info!(service = S::NAME, "stopped");
        Ok(())
    });
    // Dropping the runtime would wait for blocking work, such as a long replay, that no longer matters.
    std::mem::forget(system);
    LossyStderr::drain();
    result
}

/// Listens on `address`, or explains in one line why not.
pub fn bind(setting: &str, address: SocketAddr) -> Result<TcpListener, Fatal> {
    let listener = TcpListener::bind(address).and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    listener.map_err(|error| match error.kind() {
        std::io::ErrorKind::AddrInUse => {
            Fatal::failed(format!("port {address} is already in use; stop the program on it or change {setting}"))
        }
        _ => Fatal::failed(format!("cannot listen on {address} ({setting}): {error}")),
    })
}

/// Lets the process outlive the signals that a closed terminal, `logrotate` and habit send. It needs a runtime.
pub fn ignore_ordinary_signals() -> Result<(), Fatal> {
    // A signal stays caught for as long as the process lives, also once nobody listens for it.
    let ordinary = [SignalKind::hangup(), SignalKind::user_defined1(), SignalKind::user_defined2()];
    ordinary.into_iter().try_for_each(|kind| signal(kind).map(drop)).map_err(Fatal::failed)
}

/// Resolves at SIGTERM or SIGINT and, if asked, when standard input closes. Signals are caught from this call on.
pub fn stop_signal(watch_stdin: bool) -> Result<impl Future<Output = ()>, Fatal> {
    let mut terminate = signal(SignalKind::terminate()).map_err(Fatal::failed)?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(Fatal::failed)?;
    let (closed, stdin_closed) = tokio::sync::oneshot::channel();
    if watch_stdin {
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            let _ = closed.send(());
        });
    }
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            _ = stdin_closed, if watch_stdin => {}
        }
    })
}

/// A panic on any thread ends the process, in every build profile: half a service is worse than none.
fn abort_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        LossyStderr::write_line(&format!("{panic}\n{}", std::backtrace::Backtrace::capture()));
        LossyStderr::drain();
        std::process::abort();
    }));
}
