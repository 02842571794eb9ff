//! The aggregator's settings.

use std::path::PathBuf;

use albatross_runtime::grpc::{Remote, Remotes};
use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AggregatorConfig {
    pub genesis: PathBuf,
    pub store: Remote,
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
        self.gateway.named("gateway").chain([("store", &self.store)]).collect()
    }

    fn check(&self) -> Result<(), String> {
        self.gateway.check("gateway")
    }
}
