//! Where a devnet's files and ports are.

use std::path::PathBuf;

use albatross_disk::{Access, replace};
use albatross_runtime::{Fatal, bind};

use crate::node_layout::{NodeLayout, Role};
use crate::services::ServiceKind;

pub struct Layout {
    pub dir: PathBuf,
    pub base_port: u16,
    pub nodes: Vec<NodeLayout>,
    /// The processes of each node.
    pub roles: Vec<Role>,
}

impl Layout {
    pub const GENESIS: &str = "genesis.toml";
    pub const OWNER_KEY: &str = "owner.json";
    pub const ACCOUNTS: [&str; 2] = ["alice", "bob"];

    pub fn new(dir: PathBuf, base_port: u16, nodes: usize, standby: bool) -> Result<Self, Fatal> {
        NodeLayout::check_room(base_port, nodes)?;
        let port_of = |node: usize| base_port + node as u16 * NodeLayout::PORTS;
        let node = |node: usize| NodeLayout {
            dir: dir.join(Self::node_name(node)),
            genesis: format!("../{}", Self::GENESIS),
            base_port: port_of(node),
            peers: (0..nodes).filter(|other| *other != node).map(port_of).map(NodeLayout::peer_address).collect(),
        };
        let roles = ServiceKind::ALL.map(Role::of).into_iter().chain(standby.then_some(Role::STANDBY)).collect();
        Ok(Self { nodes: (0..nodes).map(node).collect(), dir, base_port, roles })
    }

    pub fn node_name(node: usize) -> String {
        format!("node{node}")
    }

    pub fn account_file(&self, name: &str) -> PathBuf {
        self.dir.join("accounts").join(format!("{name}.json"))
    }

    pub fn check_ports(&self) -> Result<(), Fatal> {
        let mut addresses = self.nodes.iter().flat_map(|node| {
            let services = self.roles.iter().flat_map(|role| [node.grpc(*role), node.admin(*role)]);
            [node.api(), node.p2p()].into_iter().chain(services)
        });
        addresses.try_for_each(|address| bind("--base-port", address).map(drop))
    }

    /// A config that is there may have been edited, so it is kept unless the ports have moved.
    pub fn write_configs(&self, ports_moved: bool) -> Result<(), Fatal> {
        for node in &self.nodes {
            node.ensure_certificates()?;
            if ports_moved {
                // One from a run with a standby would otherwise come back with the old ports.
                let _ = std::fs::remove_file(node.config_file(Role::STANDBY));
            }
            for role in self.roles.iter().filter(|role| ports_moved || !node.config_file(**role).exists()) {
                replace(&node.config_file(*role), node.config(*role).as_bytes(), Access::Everyone)?;
            }
        }
        Ok(())
    }
}
