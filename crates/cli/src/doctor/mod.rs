//! `albatross doctor`: looks at a deployment from where its config files are, and changes nothing.

mod chain;
mod holders;
mod links;
mod local;

use std::path::PathBuf;

use albatross_runtime::{ConfigArgs, Fatal, ServiceConfig, load_genesis, mistaken_start};
use albatross_types::ChainId;
use serde::Serialize;

use crate::output::{self, Style, table};
use crate::service_kind::ServiceKind;

#[derive(clap::Args)]
pub struct Args {
    /// A folder with any of signer.toml, proposer.toml, aggregator.toml, store.toml, gateway.toml and
    /// prover.toml. The proposer's gives the most, since it dials all the others
    #[arg(required_unless_present = "flag")]
    dir: Option<PathBuf>,
    /// The same, as `run` and `status` take it
    #[arg(long = "dir", value_name = "NODE", conflicts_with = "dir")]
    flag: Option<PathBuf>,
    #[command(flatten)]
    style: Style,
}

#[derive(Serialize)]
struct Finding {
    service: &'static str,
    check: String,
    ok: bool,
    /// What was found and, if it is wrong, what to do.
    detail: String,
}

/// What is well, or what to fix.
type Outcome = Result<String, String>;

#[derive(Default)]
struct Report {
    findings: Vec<Finding>,
    service: &'static str,
    /// That of the first config.
    chain_id: Option<ChainId>,
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Fatal::failed)?;
        let dir = self.dir.or(self.flag).unwrap_or_default();
        let mut report = Report::default();
        for kind in ServiceKind::ALL {
            let settings = ConfigArgs { config: dir.join(kind.name()).with_extension("toml"), overrides: Vec::new() };
            report.service = kind.name();
            runtime.block_on(async {
                match kind {
                    _ if !settings.config.exists() => None,
                    ServiceKind::Signer => report.examine::<albatross_signer::SignerConfig>(&settings).await,
                    ServiceKind::Proposer => {
                        report.examine::<albatross_proposer::ProposerConfig>(&settings).await;
                        let config = settings.load().ok()?;
                        holders::examine(&mut report, &config);
                        chain::examine_old_keys(&mut report, &config);
                        Some(())
                    }
                    ServiceKind::Aggregator => {
                        report.examine::<albatross_aggregator::AggregatorConfig>(&settings).await
                    }
                    ServiceKind::Store => report.examine::<albatross_store::StoreConfig>(&settings).await,
                    ServiceKind::Gateway => {
                        report.examine::<albatross_gateway::GatewayConfig>(&settings).await;
                        settings.load().ok().map(|config| chain::examine_progress(&mut report, &config))
                    }
                    ServiceKind::Prover => report.examine::<albatross_prover::ProverConfig>(&settings).await,
                }
            });
        }
        runtime.shutdown_background();
        if report.findings.is_empty() {
            return Err(Fatal::usage(format!("{} has no service's config file, such as proposer.toml", dir.display())));
        }
        let row = |Finding { service, check, ok, detail }: &Finding| {
            [if *ok { "ok" } else { "FIX" }, service, check, detail]
                .map(|cell| cell.replace(char::is_control, " "))
                .to_vec()
        };
        output::result(&match self.style.json {
            true => serde_json::json!({ "findings": report.findings }).to_string(),
            false => table(&report.findings.iter().map(row).collect::<Vec<_>>()),
        })?;
        match report.findings.iter().filter(|finding| !finding.ok).count() {
            0 => Ok(()),
            count => Err(Fatal::failed(format!("{count} of {} checks found something to fix", report.findings.len()))),
        }
    }
}

impl Report {
    /// Stops at a fault that leaves nothing more to look at.
    async fn examine<C: ServiceConfig>(&mut self, settings: &ConfigArgs) -> Option<()> {
        let config: C = self.require("settings", settings.load())?;
        let common = config.common();
        let role = self.service;
        let genesis = self.require("genesis", load_genesis(common.genesis))?;
        let chain_id = genesis.chain_id();
        if let Some(mistake) = mistaken_start(&genesis).filter(|_| self.chain_id.is_none()) {
            self.note("genesis", Ok(mistake));
        }
        let first = *self.chain_id.get_or_insert(genesis.chain_id());
        self.note("chain id", links::same_chain(chain_id, first));
        self.note("readiness", local::readiness(common.admin.listen));
        config.data_dir().inspect(|folder| self.note("disk", local::disk(folder)));
        let credentials = self.require("certificate", common.grpc.credentials(role))?;
        self.note("certificate", local::certificate(credentials.as_ref()));
        links::examine(self, &albatross_runtime::grpc::Dialer(credentials), &config.remotes(), &genesis).await
    }

    fn require<T>(&mut self, check: &str, result: Result<T, impl ToString>) -> Option<T> {
        result.map_err(|error| self.note(check, Err(error.to_string()))).ok()
    }

    fn note(&mut self, check: &str, outcome: Outcome) {
        let ok = outcome.is_ok();
        let detail = outcome.unwrap_or_else(|advice| advice);
        self.findings.push(Finding { service: self.service, check: check.into(), ok, detail });
    }
}
