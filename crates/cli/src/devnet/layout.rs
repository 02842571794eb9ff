//! Where a devnet's files and ports are.

use std::path::{Path, PathBuf};

use albatross_disk::{Access, DiskError, read_text, replace};
use albatross_runtime::{Fatal, bind};
use albatross_threshold::{Shape, Sharing};

use crate::node_layout::{NodeLayout, Role};
use crate::service_kind::ServiceKind;

pub const MAX_VALIDATORS: u16 = 64;
const MAX_BYTES: u64 = 1 << 20;

pub struct Layout {
    pub dir: PathBuf,
    pub base_port: u16,
    pub nodes: Vec<NodeLayout>,
    /// The processes that each node has.
    roles: Vec<Role>,
    has_prover: bool,
    /// How the first validator's keys are shared, if they are.
    pub shape: Option<Shape>,
}

/// What a devnet runs beyond one of each service for each validator.
#[derive(Clone, Copy, clap::Args)]
pub struct Extras {
    /// How many aggregators each validator has
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=Role::MAX_AGGREGATORS as i64))]
    aggregators: u8,
    /// Give each validator a second proposer, which takes over if the first fails
    #[arg(long)]
    standby: bool,
    /// Give the first node a prover, which keeps one small proof of all elections up to date
    #[arg(long)]
    prover: bool,
    /// Share the first validator's keys among several signers, as in 3-of-4. Only for a new devnet
    #[arg(long, value_name = "T-of-N")]
    threshold: Option<Shape>,
    /// Allow a shape in which one holder can jail or stop the validator, such as 2-of-3
    #[arg(long, requires = "threshold")]
    allow_weak_shape: bool,
}

impl Extras {
    pub const NONE: Self =
        Self { aggregators: 1, standby: false, prover: false, threshold: None, allow_weak_shape: false };

    /// A devnet that is resumed keeps the shape that it was made with.
    fn shape(&self, dir: &Path) -> Result<Option<Shape>, Fatal> {
        if !dir.join(Layout::GENESIS).exists() {
            let shape = self.threshold.map(|shape| shape.unless_weak(self.allow_weak_shape)).transpose();
            return match shape.map_err(Fatal::Usage)? {
                Some(shape) if shape.size() > Role::MAX_HOLDERS => {
                    Err(Fatal::usage(format!("a devnet has up to {} holders", Role::MAX_HOLDERS)))
                }
                shape => Ok(shape),
            };
        }
        let path = Layout::sharing_file(dir);
        let text = path.exists().then(|| read_text(&path, MAX_BYTES)).transpose()?;
        let sharing = text.map(|text| serde_json::from_str::<Sharing>(&text)).transpose();
        let shape = sharing.map_err(|error| DiskError::content(&path, error))?.map(|sharing| sharing.shape);
        if self.threshold.is_some() && self.threshold != shape {
            return Err(Fatal::usage(
                "this folder's devnet was made with another --threshold or none; use another --dir",
            ));
        }
        Ok(shape)
    }
}

impl Layout {
    pub const GENESIS: &str = "genesis.toml";
    pub const OWNER_KEY: &str = "owner.json";
    pub const ACCOUNTS: [&str; 2] = ["alice", "bob"];
    const ACCOUNTS_DIR: &str = "accounts";
    /// They follow the validators' ports, and stay unused in a devnet with no prover.
    const PROVER_PORTS: usize = 2;

    pub fn new(dir: PathBuf, base_port: u16, nodes: usize, extras: Extras) -> Result<Self, Fatal> {
        let shape = extras.shape(&dir)?;
        let own_ports = nodes * usize::from(NodeLayout::PORTS);
        let further_ports = if extras.prover || shape.is_some() { Self::further_ports(shape) } else { 0 };
        NodeLayout::check_room(base_port, own_ports + further_ports)?;
        let holder_port = (own_ports + Self::PROVER_PORTS) as u16;
        let holders = shape.map(|shape| (shape.threshold(), Role::holders(shape.size(), holder_port)));
        let aggregators = extras.aggregators.into();
        let port_of = |node: usize| base_port + node as u16 * NodeLayout::PORTS;
        let node = |node: usize| {
            let peers = (0..nodes).filter(|other| *other != node).map(port_of).map(NodeLayout::peer_address).collect();
            let holders = holders.clone().filter(|_| node == 0);
            NodeLayout { aggregators, holders, ..Self::member(dir.join(Self::node_name(node)), port_of(node), peers) }
        };
        let roles = ServiceKind::VALIDATOR
            .map(Role::of)
            .into_iter()
            .chain(extras.standby.then_some(Role::STANDBY))
            .chain(Role::aggregators(aggregators).skip(1))
            .collect();
        Ok(Self { nodes: (0..nodes).map(node).collect(), dir, base_port, roles, has_prover: extras.prover, shape })
    }

