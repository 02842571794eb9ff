//! The store's settings.

use std::path::{Path, PathBuf};

use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig};
use albatross_types::Version;
use serde::{Deserialize, Serialize};

use crate::Options;

const MEMPOOL_CAPACITIES: std::ops::RangeInclusive<u64> = 1..=10_000_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoreConfig {
    pub genesis: PathBuf,
    /// Holds the block log and the database.
    pub data_dir: PathBuf,
    /// The most transactions that wait for a block.
    #[serde(default = "default_mempool_capacity")]
    pub mempool_capacity: u64,
    /// The node neither proposes nor accepts a higher protocol version.
    #[serde(default = "default_max_version")]
    pub max_version: u64,
    pub grpc: GrpcSettings,
    pub admin: AdminSettings,
    #[serde(default)]
    pub log: LogSettings,
}

impl StoreConfig {
    pub(crate) fn options(&self) -> Options {
        Options { mempool_capacity: self.mempool_capacity as usize, max_version: Version(self.max_version as u16) }
    }
}

impl ServiceConfig for StoreConfig {
    fn common(&self) -> Common<'_> {
        Common { genesis: &self.genesis, grpc: &self.grpc, admin: &self.admin, log: &self.log }
    }

    fn data_dir(&self) -> Option<&Path> {
        Some(&self.data_dir)
    }

    fn paths(&mut self) -> Vec<&mut PathBuf> {
        [&mut self.genesis, &mut self.data_dir].into_iter().chain(self.grpc.paths()).collect()
    }

    fn check(&self) -> Result<(), String> {
        if !MEMPOOL_CAPACITIES.contains(&self.mempool_capacity) {
            return Err(format!("mempool_capacity must be from 1 to {}", MEMPOOL_CAPACITIES.end()));
        }
        if !(1..=default_max_version()).contains(&self.max_version) {
            return Err(format!(
                "max_version must be from 1 to {}, the newest that this release knows",
                Version::LATEST
            ));
        }
        Ok(())
    }
}

fn default_mempool_capacity() -> u64 {
    Options::default().mempool_capacity as u64
}

fn default_max_version() -> u64 {
    Options::default().max_version.0.into()
}
