//! The gateway's settings.

use std::net::SocketAddr;
use std::path::PathBuf;

use albatross_runtime::grpc::Remote;
use albatross_runtime::{AdminSettings, Common, GrpcSettings, LogSettings, ServiceConfig, list_or_commas};
use libp2p::Multiaddr;
use libp2p::multiaddr::Protocol;
use serde::{Deserialize, Serialize};

use crate::network::MAX_DIALLED_PEERS;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GatewayConfig {
    pub genesis: PathBuf,
    /// Holds the peer key.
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
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PeerSettings {
    pub listen: SocketAddr,
    /// Dialled for ever, such as `/ip4/127.0.0.1/tcp/17601`.
    #[serde(default, deserialize_with = "list_or_commas")]
    pub peers: Vec<Multiaddr>,
}

impl ServiceConfig for GatewayConfig {
    fn common(&self) -> Common<'_> {
        Common { genesis: &self.genesis, grpc: &self.grpc, admin: &self.admin, log: &self.log }
    }

    fn paths(&mut self) -> Vec<&mut PathBuf> {
        [&mut self.genesis, &mut self.data_dir].into_iter().chain(self.grpc.paths()).collect()
    }

    fn remotes(&self) -> Vec<(&'static str, &Remote)> {
        vec![("store", &self.store)]
    }

    fn check(&self) -> Result<(), String> {
        if self.p2p.peers.len() > MAX_DIALLED_PEERS {
            return Err(format!("p2p.peers lists more than {MAX_DIALLED_PEERS} addresses"));
        }
        for peer in &self.p2p.peers {
            parse_peer(&peer.to_string()).map_err(|advice| format!("p2p.peers: {peer}: {advice}"))?;
        }
        Ok(())
    }
}

/// Checks a peer's address, and returns its usual spelling.
pub fn parse_peer(text: &str) -> Result<String, &'static str> {
    let address = text.trim().parse().ok().filter(is_dialable);
    address.map(|address| address.to_string()).ok_or("write /ip4/ADDRESS/tcp/PORT or /ip6/ADDRESS/tcp/PORT")
}

fn is_dialable(address: &Multiaddr) -> bool {
    let parts: Vec<_> = address.iter().collect();
    matches!(
        parts[..],
        [Protocol::Ip4(_) | Protocol::Ip6(_), Protocol::Tcp(_)]
            | [Protocol::Ip4(_) | Protocol::Ip6(_), Protocol::Tcp(_), Protocol::P2p(_)]
    )
}
