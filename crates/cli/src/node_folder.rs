//! The services that have a config in a node's folder.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use albatross_client::Api;
use albatross_disk::DiskError;
use albatross_gateway::GatewayConfig;
use albatross_runtime::{ConfigArgs, Fatal, LogFormat, ServiceConfig};

use crate::api::TIMEOUT;
use crate::service_kind::ServiceKind;

pub struct NodeFolder {
    /// In the order of [`ServiceKind::ALL`]. There is at least one.
    pub services: Vec<ConfiguredService>,
}

pub struct ConfiguredService {
    pub kind: ServiceKind,
    /// That of its config file.
    pub name: String,
    pub config: PathBuf,
    pub admin: SocketAddr,
    pub log_format: LogFormat,
}

impl NodeFolder {
    /// Fails if any of the configs is unusable.
    pub fn open(dir: &Path) -> Result<Self, Fatal> {
        let unreadable = |error| Fatal::usage(DiskError::at(dir)(error));
        let mut services = Vec::new();
        for entry in std::fs::read_dir(dir).map_err(unreadable)? {
            let config = entry.map_err(unreadable)?.path();
            let name = config.file_name().and_then(|name| name.to_str()?.strip_suffix(".toml")).unwrap_or_default();
            if let Some(kind) = kind_of(name) {
                services.push(ConfiguredService::read(kind, name, &config)?);
            }
        }
        if services.is_empty() {
            return Err(Fatal::usage(format!(
                "{} has no service's config file, such as store.toml; `albatross config init` writes them",
                dir.display()
            )));
        }
        services.sort_by_key(|service| (service.kind as u8, service.name.clone()));
        Ok(Self { services })
    }

    pub fn of_kind(&self, kind: ServiceKind) -> impl Iterator<Item = &ConfiguredService> {
        self.services.iter().filter(move |service| service.kind == kind)
    }

    pub fn gateway(&self) -> Result<&ConfiguredService, Fatal> {
        self.of_kind(ServiceKind::Gateway).next().ok_or_else(|| Fatal::usage("--dir has no gateway.toml"))
    }

    pub fn api(&self) -> Result<Api, Fatal> {
        Ok(Api::new(&api_url(&load(&self.gateway()?.config)?), TIMEOUT))
    }
}

impl ConfiguredService {
    fn read(kind: ServiceKind, name: &str, file: &Path) -> Result<Self, Fatal> {
        let read = match kind {
            ServiceKind::Signer => Self::read_as::<albatross_signer::SignerConfig>,
            ServiceKind::Proposer => Self::read_as::<albatross_proposer::ProposerConfig>,
            ServiceKind::Aggregator => Self::read_as::<albatross_aggregator::AggregatorConfig>,
            ServiceKind::Store => Self::read_as::<albatross_store::StoreConfig>,
            ServiceKind::Gateway => Self::read_as::<GatewayConfig>,
            ServiceKind::Prover => Self::read_as::<albatross_prover::ProverConfig>,
        };
        read(kind, name, file)
    }

    fn read_as<C: ServiceConfig>(kind: ServiceKind, name: &str, file: &Path) -> Result<Self, Fatal> {
        let config: C = load(file)?;
        let common = config.common();
        Ok(Self {
            kind,
            name: name.into(),
            config: file.into(),
            admin: common.admin.listen,
            log_format: common.log.format,
        })
    }
}

/// Where this machine reaches a gateway's API.
pub fn api_url(config: &GatewayConfig) -> String {
    let mut address = config.api.listen;
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    format!("http://{address}")
}

/// A replica's name ends in a number, as in `aggregator2`.
fn kind_of(name: &str) -> Option<ServiceKind> {
    match name.trim_end_matches(|c: char| c.is_ascii_digit()) {
        "standby" => Some(ServiceKind::Proposer),
        name => ServiceKind::ALL.into_iter().find(|kind| kind.name() == name),
    }
}

pub fn load<C: ServiceConfig>(file: &Path) -> Result<C, Fatal> {
    ConfigArgs { config: file.into(), overrides: Vec::new() }.load()
}
