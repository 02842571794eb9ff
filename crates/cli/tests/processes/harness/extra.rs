//! A node that joins a devnet by the commands of the operator's guide.

use super::{Devnet, Node, Running, albatross, text};

pub struct ExtraNode {
    name: &'static str,
    pub node: Node,
    pub base_port: u16,
    processes: Vec<Running>,
}

impl ExtraNode {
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

    pub fn start(&mut self, devnet: &Devnet, services: &[&str]) {
        let name = self.name;
        if services.contains(&"signer") {
            devnet.run(&format!("journal init --config {name}/signer.toml")).ok();
        }
        for service in services {
            let mut command =
                albatross(devnet.folder(), &format!("{service} --config {name}/{service}.toml --stop-with-stdin"));
            self.processes.push(Running::start(&mut command, &devnet.folder().join(format!("{name}/{service}.log"))));
        }
        self.node.wait_until_synced();
    }
}
