//! Where a devnet's files and ports are, and the configs that say so.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use albatross_disk::{Access, replace};
use albatross_runtime::{Fatal, bind};

use crate::services::ServiceKind;

const PORTS_PER_NODE: usize = 20;
const API_PORT: usize = 0;
const PEER_PORT: usize = 1;

pub struct Layout {
    pub dir: PathBuf,
    pub base_port: u16,
    pub nodes: usize,
    standby: bool,
}

/// One process of a node.
#[derive(Clone, Copy)]
pub struct Role {
    pub kind: ServiceKind,
    pub name: &'static str,
    /// Its gRPC port within the node's ports. The admin port is the next.
    port: usize,
}

impl Role {
    fn of(kind: ServiceKind) -> Self {
        Self { kind, name: kind.name(), port: 2 + 2 * kind as usize }
    }
}

impl Layout {
    pub const GENESIS: &str = "genesis.toml";
    pub const ACCOUNTS: [&str; 2] = ["alice", "bob"];

    pub fn new(dir: PathBuf, base_port: u16, nodes: usize, standby: bool) -> Result<Self, Fatal> {
        let ports = nodes * PORTS_PER_NODE;
        if usize::from(base_port) + ports > 1 << 16 {
            return Err(Fatal::usage(format!(
                "--base-port {base_port} leaves no room for the {ports} ports that are needed"
            )));
        }
        Ok(Self { dir, base_port, nodes, standby })
    }

    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        let standby = Role { kind: ServiceKind::Proposer, name: "standby", port: 12 };
        ServiceKind::ALL.map(Role::of).into_iter().chain(self.standby.then_some(standby))
    }

    pub fn account_file(&self, name: &str) -> PathBuf {
        self.dir.join("accounts").join(format!("{name}.json"))
    }

    pub fn node_name(node: usize) -> String {
        format!("node{node}")
    }

    /// A file or folder of one node.
    pub fn path(&self, node: usize, name: &str) -> PathBuf {
        self.dir.join(Self::node_name(node)).join(name)
    }

    pub fn config_file(&self, node: usize, role: Role) -> PathBuf {
        self.path(node, &format!("{}.toml", role.name))
    }

    pub fn api(&self, node: usize) -> SocketAddr {
        self.address(node, API_PORT)
    }

    pub fn grpc(&self, node: usize, role: Role) -> SocketAddr {
        self.address(node, role.port)
    }

    pub fn admin(&self, node: usize, role: Role) -> SocketAddr {
        self.address(node, role.port + 1)
    }

    pub fn check_ports(&self) -> Result<(), Fatal> {
        let offsets: Vec<_> =
            [API_PORT, PEER_PORT].into_iter().chain(self.roles().flat_map(|role| [role.port, role.port + 1])).collect();
        let mut addresses =
            (0..self.nodes).flat_map(|node| offsets.iter().map(move |offset| self.address(node, *offset)));
        addresses.try_for_each(|address| bind("--base-port", address).map(drop))
    }

    /// A config that is there may have been edited, so it is kept unless the ports have moved.
    pub fn write_configs(&self, ports_moved: bool) -> Result<(), Fatal> {
        for (node, role) in (0..self.nodes).flat_map(|node| self.roles().map(move |role| (node, role))) {
            let file = self.config_file(node, role);
            if ports_moved || !file.exists() {
                replace(&file, self.config(node, role).as_bytes(), Access::Everyone)?;
            }
        }
        Ok(())
    }

    fn config(&self, node: usize, role: Role) -> String {
        use ServiceKind::{Aggregator, Gateway, Proposer, Signer, Store};
        let dials = |kinds: &[ServiceKind]| -> String {
            kinds.iter().map(|kind| format!("{} = \"{}\"\n", kind.name(), self.grpc(node, Role::of(*kind)))).collect()
        };
        let own = match role.kind {
            Signer => "data_dir = \"signer\"\nkeys_dir = \"keys\"\n".into(),
            Proposer => dials(&[Signer, Store, Aggregator, Gateway]),
            Aggregator => dials(&[Store, Gateway]),
            Store => "data_dir = \"store\"\n".into(),
            Gateway => {
                let others = (0..self.nodes).filter(|other| *other != node);
                let peers: Vec<_> = others
                    .map(|other| format!("/ip4/127.0.0.1/tcp/{}", self.address(other, PEER_PORT).port()))
                    .collect();
                let (store, api, p2p) = (dials(&[Store]), self.api(node), self.address(node, PEER_PORT));
                format!(
                    "data_dir = \"gateway\"\n{store}\n[api]\nlisten = \"{api}\"\n\n[p2p]\nlisten = \"{p2p}\"\npeers = {peers:?}\n"
                )
            }
        };
        let (genesis, grpc, admin) = (Self::GENESIS, self.grpc(node, role), self.admin(node, role));
        format!(
            "genesis = \"../{genesis}\"\n{own}\n[grpc]\nlisten = \"{grpc}\"\ntransport = \"plaintext\"\n\n[admin]\nlisten = \"{admin}\"\n"
        )
    }

    fn address(&self, node: usize, offset: usize) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.base_port + (node * PORTS_PER_NODE + offset) as u16).into()
    }
}
