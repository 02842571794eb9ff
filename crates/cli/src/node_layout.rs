//! One node on one machine: where its files and ports are, and the configs that say so.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;

use albatross_gateway::{PeerAddress, Scope};
use albatross_runtime::Fatal;

use crate::certificates::{OPERATOR, YEAR, issue, issue_missing};
use crate::service_kind::ServiceKind;

const PERMISSIONS: &str = "[[permissions]]\nclient = \"proposer\"\nvalidators = [\"*\"]\noperations = [\"*\"]\n";

pub struct NodeLayout {
    pub dir: PathBuf,
    /// Absolute, or relative to `dir`.
    pub genesis: String,
    pub base_port: u16,
    pub peers: Vec<String>,
    pub aggregators: usize,
    /// If its keys are shared: how many must sign, and the signers that hold the shares.
    pub holders: Option<(usize, Vec<Role>)>,
    pub api_port: u16,
    /// Whether the gateway talks to `peers` alone.
    pub is_private: bool,
    pub store: Role,
    /// Lines of the store's config, beside its folder.
    pub store_settings: String,
    /// A file for the proof's verifier key that several processes share, so that only one has to derive it.
    pub verifier_key: Option<String>,
    /// Absolute, or relative to `dir`.
    pub password_file: Option<String>,
    /// Where peers on other machines dial it.
    pub public_address: Option<PeerAddress>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Mode {
    /// Verify and keep every block
    History,
    /// Download the latest state, and keep the last few epochs
    Full,
}

impl Mode {
    /// A line of the store's config.
    pub fn setting(self) -> String {
        format!("mode = \"{}\"\n", if self == Self::Full { "full" } else { "history" })
    }
}

/// One process of a node.
#[derive(Clone, Copy)]
pub struct Role {
    pub kind: ServiceKind,
    pub name: &'static str,
    /// Its gRPC port, counted from the node's first. The admin port is the next.
    port: u16,
}

impl Role {
    pub const STANDBY: Self = Self { kind: ServiceKind::Proposer, name: "standby", port: 12 };

    /// The store and the gateway of a node that has nothing else, and so takes fewer ports.
    pub const JOINED: [Self; 2] = [Self::at(ServiceKind::Store, 2), Self::at(ServiceKind::Gateway, 4)];

    /// All but the first.
    const REPLICAS: [Self; 3] =
        [Self::replica("aggregator2", 14), Self::replica("aggregator3", 16), Self::replica("aggregator4", 18)];
    pub const MAX_AGGREGATORS: usize = 1 + Self::REPLICAS.len();

    /// All but the first.
    const HOLDER_NAMES: [&str; 6] = ["signer2", "signer3", "signer4", "signer5", "signer6", "signer7"];
    pub const MAX_HOLDERS: usize = 1 + Self::HOLDER_NAMES.len();

    pub fn aggregators(count: usize) -> impl Iterator<Item = Self> {
        [Self::of(ServiceKind::Aggregator)].into_iter().chain(Self::REPLICAS).take(count)
    }

    /// The first is the node's usual signer. The others take their ports from `port` on.
    pub fn holders(count: usize, port: u16) -> Vec<Self> {
        let others = Self::HOLDER_NAMES.into_iter().zip((port..).step_by(2));
        let others = others.map(|(name, port)| Self { kind: ServiceKind::Signer, name, port });
        [Self::of(ServiceKind::Signer)].into_iter().chain(others).take(count).collect()
    }

    /// A signer's folder of keys, in the node's.
    pub fn keys_dir(self) -> String {
        self.name.replace(ServiceKind::Signer.name(), NodeLayout::KEYS_DIR)
    }

    const fn replica(name: &'static str, port: u16) -> Self {
        Self { kind: ServiceKind::Aggregator, name, port }
    }

    pub fn of(kind: ServiceKind) -> Self {
        Self::at(kind, 2 + 2 * kind as u16)
    }

    pub const fn at(kind: ServiceKind, port: u16) -> Self {
        Self { kind, name: kind.name(), port }
    }
}

impl NodeLayout {
    pub const PORTS: u16 = 20;
    pub const TLS_DIR: &str = "tls";
    pub const KEYS_DIR: &str = "keys";

    /// A validator with one aggregator.
    pub fn new(dir: PathBuf, genesis: String, base_port: u16, peers: Vec<String>) -> Self {
        Self {
            dir,
            genesis,
            base_port,
            peers,
            aggregators: 1,
            holders: None,
            api_port: base_port,
            is_private: false,
            store: Role::of(ServiceKind::Store),
            store_settings: String::new(),
            verifier_key: None,
            password_file: None,
            public_address: None,
        }
    }

    /// Checks that so many ports fit above `base_port`.
    pub fn check_room(base_port: u16, ports: usize) -> Result<(), Fatal> {
        if usize::from(base_port) + ports > 1 << 16 {
            return Err(Fatal::usage(format!(
                "--base-port {base_port} leaves no room for the {ports} ports that are needed"
            )));
        }
        Ok(())
    }

    /// How other nodes dial the node whose ports start at `base_port`.
    pub fn peer_address(base_port: u16) -> String {
        format!("/ip4/127.0.0.1/tcp/{}", base_port + 1)
    }

