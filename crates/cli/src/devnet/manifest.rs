//! `devnet.json`: what scripts need to know about a running devnet.

use std::path::{Path, PathBuf};

use albatross_disk::{Access, read_text, replace};
use albatross_keystore::AccountFile;
use albatross_runtime::Fatal;
use albatross_signer::Journal;
use albatross_types::{Address, ChainId, Genesis};
use serde::{Deserialize, Serialize};

use super::layout::{Layout, MAX_VALIDATORS};
use crate::node_layout::{NodeLayout, Role};
use crate::service_kind::ServiceKind;

const FILE: &str = "devnet.json";
const MAX_BYTES: u64 = 4 << 20;

#[derive(Clone, Serialize)]
pub struct Manifest {
    format: u8,
    pub chain_id: ChainId,
    pub dir: PathBuf,
    genesis: PathBuf,
    base_port: u16,
    pub accounts: Vec<Account>,
    pub nodes: Vec<Node>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Account {
    pub address: Address,
    pub key_file: PathBuf,
}

#[derive(Clone, Serialize)]
pub struct Node {
    pub name: String,
    pub api: String,
    /// Its libp2p address.
    peer: String,
    pub validators: Vec<Address>,
    #[serde(skip_serializing_if = "Option::is_none")]
    owner_key_file: Option<PathBuf>,
    /// The folder of its CA and of each role's certificate and key.
    certificates: PathBuf,
    pub services: Vec<Service>,
}

#[derive(Clone, Serialize)]
pub struct Service {
    pub kind: ServiceKind,
    /// Its kind, or `standby`, or `aggregator2` and so on.
    pub name: &'static str,
    /// The last one that the devnet started.
    pub pid: u32,
    /// How often this run of the devnet has started it. The system may give a new process the pid of an old one.
    pub starts: u64,
    pub running: bool,
    grpc: String,
    admin: String,
    config: PathBuf,
    pub log: PathBuf,
    pub command: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    journal: Option<PathBuf>,
}

/// The part that another command reads back. Neither list is empty.
#[derive(Deserialize)]
pub struct Outline {
    pub genesis: PathBuf,
    pub accounts: Vec<Account>,
    pub nodes: Vec<NodeOutline>,
}

#[derive(Deserialize)]
pub struct NodeOutline {
    pub api: String,
}

impl Outline {
    pub fn read(dir: &Path) -> Result<Self, Fatal> {
        let path = dir.join(FILE);
        let text = read_text(&path, MAX_BYTES)
            .map_err(|error| Fatal::usage(format!("{error}; give the folder of a devnet with --dir")))?;
        let flaw = match serde_json::from_str::<Self>(&text) {
            Ok(outline) if outline.accounts.is_empty() => "it lists no account".into(),
            Ok(outline) if (1..=usize::from(MAX_VALIDATORS)).contains(&outline.nodes.len()) => return Ok(outline),
            Ok(_) => format!("it must list from 1 to {MAX_VALIDATORS} nodes"),
            Err(error) => error.to_string(),
        };
        Err(Fatal::usage(format!("{}: {flaw}; starting the devnet writes it anew", path.display())))
    }
}

impl Manifest {
    pub fn new(layout: &Layout, genesis: &Genesis) -> Result<Self, Fatal> {
        let accounts = Layout::ACCOUNTS.iter().map(|name| {
            let key_file = layout.account_file(name);
            Ok(Account { address: AccountFile::read(&key_file)?.address, key_file })
        });
        let nodes = layout.nodes.iter().zip(&genesis.validators).enumerate().map(|(index, (node, validator))| {
            Ok(Node {
                validators: vec![validator.address],
                owner_key_file: Some(node.dir.join(Layout::OWNER_KEY)),
                ..Node::new(Layout::node_name(index), node, &layout.roles(index))?
            })
        });
        Ok(Self {
            format: 1,
            chain_id: genesis.chain_id(),
            dir: layout.dir.clone(),
            genesis: layout.dir.join(Layout::GENESIS),
            base_port: layout.base_port,
            accounts: accounts.collect::<Result<_, Fatal>>()?,
            nodes: nodes.collect::<Result<_, Fatal>>()?,
        })
    }

    /// The base port of the last run in `dir`.
    pub fn base_port_in(dir: &Path) -> Option<u16> {
        let manifest: serde_json::Value = serde_json::from_str(&read_text(&dir.join(FILE), MAX_BYTES).ok()?).ok()?;
        manifest["base_port"].as_u64()?.try_into().ok()
    }
}

/// The nodes to run, and the file that tells scripts about them.
pub trait Roster {
    fn nodes(&mut self) -> &mut [Node];

    fn write(&self) -> Result<(), Fatal>;
}

impl Roster for Manifest {
    fn nodes(&mut self) -> &mut [Node] {
        &mut self.nodes
    }

    fn write(&self) -> Result<(), Fatal> {
        write_json(&self.dir.join(FILE), self)
    }
}

impl Node {
    /// With no validator, and nothing started.
    pub fn new(name: String, node: &NodeLayout, roles: &[Role]) -> Result<Self, Fatal> {
        let program = std::env::current_exe()
            .map_err(|error| Fatal::failed(format!("cannot find this program's path: {error}")))?;
        let services = roles.iter().map(|&role| {
            let config = node.config_file(role);
            Service {
                kind: role.kind,
                name: role.name,
                pid: 0,
                starts: 0,
                running: false,
                grpc: node.grpc(role).to_string(),
                admin: format!("http://{}", node.admin(role)),
                log: node.dir.join(format!("{}.log", role.name)),
                command: vec![
                    program.display().to_string(),
                    role.kind.name().into(),
                    "--config".into(),
                    config.display().to_string(),
                ],
                config,
                journal: (role.kind == ServiceKind::Signer).then(|| Journal::path(&node.data_dir(role))),
            }
        });
        Ok(Self {
            name,
            api: format!("http://{}", node.api()),
            peer: NodeLayout::peer_address(node.base_port),
            validators: Vec::new(),
            owner_key_file: None,
            certificates: node.dir.join(NodeLayout::TLS_DIR),
            services: services.collect(),
        })
    }
}

pub fn write_json(file: &Path, value: &impl Serialize) -> Result<(), Fatal> {
    let text = serde_json::to_string_pretty(value).map_err(Fatal::failed)? + "\n";
    Ok(replace(file, text.as_bytes(), Access::Everyone)?)
}
