//! `albatross devnet join`: one more node, which has no validator, beside a devnet.

use std::fs;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use albatross_disk::{Access, FolderLock, replace};
use albatross_gateway::{GatewayConfig, PeerAddress};
use albatross_runtime::{ConfigArgs, Fatal, bind, load_genesis};
use albatross_store::StoreConfig;
use serde::Serialize;

use super::manifest::{Node, Roster, write_json};
use super::slots::Slot;
use super::{Extras, Layout, Manifest, Supervisor, Viewer, absolute};
use crate::node_layout::{Mode, NodeLayout, Role};
use crate::output;
use crate::service_kind::ServiceKind;

const MAX_NAME_BYTES: usize = 63;
const CONFIG_HEADING: &str = "# `albatross devnet join` writes this anew at each start.\n";

#[derive(clap::Args)]
pub struct Args {
    /// The devnet's folder
    #[arg(long, default_value = "devnet")]
    dir: PathBuf,
    /// The node's name, and that of its folder in the devnet's. A node that is there is resumed
    #[arg(long)]
    name: String,
    /// How it syncs, and what it keeps
    #[arg(long)]
    mode: Mode,
    /// The port of its HTTP API [default: one after the devnet's, or what the node had]
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    api_port: Option<u16>,
    /// Start a full node from the proof of all elections, if its peers have one
    #[arg(long)]
    proof: bool,
    /// Talk to this node and no other: a name, or an address such as /ip4/127.0.0.1/tcp/17601. It can be repeated
    #[arg(long = "peer", value_name = "NAME_OR_ADDRESS")]
    peers: Vec<String>,
    /// Override one of the store's settings, such as keep_epochs=4
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

/// `node.json`: a node as `devnet.json` lists them.
#[derive(Serialize)]
struct Joined {
    format: u8,
    #[serde(flatten)]
    node: Node,
    #[serde(skip)]
    file: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        let layout = find_devnet(absolute(&self.dir)?)?;
        let folder = self.folder(&layout)?;
        let peers = self.peers(&layout)?;
        let is_new = fs::create_dir(&folder).is_ok();
        let _lock = FolderLock::acquire(&folder)?;
        let joined = self.prepare(&layout, &folder, peers).inspect_err(|_| {
            // A mistyped flag is not to cost a slot.
            if is_new {
                let _ = fs::remove_dir_all(&folder);
            }
        })?;
        Supervisor::new(joined, true).run(|Joined { node, .. }| {
            let _ = output::result(&node.api);
            Viewer::of_sync(node)
        })
    }

    fn folder(&self, layout: &Layout) -> Result<PathBuf, Fatal> {
        let name = &self.name;
        let folder = layout.dir.join(&self.name);
        let has_configs =
            || ServiceKind::ALL.iter().any(|kind| folder.join(kind.name()).with_extension("toml").exists());
        let flaw = if !is_name(name) {
            format!("use up to {MAX_NAME_BYTES} letters, digits, hyphens and underscores")
        } else if layout.reserves(name) {
            "the devnet itself uses that name".into()
        } else if folder.is_file() || (has_configs() && Slot::read(&folder)?.is_none()) {
            format!("{} is there, and is not a node that has joined", folder.display())
        } else {
            return Ok(folder);
        };
        Err(Fatal::usage(format!("--name {name:?}: {flaw}")))
    }

    /// Those of `--peer`, or else the validators.
    fn peers(&self, layout: &Layout) -> Result<Vec<String>, Fatal> {
        if self.peers.is_empty() {
            return Ok(layout.nodes.iter().map(|node| NodeLayout::peer_address(node.base_port)).collect());
        }
        let address = |peer: &String| {
            let refuse = |flaw: &str| Fatal::usage(format!("--peer {peer:?}: {flaw}"));
            let folder = layout.dir.join(peer);
            if !is_name(peer) {
                peer.parse::<PeerAddress>().map(|address| address.to_string()).map_err(refuse)
            } else if *peer == self.name {
                Err(refuse("that is this node"))
            } else if let Some(node) = layout.nodes.iter().find(|node| node.dir == folder) {
                Ok(NodeLayout::peer_address(node.base_port))
            } else {
                let slot = Slot::read(&folder)?.ok_or_else(|| refuse("this devnet has no node of that name"))?;
                Ok(NodeLayout::peer_address(*slot.ports(layout)?.start()))
            }
        };
        self.peers.iter().map(address).collect()
    }

    /// Claims ports, and writes certificates and configs that the two services will accept.
    fn prepare(&self, layout: &Layout, folder: &Path, peers: Vec<String>) -> Result<Joined, Fatal> {
        // Before the claim, which would remember it.
        self.api_port.map(|port| bind("--api-port", (Ipv4Addr::LOCALHOST, port).into())).transpose()?;
        let slot = Slot::claim(layout, folder, self.api_port)?;
        let base_port = *slot.ports(layout)?.start();
        let [store, gateway] = Role::JOINED;
        let node = NodeLayout {
            api_port: slot.api_port.unwrap_or(base_port),
            is_private: !self.peers.is_empty(),
            store,
            store_settings: format!("{}start_from_proof = {}\n", self.mode.setting(), self.proof),
            ..Layout::member(folder.into(), base_port, peers)
        };
        for address in node.listeners(&Role::JOINED) {
            bind(if address == node.api() { "--api-port" } else { "the devnet's --base-port" }, address)?;
        }
        node.ensure_certificates()?;
        for role in Role::JOINED {
            let config = format!("{CONFIG_HEADING}{}", node.config(role));
            replace(&node.config_file(role), config.as_bytes(), Access::Everyone)?;
        }
        ConfigArgs { config: node.config_file(store), overrides: self.overrides.clone() }.load::<StoreConfig>()?;
        ConfigArgs { config: node.config_file(gateway), overrides: Vec::new() }.load::<GatewayConfig>()?;

        let mut node = Node::new(self.name.clone(), &node, &Role::JOINED)?;
        for service in node.services.iter_mut().filter(|service| service.kind == ServiceKind::Store) {
            service.command.extend(self.overrides.iter().map(|setting| format!("--set={setting}")));
        }
        Ok(Joined { format: 1, node, file: folder.join("node.json") })
    }
}

impl Roster for Joined {
    fn nodes(&mut self) -> &mut [Node] {
        std::slice::from_mut(&mut self.node)
    }

    fn write(&self) -> Result<(), Fatal> {
        write_json(&self.file, self)
    }
}

/// It need not be running: the new node dials its peers until they answer.
fn find_devnet(dir: PathBuf) -> Result<Layout, Fatal> {
    let base_port = Manifest::base_port_in(&dir).ok_or_else(|| {
        Fatal::usage(format!("there is no devnet in {}; start one, or give its folder with --dir", dir.display()))
    })?;
    let validators = load_genesis(&dir.join(Layout::GENESIS))?.validators.len();
    Layout::new(dir, base_port, validators, Extras::NONE)
}

fn is_name(text: &str) -> bool {
    (1..=MAX_NAME_BYTES).contains(&text.len()) && text.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c))
}
