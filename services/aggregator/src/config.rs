//! The aggregator's settings.

use std::path::PathBuf;

use albatross_runtime::grpc::{Remote, Remotes, Stores};
use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AggregatorConfig {
    pub genesis: PathBuf,
    pub store: Remote,
    /// A second store, for when the first is away or behind.
    pub standby_store: Option<Remote>,
    pub gateway: Remotes,
    pub grpc: GrpcSettings,
    pub admin: AdminSettings,
    #[serde(default)]
    pub log: LogSettings,
}

impl ServiceConfig for AggregatorConfig {
    fn common(&self) -> Common<'_> {
        Common { genesis: &self.genesis, grpc: &self.grpc, admin: &self.admin, log: &self.log }
    }

    fn paths(&mut self) -> Vec<&mut PathBuf> {
        [&mut self.genesis].into_iter().chain(self.grpc.paths()).collect()
    }

    fn remotes(&self) -> Vec<(&'static str, &Remote)> {
        let stores = [&self.store].into_iter().chain(&self.standby_store).map(|store| ("store", store));
        self.gateway.named("gateway").chain(stores).collect()
    }

    fn check(&self) -> Result<(), String> {
        Stores::check(&self.store, self.standby_store.as_ref())?;
        self.gateway.check("gateway")
    }
}
