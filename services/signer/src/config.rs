//! The signer's settings.

use std::path::PathBuf;

use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SignerConfig {
    pub genesis: PathBuf,
    /// Holds the journal.
    pub data_dir: PathBuf,
    /// Each `*.json` file in it is one validator's keys.
    pub keys_dir: PathBuf,
    pub password_file: Option<PathBuf>,
    pub grpc: GrpcSettings,
    pub admin: AdminSettings,
    #[serde(default)]
    pub log: LogSettings,
}

impl ServiceConfig for SignerConfig {
    fn common(&self) -> Common<'_> {
        Common { genesis: &self.genesis, grpc: &self.grpc, admin: &self.admin, log: &self.log }
    }

    fn paths(&mut self) -> Vec<&mut PathBuf> {
        [&mut self.genesis, &mut self.data_dir, &mut self.keys_dir].into_iter().chain(&mut self.password_file).collect()
    }
}