    /// Each node has a CA of its own, so that one node's proposer is a stranger to another's signer.
    pub fn ensure_certificates(&self) -> Result<(), Fatal> {
        let dir = self.dir.join(Self::TLS_DIR);
        if dir.join(format!("{OPERATOR}.crt")).exists() {
            issue_missing(&dir, YEAR)
        } else {
            issue(&dir, YEAR, &[]).map(drop)
        }
    }

    pub fn config_file(&self, role: Role) -> PathBuf {
        self.dir.join(format!("{}.toml", role.name))
    }

    pub fn data_dir(&self, role: Role) -> PathBuf {
        self.dir.join(role.name)
    }

    pub fn api(&self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.api_port).into()
    }

    pub fn p2p(&self) -> SocketAddr {
        self.address(1)
    }

    pub fn grpc(&self, role: Role) -> SocketAddr {
        self.address(role.port)
    }

    pub fn admin(&self, role: Role) -> SocketAddr {
        self.address(role.port + 1)
    }

    /// Every address that the node listens on, if it runs these processes.
    pub fn listeners(&self, roles: &[Role]) -> Vec<SocketAddr> {
        let services = roles.iter().flat_map(|role| [self.grpc(*role), self.admin(*role)]);
        [self.api(), self.p2p()].into_iter().chain(services).collect()
    }

    pub fn config(&self, role: Role) -> String {
        use ServiceKind::{Aggregator, Gateway, Proposer, Prover, Signer, Store};
        let dials = |kinds: &[ServiceKind]| -> String {
            let roles = kinds.iter().map(|&kind| if kind == Store { self.store } else { Role::of(kind) });
            roles.map(|role| format!("{} = \"{}\"\n", role.name, self.grpc(role))).collect()
        };
        let data_dir = format!("data_dir = \"{}\"\n", role.name);
        let optional = |key: &str, file: &Option<String>| -> String {
            file.iter().map(|file| format!("{key} = {}\n", toml::Value::from(&**file))).collect()
        };
        let verifier_key = optional("verifier_key", &self.verifier_key);
        let password_file = optional("password_file", &self.password_file);
        let own = match role.kind {
            Signer => format!("{data_dir}keys_dir = \"{}\"\n{password_file}\n{PERMISSIONS}", role.keys_dir()),
            Proposer => {
                let signers = self.holder_settings().unwrap_or_else(|| dials(&[Signer]));
                format!("{signers}{}{}\n", dials(&[Store, Gateway]), self.aggregator_setting(self.aggregators))
            }
            Aggregator => dials(&[Store, Gateway]),
            Store => format!("{data_dir}{verifier_key}{}", self.store_settings),
            Prover => format!("{data_dir}{verifier_key}{}", dials(&[Store])),
            Gateway => {
                let store = dials(&[Store]);
                let api = self.api();
                let listen = self.listen_settings();
                let peers = toml::Value::from(self.peers.clone());
                let private = if self.is_private { "private = true\n" } else { "" };
                let p2p = format!("{listen}peers = {peers}\n{private}");
                format!("{data_dir}{store}\n[api]\nlisten = \"{api}\"\n\n[p2p]\n{p2p}")
            }
        };
        let dir = Self::TLS_DIR;
        let name = role.kind.name();
        let tls = format!("certificate = \"{dir}/{name}.crt\"\nkey = \"{dir}/{name}.key\"\nca = \"{dir}/ca.crt\"\n");
        let genesis = toml::Value::from(self.genesis.as_str());
        let grpc = self.grpc(role);
        let admin = self.admin(role);
        format!("genesis = {genesis}\n{own}\n[grpc]\nlisten = \"{grpc}\"\n{tls}\n[admin]\nlisten = \"{admin}\"\n")
    }

    fn holder_settings(&self) -> Option<String> {
        let (threshold, holders) = self.holders.as_ref()?;
        let addresses: Vec<_> = holders.iter().map(|role| self.grpc(*role).to_string()).collect();
        Some(format!("holders = {}\nthreshold = {threshold}\n", toml::Value::from(addresses)))
    }

    fn listen_settings(&self) -> String {
        let Some(public) = &self.public_address else { return format!("listen = \"{}\"\n", self.p2p()) };
        let is_ip6 = public.ip().is_some_and(|ip| ip.is_ipv6()) || public.to_string().starts_with("/dns6/");
        let any: IpAddr = if is_ip6 { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
        let listen = SocketAddr::new(any, self.p2p().port());
        // A node that is reached on a private network has its peers there too.
        let is_local = public.ip().is_some_and(|ip| Scope::of(ip, false) != Scope::Public);
        let local_network = if is_local { "local_network = true\n" } else { "" };
        format!("listen = \"{listen}\"\nadvertise = [\"{public}\"]\n{local_network}")
    }

    /// A proposer's line for this many replicas.
    pub fn aggregator_setting(&self, count: usize) -> String {
        let addresses: Vec<_> = Role::aggregators(count).map(|role| self.grpc(role).to_string()).collect();
        format!("aggregator = {}", toml::Value::from(addresses))
    }

    fn address(&self, offset: u16) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.base_port + offset).into()
    }
}
