//! Commands about a service that do not run it.

use albatross_runtime::{ConfigArgs, Fatal, ServiceConfig, load_genesis};
use albatross_signer::{Journal, SignerConfig};
use serde::Serialize;

use crate::output::{self, Style};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ServiceKind {
    Signer,
    Proposer,
    Aggregator,
    Store,
    Gateway,
}

#[derive(clap::Subcommand)]
pub enum ConfigCommand {
    /// Print the settings that a service would run with. They hold no secrets
    Check {
        /// The service that the file is for
        service: ServiceKind,
        #[command(flatten)]
        settings: ConfigArgs,
        #[command(flatten)]
        style: Style,
    },
}

#[derive(clap::Subcommand)]
pub enum JournalCommand {
    /// Create an empty journal. Only for keys that have signed nothing since the network's last macro block
    Init {
        #[command(flatten)]
        settings: ConfigArgs,
    },
}

impl ServiceKind {
    pub const ALL: [Self; 5] = [Self::Signer, Self::Proposer, Self::Aggregator, Self::Store, Self::Gateway];

    pub fn name(self) -> &'static str {
        ["signer", "proposer", "aggregator", "store", "gateway"][self as usize]
    }
}

impl ConfigCommand {
    pub fn run(self) -> Result<(), Fatal> {
        let Self::Check { service, settings, style } = self;
        match service {
            ServiceKind::Signer => check::<SignerConfig>(&settings, style),
            ServiceKind::Proposer => check::<albatross_proposer::ProposerConfig>(&settings, style),
            ServiceKind::Aggregator => check::<albatross_aggregator::AggregatorConfig>(&settings, style),
            ServiceKind::Store => check::<albatross_store::StoreConfig>(&settings, style),
            ServiceKind::Gateway => check::<albatross_gateway::GatewayConfig>(&settings, style),
        }
    }
}

impl JournalCommand {
    pub fn run(self) -> Result<(), Fatal> {
        let Self::Init { settings } = self;
        let config: SignerConfig = settings.load()?;
        Journal::create(&config.data_dir, load_genesis(&config.genesis)?.chain_id())?;
        output::result(&Journal::path(&config.data_dir).display().to_string())
    }
}

fn check<C: ServiceConfig>(settings: &ConfigArgs, style: Style) -> Result<(), Fatal> {
    let config: C = settings.load()?;
    output::result(&match style.json {
        true => serde_json::to_string(&config).map_err(Fatal::failed)?,
        false => toml::to_string(&config).map_err(Fatal::failed)?,
    })
}
