//! The prover's settings.

use std::path::{Path, PathBuf};

use albatross_runtime::grpc::Remote;
use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProverConfig {
    pub genesis: PathBuf,
    /// Holds the folded state.
    pub data_dir: PathBuf,
    pub store: Remote,
    /// Where to write the verifier key, so that stores that read it need not derive it.
    pub verifier_key: Option<PathBuf>,
    pub grpc: GrpcSettings,
    pub admin: AdminSettings,
    #[serde(default)]
    pub log: LogSettings,
}

impl ServiceConfig for ProverConfig {
    fn common(&self) -> Common<'_> {
        Common { genesis: &self.genesis, grpc: &self.grpc, admin: &self.admin, log: &self.log }
    }

    fn data_dir(&self) -> Option<&Path> {
        Some(&self.data_dir)
    }

    fn paths(&mut self) -> Vec<&mut PathBuf> {
        [&mut self.genesis, &mut self.data_dir]
            .into_iter()
            .chain(self.grpc.paths())
            .chain(&mut self.verifier_key)
            .collect()
    }

    fn remotes(&self) -> Vec<(&'static str, &Remote)> {
        vec![("store", &self.store)]
    }
}
