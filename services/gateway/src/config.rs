//! The gateway's settings.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use albatross_runtime::grpc::Remote;
use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig, list_or_commas};
use albatross_types::Contact;
use serde::{Deserialize, Serialize};

use crate::peers::address::PeerAddress;
use crate::web_clients::{AddressRange, Origin};

const MAX_LISTED_PEERS: usize = 128;
const MAX_BAN_SECONDS: u64 = 30 * 24 * 3_600;
const MAX_REQUESTS_PER_SECOND: u64 = 1_000_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GatewayConfig {
    pub genesis: PathBuf,
    /// Holds the peer key and the address book.
    pub data_dir: PathBuf,
    pub store: Remote,
    pub api: ApiSettings,
    pub p2p: PeerSettings,
    pub grpc: GrpcSettings,
    pub admin: AdminSettings,
    #[serde(default)]
    pub log: LogSettings,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ApiSettings {
    pub listen: SocketAddr,
    /// For each client address. 0 lifts all limits by address, for use behind a proxy that has its own.
    #[serde(default = "default_requests_per_second")]
    pub requests_per_second: u64,
    /// Calls from these count against the client that their `X-Forwarded-For` names.
    #[serde(default, deserialize_with = "list_or_commas")]
    pub trusted_proxies: Vec<AddressRange>,
    /// The sites whose pages may call the API.
    #[serde(default, deserialize_with = "list_or_commas")]
    pub cors_origins: Vec<Origin>,
    /// Serve the console at `/`.
    #[serde(default = "default_console")]
    pub console: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PeerSettings {
    pub listen: SocketAddr,
    /// Dialled for ever, such as `/ip4/127.0.0.1/tcp/17601`. One is enough to find the rest.
    #[serde(default, deserialize_with = "list_or_commas")]
    pub peers: Vec<PeerAddress>,
    /// Where others can dial us, if that is not `listen`.
    #[serde(default, deserialize_with = "list_or_commas")]
    pub advertise: Vec<PeerAddress>,
    /// Talk only to `peers`, which relay for us, and tell nobody our address.
    #[serde(default)]
    pub private: bool,
    /// Also dial private and loopback addresses that peers name.
    #[serde(default)]
    pub local_network: bool,
    #[serde(default = "default_ban_seconds")]
    pub ban_seconds: u64,
}

impl ServiceConfig for GatewayConfig {
    fn common(&self) -> Common<'_> {
        Common { genesis: &self.genesis, grpc: &self.grpc, admin: &self.admin, log: &self.log }
    }

    fn data_dir(&self) -> Option<&Path> {
        Some(&self.data_dir)
    }

    fn paths(&mut self) -> Vec<&mut PathBuf> {
        [&mut self.genesis, &mut self.data_dir].into_iter().chain(self.grpc.paths()).collect()
    }

    fn remotes(&self) -> Vec<(&'static str, &Remote)> {
        vec![("store", &self.store)]
    }

    fn check(&self) -> Result<(), String> {
        let PeerSettings { peers, advertise, private, ban_seconds, .. } = &self.p2p;
        let is_unusable =
            |address: &PeerAddress| address.peer().is_some() || address.ip().is_some_and(|ip| ip.is_unspecified());
        if peers.len() > MAX_LISTED_PEERS {
            Err(format!("p2p.peers lists more than {MAX_LISTED_PEERS} addresses"))
        } else if advertise.len() > Contact::MAX_ADDRESSES || advertise.iter().any(is_unusable) {
            Err(format!(
                "p2p.advertise takes up to {} addresses that others can dial, without /p2p",
                Contact::MAX_ADDRESSES
            ))
        } else if *private && (!advertise.is_empty() || peers.is_empty()) {
            Err("a private gateway advertises nothing, and needs p2p.peers to relay for it".into())
        } else if !(1..=MAX_BAN_SECONDS).contains(ban_seconds) {
            Err(format!("p2p.ban_seconds must be from 1 to {MAX_BAN_SECONDS}"))
        } else if self.api.requests_per_second > MAX_REQUESTS_PER_SECOND {
            Err(format!("api.requests_per_second must be at most {MAX_REQUESTS_PER_SECOND}; 0 lifts the limit"))
        } else {
            Ok(())
        }
    }
}

impl PeerSettings {
    /// What we tell peers.
    pub(crate) fn own_addresses(&self) -> Vec<PeerAddress> {
        if self.private || !self.advertise.is_empty() { self.advertise.clone() } else { vec![self.listen.into()] }
    }
}

fn default_requests_per_second() -> u64 {
    1_000
}

fn default_console() -> bool {
    true
}

fn default_ban_seconds() -> u64 {
    600
}
