//! The proposer's settings.

use std::path::PathBuf;

use albatross_runtime::grpc::{Remote, Remotes};
use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig};
use albatross_types::Version;
use serde::{Deserialize, Serialize};

use crate::duties::Policy;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProposerConfig {
    pub genesis: PathBuf,
    pub signer: Remote,
    pub store: Remote,
    pub aggregator: Remotes,
    pub gateway: Remotes,
    /// Reactivate a validator that a skip block deactivated.
    #[serde(default = "default_auto_reactivate")]
    pub auto_reactivate: bool,
    /// Keep this protocol version signalled for all the signer's validators.
    pub signal_version: Option<u64>,
    pub grpc: GrpcSettings,
    pub admin: AdminSettings,
    #[serde(default)]
    pub log: LogSettings,
}

impl ProposerConfig {
    pub(crate) fn policy(&self) -> Policy {
        Policy {
            auto_reactivate: self.auto_reactivate,
            signal_version: self.signal_version.map(|version| Version(version as u16)),
        }
    }
}

impl ServiceConfig for ProposerConfig {
    fn common(&self) -> Common<'_> {
        Common { genesis: &self.genesis, grpc: &self.grpc, admin: &self.admin, log: &self.log }
    }

    fn paths(&mut self) -> Vec<&mut PathBuf> {
        [&mut self.genesis].into_iter().chain(self.grpc.paths()).collect()
    }

    fn remotes(&self) -> Vec<(&'static str, &Remote)> {
        let replicated = self.aggregator.named("aggregator").chain(self.gateway.named("gateway"));
        [("signer", &self.signer), ("store", &self.store)].into_iter().chain(replicated).collect()
    }

    fn check(&self) -> Result<(), String> {
        if self.signal_version.is_some_and(|version| !(1..=Version::LATEST.0.into()).contains(&version)) {
            return Err(format!(
                "signal_version must be from 1 to {}, the newest that this release knows",
                Version::LATEST
            ));
        }
        self.aggregator.check("aggregator").and_then(|()| self.gateway.check("gateway"))
    }
}

fn default_auto_reactivate() -> bool {
    Policy::default().auto_reactivate
}