    /// The prover's, and then those of all holders but the first.
    fn further_ports(shape: Option<Shape>) -> usize {
        Self::PROVER_PORTS + shape.map_or(0, |shape| 2 * (shape.size() - 1))
    }

    pub fn sharing_file(dir: &Path) -> PathBuf {
        dir.join(Self::node_name(0)).join("sharing.json")
    }

    /// A node whose folder is in the devnet's, with the files that they all share.
    pub fn member(dir: PathBuf, base_port: u16, peers: Vec<String>) -> NodeLayout {
        let node = NodeLayout::new(dir, format!("../{}", Self::GENESIS), base_port, peers);
        NodeLayout { verifier_key: Some("../verifier.key".into()), ..node }
    }

    /// The processes of one node.
    pub fn roles(&self, node: usize) -> Vec<Role> {
        let holders = self.nodes[node].holders.iter().flat_map(|(_, holders)| holders).skip(1);
        self.roles.iter().chain(holders).copied().chain((self.has_prover && node == 0).then(|| self.prover())).collect()
    }

    fn prover(&self) -> Role {
        Role::at(ServiceKind::Prover, self.nodes.len() as u16 * NodeLayout::PORTS)
    }

    /// The first port that the devnet itself never takes. There may be no such port.
    pub fn end_port(&self) -> usize {
        usize::from(self.base_port)
            + self.nodes.len() * usize::from(NodeLayout::PORTS)
            + Self::further_ports(self.shape)
    }

    /// Whether the devnet's folder has a use of its own for a name with no dot. Some file systems ignore case.
    pub fn reserves(&self, name: &str) -> bool {
        let fixed = [Self::ACCOUNTS_DIR, "lock"].map(String::from);
        (0..self.nodes.len()).map(Self::node_name).chain(fixed).any(|own| own.eq_ignore_ascii_case(name))
    }

    pub fn node_name(node: usize) -> String {
        format!("node{node}")
    }

    pub fn account_file(&self, name: &str) -> PathBuf {
        self.dir.join(Self::ACCOUNTS_DIR).join(format!("{name}.json"))
    }

    pub fn check_ports(&self) -> Result<(), Fatal> {
        let mut addresses = self.nodes.iter().enumerate().flat_map(|(index, node)| node.listeners(&self.roles(index)));
        addresses.try_for_each(|address| bind("--base-port", address).map(drop))
    }

    /// A config that is there may have been edited, so it is kept unless the ports have moved.
    pub fn write_configs(&self, ports_moved: bool) -> Result<(), Fatal> {
        for (index, node) in self.nodes.iter().enumerate() {
            node.ensure_certificates()?;
            if ports_moved {
                // One from a run with more processes would otherwise come back with the old ports.
                for role in Role::aggregators(Role::MAX_AGGREGATORS).chain([Role::STANDBY, self.prover()]) {
                    let _ = std::fs::remove_file(node.config_file(role));
                }
            }
            for role in self.roles(index).iter().filter(|role| ports_moved || !node.config_file(**role).exists()) {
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
    let file = node.config_file(proposer);
    let wanted = node.aggregator_setting(node.aggregators);
    let text = read_text(&file, MAX_BYTES)?;
    match (1..=Role::MAX_AGGREGATORS)
        .map(|count| node.aggregator_setting(count))
        .find(|line| *line != wanted && text.contains(line))
    {
        Some(old) => Ok(replace(&file, text.replace(&old, &wanted).as_bytes(), Access::Everyone)?),
        None => Ok(()),
    }
}
