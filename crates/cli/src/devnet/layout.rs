//! Where a devnet's files and ports are.

use std::path::PathBuf;

use albatross_disk::{Access, read_text, replace};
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

    pub fn new(dir: PathBuf, base_port: u16, nodes: usize, aggregators: usize, standby: bool) -> Result<Self, Fatal> {
        NodeLayout::check_room(base_port, nodes)?;
        let port_of = |node: usize| base_port + node as u16 * NodeLayout::PORTS;
        let node = |node: usize| NodeLayout {
            dir: dir.join(Self::node_name(node)),
            genesis: format!("../{}", Self::GENESIS),
            base_port: port_of(node),
            aggregators,
            peers: (0..nodes).filter(|other| *other != node).map(port_of).map(NodeLayout::peer_address).collect(),
        };
        let roles = ServiceKind::ALL
            .map(Role::of)
            .into_iter()
            .chain(standby.then_some(Role::STANDBY))
            .chain(Role::aggregators(aggregators).skip(1))
            .collect();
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
                // One from a run with more processes would otherwise come back with the old ports.
                for role in Role::aggregators(Role::MAX_AGGREGATORS).chain([Role::STANDBY]) {
                    let _ = std::fs::remove_file(node.config_file(role));
                }
            }
            for role in self.roles.iter().filter(|role| ports_moved || !node.config_file(**role).exists()) {
                replace(&node.config_file(*role), node.config(*role).as_bytes(), Access::Everyone)?;
            }
            self.roles
                .iter()
                .filter(|role| role.kind == ServiceKind::Proposer)
                .try_for_each(|role| list_aggregators(node, *role))?;
        }
        Ok(())
    }
}

/// Follows a change of `--aggregators`, unless the operator has edited the list.
fn list_aggregators(node: &NodeLayout, proposer: Role) -> Result<(), Fatal> {
    const MAX_BYTES: u64 = 1 << 20;
    let (file, wanted) = (node.config_file(proposer), node.aggregator_setting(node.aggregators));
    let text = read_text(&file, MAX_BYTES)?;
    match (1..=Role::MAX_AGGREGATORS)
        .map(|count| node.aggregator_setting(count))
        .find(|line| *line != wanted && text.contains(line))
    {
        Some(old) => Ok(replace(&file, text.replace(&old, &wanted).as_bytes(), Access::Everyone)?),
        None => Ok(()),
    }
}
