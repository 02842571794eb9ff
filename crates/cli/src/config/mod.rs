//! `albatross config`: writing and checking the services' config files.

mod init;
mod public_address;

use albatross_disk::{DiskError, check_folder_path};
use albatross_runtime::{ConfigArgs, Fatal, ServiceConfig, load_genesis};
use albatross_signer::SignerConfig;

use crate::genesis::warn_of_mistaken_start;
use crate::output::{self, Style};
use crate::service_kind::ServiceKind;

#[derive(clap::Subcommand)]
pub enum ConfigCommand {
    /// Make a node's folder: its configs, its certificates and a copy of the genesis file. The folder can be moved
    Init(Box<init::Args>),
    /// Check a service's settings and the files that they name, and print them. They hold no secrets
    Check(CheckArgs),
}

#[derive(clap::Args)]
pub struct CheckArgs {
    /// The service that the file is for
    service: ServiceKind,
    #[command(flatten)]
    settings: ConfigArgs,
    /// Do not look for the files, as for a config that is meant for another machine
    #[arg(long)]
    settings_only: bool,
    #[command(flatten)]
    style: Style,
}

impl ConfigCommand {
    pub fn run(self) -> Result<(), Fatal> {
        let args = match self {
            Self::Init(args) => return args.run(),
            Self::Check(args) => args,
        };
        match args.service {
            ServiceKind::Signer => args.check(check_signer_files),
            ServiceKind::Proposer => args.check(|_: &albatross_proposer::ProposerConfig| Ok(())),
            ServiceKind::Aggregator => args.check(|_: &albatross_aggregator::AggregatorConfig| Ok(())),
            ServiceKind::Store => args.check(|_: &albatross_store::StoreConfig| Ok(())),
            ServiceKind::Gateway => args.check(|_: &albatross_gateway::GatewayConfig| Ok(())),
            ServiceKind::Prover => args.check(|_: &albatross_prover::ProverConfig| Ok(())),
        }
    }
}

impl CheckArgs {
    fn check<C: ServiceConfig>(&self, check_own_files: fn(&C) -> Result<(), DiskError>) -> Result<(), Fatal> {
        let config: C = self.settings.load()?;
        if !self.settings_only {
            warn_of_mistaken_start(&load_genesis(config.common().genesis)?);
            config.common().grpc.credentials(self.service.name()).map_err(Fatal::Usage)?;
            config.data_dir().map(check_folder_path).transpose().map_err(Fatal::usage)?;
            check_own_files(&config).map_err(Fatal::usage)?;
        }
        output::result(&match self.style.json {
            true => serde_json::to_string(&config).map_err(Fatal::failed)?,
            false => toml::to_string(&config).map_err(Fatal::failed)?,
        })
    }
}

fn check_signer_files(config: &SignerConfig) -> Result<(), DiskError> {
    check_folder_path(&config.keys_dir)?;
    std::fs::read_dir(&config.keys_dir).map_err(DiskError::at(&config.keys_dir))?;
    config.password_file.as_deref().map(albatross_keystore::Password::read).transpose().map(drop)
}
