//! The store's settings.

use std::path::{Path, PathBuf};

use albatross_chain::Options;
use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig, one_of};
use albatross_types::{BlockId, Version};
use serde::{Deserialize, Serialize};

const MEMPOOL_CAPACITIES: std::ops::RangeInclusive<u64> = 1..=10_000_000;
const KEPT_EPOCHS: std::ops::RangeInclusive<u64> = 1..=1_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoreConfig {
    pub genesis: PathBuf,
    /// Holds the block log and the database.
    pub data_dir: PathBuf,
    #[serde(default, deserialize_with = "one_of")]
    pub mode: Mode,
    /// How many finished epochs of blocks a full node keeps.
    #[serde(default = "default_keep_epochs")]
    pub keep_epochs: u64,
    /// An election block that the chain must have.
    pub trusted_election: Option<BlockId>,
    /// A new full node starts at the recursive proof, and fetches the earlier election blocks afterwards.
    #[serde(default)]
    pub start_from_proof: bool,
    /// Where the recursive proof's verifier is cached, if not in the data folder.
    pub verifier_key: Option<PathBuf>,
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

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Verifies and keeps every block.
    #[default]
    History,
    /// Starts from a recent state, and prunes old blocks.
    Full,
}

impl StoreConfig {
    pub(crate) fn options(&self) -> Options {
        Options {
            mempool_capacity: self.mempool_capacity as usize,
            max_version: Version(self.max_version as u16),
            trusted: self.trusted_election,
            keep_epochs: (self.mode == Mode::Full).then_some(self.keep_epochs),
            start_from_proof: self.start_from_proof,
        }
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
        [&mut self.genesis, &mut self.data_dir]
            .into_iter()
            .chain(&mut self.verifier_key)
            .chain(self.grpc.paths())
            .collect()
    }

    fn check(&self) -> Result<(), String> {
        if !MEMPOOL_CAPACITIES.contains(&self.mempool_capacity) {
            return Err(format!("mempool_capacity must be from 1 to {}", MEMPOOL_CAPACITIES.end()));
        }
        if !KEPT_EPOCHS.contains(&self.keep_epochs) {
            return Err(format!("keep_epochs must be from 1 to {}", KEPT_EPOCHS.end()));
        }
        if self.start_from_proof && (self.mode == Mode::History || self.trusted_election.is_some()) {
            return Err("start_from_proof needs mode = \"full\", and no trusted_election".into());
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

fn default_keep_epochs() -> u64 {
    2
}

fn default_max_version() -> u64 {
    Options::default().max_version.0.into()
}
