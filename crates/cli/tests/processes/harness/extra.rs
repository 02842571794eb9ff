//! A node that joins a devnet by the commands of the operator's guide.

use super::{Devnet, Node, Ports, Running, albatross, http, sum_of, wait_for};

pub struct ExtraNode {
    name: String,
    pub node: Node,
    processes: Vec<Running>,
    pub ports: Ports,
}

impl ExtraNode {
    pub const SIGNER: u16 = 2;
    pub const GATEWAY: u16 = 10;

    /// Writes its configs into the folder `name`, with the devnet's node `peer` as its only listed peer.
    pub fn configure(devnet: &Devnet, name: &str, peer: usize) -> Self {
        Self::with_peers(devnet, name, &[devnet.peer_address(peer)])
    }

    pub fn with_peers(devnet: &Devnet, name: &str, peers: &[String]) -> Self {
        let ports = Ports::take();
        let peers = peers.iter().map(|peer| format!(" --peer {peer}")).collect::<String>();
        devnet.run(&format!("config init {name} --genesis net/genesis.toml --base-port {}{peers}", ports.first)).ok();
        Self {
            name: name.into(),
            node: Node { api: format!("http://127.0.0.1:{}", ports.first) },
            processes: Vec::new(),
            ports,
        }
    }

    /// It then talks to its listed peers alone.
    pub fn make_private(&self, devnet: &Devnet) {
        let file = devnet.folder().join(&self.name).join("gateway.toml");
        std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace("[p2p]", "[p2p]\nprivate = true"))
            .unwrap();
    }

    pub fn create_journal(&self, devnet: &Devnet, flags: &str) {
        devnet.run(&format!("journal init --config {}/signer.toml {flags}", self.name)).ok();
    }

    pub fn peer_address(&self) -> String {
        format!("/ip4/127.0.0.1/tcp/{}", self.ports.first + 1)
    }

    /// The admin page of the service whose gRPC port is the `offset`-th of the node.
    pub fn admin(&self, offset: u16, path: &str) -> String {
        let url = format!("http://127.0.0.1:{}{path}", self.ports.first + offset + 1);
        wait_for(&url, || http("GET", &url, b"")).1
    }

    pub fn metric(&self, offset: u16, metric: &str) -> f64 {
        sum_of(&self.admin(offset, "/metrics"), metric)
    }

    pub fn start(&mut self, devnet: &Devnet, services: &[&str]) {
        let name = &self.name;
        for service in services {
            let mut command =
                albatross(devnet.folder(), &format!("{service} --config {name}/{service}.toml --stop-with-stdin"));
            self.processes.push(Running::start(&mut command, &devnet.folder().join(format!("{name}/{service}.log"))));
        }
        self.node.wait_until_synced();
    }

    pub fn stop(&mut self) {
        self.processes.drain(..).for_each(|mut process| assert!(process.stop().success()));
    }

    pub fn kill(&mut self) {
        self.processes.drain(..).for_each(|mut process| process.0.kill().unwrap());
    }
}
