//! The signer's settings.

use std::path::{Path, PathBuf};

use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig, Transport};
use serde::{Deserialize, Serialize};

use crate::audit::Rotation;
use crate::permissions::Permission;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SignerConfig {
    pub genesis: PathBuf,
    /// Holds the journal.
    pub data_dir: PathBuf,
    /// Each `*.json` file in it is one validator's keys, and each `*.share` file a share of them.
    pub keys_dir: PathBuf,
    pub password_file: Option<PathBuf>,
    #[serde(default)]
    pub permissions: Vec<Permission>,
    #[serde(default)]
    pub audit: Rotation,
    pub grpc: GrpcSettings,
    pub admin: AdminSettings,
    #[serde(default)]
    pub log: LogSettings,
}

impl ServiceConfig for SignerConfig {
    fn common(&self) -> Common<'_> {
        Common { genesis: &self.genesis, grpc: &self.grpc, admin: &self.admin, log: &self.log }
    }

    fn data_dir(&self) -> Option<&Path> {
        Some(&self.data_dir)
    }

    fn paths(&mut self) -> Vec<&mut PathBuf> {
        [&mut self.genesis, &mut self.data_dir, &mut self.keys_dir]
            .into_iter()
            .chain(self.grpc.paths())
            .chain(&mut self.password_file)
            .collect()
    }

    fn check(&self) -> Result<(), String> {
        if self.grpc.transport == Transport::Plaintext && !self.permissions.is_empty() {
            return Err("permissions need TLS: on a plaintext link no client has a name".into());
        } else if !(4_096..=1 << 30).contains(&self.audit.file_bytes) || self.audit.files < 2 {
            return Err("audit.file_bytes must be from 4096 to 1073741824, and audit.files at least 2".into());
        }
        self.permissions.iter().try_for_each(|rule| rule.normalised().map(drop))
    }
}
