//! A node that joins a devnet by the commands of the operator's guide.

use super::{Devnet, Node, Running, albatross, http, text, wait_for};

pub struct ExtraNode {
    name: &'static str,
    pub node: Node,
    base_port: u16,
    processes: Vec<Running>,
}

impl ExtraNode {
    pub const SIGNER: u16 = 2;

    /// Writes its configs into the folder `name`, with the devnet's node `peer` as its only peer.
    pub fn configure(devnet: &Devnet, name: &'static str, peer: usize) -> Self {
        let (base_port, peer) = (devnet.ports.first + 80, devnet.manifest()["nodes"][peer]["peer"].take());
        devnet
            .run(&format!(
                "config init {name} --genesis net/genesis.toml --base-port {base_port} --peer {}",
                text(&peer)
            ))
            .ok();
        Self { name, node: Node { api: format!("http://127.0.0.1:{base_port}") }, base_port, processes: Vec::new() }
    }

    pub fn create_journal(&self, devnet: &Devnet, flags: &str) {
        devnet.run(&format!("journal init --config {}/signer.toml {flags}", self.name)).ok();
    }

    /// The admin page of the service whose gRPC port is the `offset`-th of the node.
    pub fn admin(&self, offset: u16, path: &str) -> String {
        let url = format!("http://127.0.0.1:{}{path}", self.base_port + offset + 1);
        wait_for(&url, || http("GET", &url, b"")).1
    }

    pub fn start(&mut self, devnet: &Devnet, services: &[&str]) {
        let name = self.name;
        for service in services {
            let mut command =
                albatross(devnet.folder(), &format!("{service} --config {name}/{service}.toml --stop-with-stdin"));
            self.processes.push(Running::start(&mut command, &devnet.folder().join(format!("{name}/{service}.log"))));
        }
        self.node.wait_until_synced();
    }
}
