//! `albatross config`: writing and checking the services' config files.

use std::path::PathBuf;

use albatross_disk::{Access, DiskError, create_new};
use albatross_gateway::PeerAddress;
use albatross_runtime::{ConfigArgs, Fatal, ServiceConfig, load_genesis};
use albatross_signer::SignerConfig;

use crate::node_layout::{NodeLayout, Role};
use crate::output::{self, Style};
use crate::service_kind::ServiceKind;

#[derive(clap::Subcommand)]
pub enum ConfigCommand {
    /// Write the five config files of a node on this machine, its certificates, and a folder for its keys
    Init(InitArgs),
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

#[derive(clap::Args)]
pub struct InitArgs {
    /// The node's folder. Existing config files are never overwritten
    dir: PathBuf,
    /// The chain's genesis file
    #[arg(long, value_name = "FILE")]
    genesis: PathBuf,
    /// The first of the node's 20 loopback ports, which is its HTTP API. Peers dial the next
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    base_port: u16,
    /// A node to connect to, such as /ip4/127.0.0.1/tcp/17601 or /dns/NAME/tcp/17601. One is enough
    #[arg(long = "peer", value_name = "ADDRESS")]
    peers: Vec<PeerAddress>,
}

impl ConfigCommand {
    pub fn run(self) -> Result<(), Fatal> {
        let (service, settings, style) = match self {
            Self::Init(args) => return args.run(),
            Self::Check { service, settings, style } => (service, settings, style),
        };
        match service {
            ServiceKind::Signer => check::<SignerConfig>(&settings, style),
            ServiceKind::Proposer => check::<albatross_proposer::ProposerConfig>(&settings, style),
            ServiceKind::Aggregator => check::<albatross_aggregator::AggregatorConfig>(&settings, style),
            ServiceKind::Store => check::<albatross_store::StoreConfig>(&settings, style),
            ServiceKind::Gateway => check::<albatross_gateway::GatewayConfig>(&settings, style),
            ServiceKind::Prover => check::<albatross_prover::ProverConfig>(&settings, style),
        }
    }
}

impl InitArgs {
    fn run(self) -> Result<(), Fatal> {
        NodeLayout::check_room(self.base_port, NodeLayout::PORTS.into())?;
        load_genesis(&self.genesis)?;
        let genesis = self.genesis.canonicalize().ok().and_then(|path| path.into_os_string().into_string().ok());
        let genesis = genesis.ok_or_else(|| Fatal::usage("--genesis must be a path in UTF-8"))?;
        let peers = self.peers.iter().map(ToString::to_string).collect();
        let node = NodeLayout::new(self.dir, genesis, self.base_port, peers);
        let roles = ServiceKind::VALIDATOR.map(Role::of);
        if let Some(taken) = roles.map(|role| node.config_file(role)).into_iter().find(|file| file.exists()) {
            return Err(DiskError::Exists(taken).into());
        }
        for role in roles {
            create_new(&node.config_file(role), node.config(role).as_bytes(), Access::Everyone)?;
            output::result(&node.config_file(role).display().to_string())?;
        }
        node.ensure_certificates()?;
        let keys = node.dir.join(NodeLayout::KEYS_DIR);
        Ok(std::fs::create_dir_all(&keys).map_err(DiskError::at(&keys))?)
    }
}

fn check<C: ServiceConfig>(settings: &ConfigArgs, style: Style) -> Result<(), Fatal> {
    let config: C = settings.load()?;
    output::result(&match style.json {
        true => serde_json::to_string(&config).map_err(Fatal::failed)?,
        false => toml::to_string(&config).map_err(Fatal::failed)?,
    })
}
