//! `albatross run`: all the services of one node, each as a process of its own.

mod merged_log;
mod supervised;

use std::path::{Path, PathBuf};
use std::time::Duration;

use albatross_gateway::GatewayConfig;
use albatross_runtime::{Fatal, LogFormat, LossyStderr, ignore_ordinary_signals, probe, stop_signal};
use merged_log::MergedLog;
use supervised::Supervised;

use crate::children;
use crate::node_folder::{NodeFolder, api_url, load};
use crate::service_kind::ServiceKind;

const TICK: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// The node's folder. Each signer.toml, proposer.toml, standby.toml, aggregator.toml, store.toml, gateway.toml
    /// and prover.toml in it is run, and so are replicas such as aggregator2.toml
    #[arg(long, value_name = "NODE")]
    dir: PathBuf,
}

impl Args {
    /// Runs until SIGINT or SIGTERM.
    pub fn run(self) -> Result<(), Fatal> {
        let folder = NodeFolder::open(&self.dir)?;
        if let Some(service) = folder.services.iter().find(|service| probe(service.admin, "readyz").is_ok()) {
            return Err(Fatal::failed(format!(
                "a service answers at {} already, so this node may be running; if that is another node, give the {} \
                 other ports",
                service.admin, service.name
            )));
        }
        let program = std::env::current_exe()
            .map_err(|error| Fatal::failed(format!("cannot find this program's path: {error}")))?;
        let gateway: Option<GatewayConfig> = folder.gateway().ok().map(|it| load(&it.config)).transpose()?;
        let is_json = folder.services.iter().all(|service| matches!(service.log_format, LogFormat::Json));
        let log = MergedLog {
            format: if is_json { LogFormat::Json } else { LogFormat::Text },
            name_width: folder.services.iter().map(|service| service.name.len()).max().unwrap_or_default(),
        };
        let mut services: Vec<_> = folder.services.into_iter().map(|service| Supervised::new(service, log)).collect();

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Fatal::failed)?;
        let result = runtime.block_on(async {
            ignore_ordinary_signals()?;
            let stop = stop_signal(false)?;
            if let Some(gateway) = &gateway {
                let served = if gateway.api.console { "the console and the API are" } else { "the API is" };
                log.note("INFO", &format!("{served} at {}/", api_url(gateway)));
            }
            tokio::select! {
                () = stop => Ok(()),
                failure = supervise(&mut services, &program) => Err(failure),
            }
        });
        stop(&mut services, log);
        LossyStderr::drain();
        result
    }
}

async fn supervise(services: &mut [Supervised], program: &Path) -> Fatal {
    loop {
        if let Err(failure) = services.iter_mut().try_for_each(|service| service.tend(program)) {
            return failure;
        }
        tokio::time::sleep(TICK).await;
    }
}

/// The proposers go first, since they give their lease back to a signer that must still be there.
fn stop(services: &mut [Supervised], log: MergedLog) {
    log.note("INFO", "stopping");
    let mut killed = 0;
    for are_proposers in [true, false] {
        let chosen = services.iter_mut().filter(|it| (it.service.kind == ServiceKind::Proposer) == are_proposers);
        killed += children::stop_all(chosen.filter_map(|it| it.child.take()).collect());
    }
    services.iter_mut().for_each(|service| drop(service.finish_log()));
    if killed > 0 {
        log.note("WARN", &format!("{killed} of the services did not stop in time, and were killed"));
    }
}
