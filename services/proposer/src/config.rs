//! The proposer's settings.

use std::path::PathBuf;

use albatross_runtime::grpc::{Remote, Remotes, Stores};
use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig, list_or_commas};
use albatross_threshold::Shape;
use albatross_types::Version;
use serde::{Deserialize, Serialize};

use crate::duties::Policy;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProposerConfig {
    pub genesis: PathBuf,
    /// Left out if there are `holders`.
    #[serde(default, skip_serializing_if = "Remote::is_unset")]
    pub signer: Remote,
    /// The signers that hold shares, in the order of their numbers.
    #[serde(default, deserialize_with = "list_or_commas")]
    pub holders: Vec<Remote>,
    /// How many of the holders must sign.
    #[serde(default = "default_threshold")]
    pub threshold: u64,
    pub store: Remote,
    /// A second store, for when the first is away or behind.
    pub standby_store: Option<Remote>,
    pub aggregator: Remotes,
    pub gateway: Remotes,
    /// All proposers of this node. A standby passes an operator's signal on to them.
    #[serde(default, deserialize_with = "list_or_commas")]
    pub proposers: Vec<Remote>,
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
    /// `None` for a single signer.
    pub(crate) fn shape(&self) -> Result<Option<Shape>, String> {
        let is_repeated = |(at, holder): (usize, &Remote)| self.holders[..at].contains(holder);
        match (self.signer.is_unset(), self.holders.is_empty()) {
            (false, true) => Ok(None),
            (true, false) if self.holders.iter().enumerate().any(is_repeated) => Err("holders lists one twice".into()),
            (true, false) => Shape::new(self.threshold as usize, self.holders.len()).map(Some),
            (true, true) => Err("missing field `signer`, or `holders` for a validator whose keys are shared".into()),
            (false, false) => Err("set either signer or holders, and not both".into()),
        }
    }

    pub(crate) fn proposers(&self) -> Option<Remotes> {
        (!self.proposers.is_empty()).then(|| Remotes(self.proposers.clone()))
    }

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
        let signers = [&self.signer].into_iter().filter(|signer| !signer.is_unset()).chain(&self.holders);
        let stores = [&self.store].into_iter().chain(&self.standby_store).map(|store| ("store", store));
        let proposers = self.proposers.iter().map(|proposer| ("proposer", proposer));
        signers.map(|signer| ("signer", signer)).chain(stores).chain(replicated).chain(proposers).collect()
    }

    fn check(&self) -> Result<(), String> {
        self.shape()?;
        Stores::check(&self.store, self.standby_store.as_ref())?;
        self.proposers().map_or(Ok(()), |proposers| proposers.check("proposers"))?;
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

fn default_threshold() -> u64 {
    Shape::DEFAULT.threshold() as u64
}
