//! A node folder for a chain whose keys the test knows. Its signer can be called on its own, over mutual TLS.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use albatross_keystore::{KeyFile, ValidatorSecrets};
use albatross_messages::{Lease, Refusal, RefusalKind, Sighting, SignRequest, Signed, SignerStatus};
use albatross_proto::signer as pb;
use albatross_proto::signer::signer_service_client::SignerServiceClient;
use albatross_runtime::grpc::{Channel, Credentials, Dialer, Remote};
use albatross_signer::Journal;
use albatross_testkit::{Identity, Network};
use albatross_types::{Block, BlockId, Canonical};
use serde_json::Value;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::{Node, Outcome, Ports, Running, SERVICES, albatross, http, run, sum_of, wait_for, wait_until};

pub struct SignerRig {
    pub process: Option<Running>,
    pub client: SignerServiceClient<Channel>,
    pub lease: u64,
    pub runtime: Arc<Runtime>,
    pub ports: Ports,
    pub folder: TempDir,
}

pub fn runtime() -> Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

/// A runtime that also gets a turn each second between a test's calls.
/// Its connections so answer their keepalives, and no server drops them while the test waits.
fn runtime_with_keepalives() -> Arc<Runtime> {
    let runtime = Arc::new(runtime());
    let while_in_use = Arc::downgrade(&runtime);
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(Duration::from_secs(1));
            let Some(runtime) = while_in_use.upgrade() else { return };
            runtime.block_on(async { tokio::time::sleep(Duration::from_millis(5)).await });
        }
    });
    runtime
}

/// Dials with the certificate `name` from the folder `tls`.
pub fn dialer(tls: &Path, name: &str) -> Dialer {
    let [certificate, key] = ["crt", "key"].map(|extension| tls.join(name).with_extension(extension));
    Dialer(Some(Credentials::load(&certificate, &key, &tls.join("ca.crt")).unwrap()))
}

/// The entries of the audit log in a signer's `data_dir`.
pub fn audit_entries(data_dir: &Path) -> Vec<Value> {
    let log = std::fs::read_to_string(data_dir.join("audit/00000001.jsonl")).unwrap();
    log.lines().filter_map(|line| Some(serde_json::from_str::<Value>(line).ok()?["entry"].take())).collect()
}

impl SignerRig {
    /// A node folder with the keys of all the network's validators and a journal. Nothing is started.
    pub fn new(network: &Network) -> Self {
        Self::holding(network, 0..network.genesis.validators.len(), None)
    }

    /// [`Self::new`], with the keys of some identities, and a peer to start from.
    pub fn holding(network: &Network, identities: impl Iterator<Item = usize>, peer: Option<&Self>) -> Self {
        let folder = TempDir::new().unwrap();
        let ports = Ports::take();
        let runtime = runtime_with_keepalives();
        let peer = peer.map(|peer| format!("--peer {}", peer.peer_address())).unwrap_or_default();
        std::fs::write(folder.path().join("genesis.toml"), toml::to_string(&network.genesis).unwrap()).unwrap();
        run(folder.path(), &format!("config init . --genesis genesis.toml --base-port {} {peer}", ports.first)).ok();
        for number in identities {
            let Identity { address, signing, voting, .. } = Identity::new(number);
            let file = KeyFile::validator(&ValidatorSecrets { address, signing, voting }, None);
            file.create(&folder.path().join(format!("keys/{number}.json"))).unwrap();
        }
        Journal::create(&folder.path().join("signer"), network.spec.id).unwrap();
        let client = runtime.block_on(async { dialer(&folder.path().join("tls"), "proposer").signer(&remote(&ports)) });
        Self { process: None, client, lease: 0, runtime, ports, folder }
    }

    pub fn started(network: &Network) -> Self {
        let mut rig = Self::new(network);
        rig.start(&[]);
        rig
    }

    /// Returns once it has granted a lease.
    pub fn start(&mut self, variables: &[(&str, &Path)]) -> Lease {
        self.process = Some(self.spawn("signer", "--set log.level=debug", variables));
        self.take_lease()
    }

    /// Starts one of the node's services, which runs until the result is dropped.
    pub fn spawn(&self, service: &str, flags: &str, variables: &[(&str, &Path)]) -> Running {
        let mut command =
            albatross(self.folder.path(), &format!("{service} --config {service}.toml --stop-with-stdin {flags}"));
        Running::start(command.envs(variables.iter().copied()), &self.path(service).with_extension("log"))
    }

    pub fn spawn_all(&self) -> [Running; 5] {
        SERVICES.map(|service| self.spawn(service, "", &[]))
    }

    pub fn node(&self) -> Node {
        Node { api: format!("http://127.0.0.1:{}", self.ports.first) }
    }

    pub fn peer_address(&self) -> String {
        format!("/ip4/127.0.0.1/tcp/{}", self.ports.first + 1)
    }

    pub fn metric(&self, service: &str, metric: &str) -> f64 {
        let place = SERVICES.iter().position(|name| *name == service).unwrap() as u16;
        let url = format!("http://127.0.0.1:{}/metrics", self.ports.first + 3 + 2 * place);
        sum_of(&wait_for(&url, || http("GET", &url, b"")).1, metric)
    }

    pub fn kill(&mut self) {
        self.process.take().unwrap().0.kill().unwrap();
    }

    pub fn take_lease(&mut self) -> Lease {
        let lease: Lease = wait_for("the lease", || {
            let answer = self.runtime.block_on(self.client.acquire_lease(pb::AcquireLeaseRequest {})).ok()?;
            Result::<Lease, Refusal>::try_from(answer.into_inner()).unwrap().ok()
        });
        self.lease = lease.number;
        lease
    }

    pub fn client_of(&self, dialer: &Dialer) -> SignerServiceClient<Channel> {
        self.runtime.block_on(async { dialer.signer(&remote(&self.ports)) })
    }

    /// A transport error is a failed test: a refusal has to be an answer.
    pub fn request(&self, request: &SignRequest) -> impl Future<Output = Result<Signed, RefusalKind>> + use<> {
        let mut client = self.client.clone();
        let request = pb::SignRequest { lease: self.lease, request: Some(request.clone().into()) };
        async move {
            Result::<Signed, Refusal>::try_from(client.sign(request).await.unwrap().into_inner())
                .unwrap()
                .map_err(|refusal| refusal.kind)
        }
    }

    pub fn sign(&self, request: &SignRequest) -> Result<Signed, RefusalKind> {
        self.runtime.block_on(self.request(request))
    }

    pub fn show(&mut self, block: &Block) -> Result<SignerStatus, Refusal> {
        let answer =
            self.runtime.block_on(self.client.show_finalized(pb::ShowFinalizedRequest { block: block.encode() }));
        answer.unwrap().into_inner().try_into().unwrap()
    }

    pub fn witness(&mut self, sightings: &[Sighting]) -> SignerStatus {
        let request =
            pb::WitnessRequest { lease: self.lease, sightings: sightings.iter().map(Canonical::encode).collect() };
        let answer = self.runtime.block_on(self.client.witness(request)).unwrap().into_inner();
        Result::<SignerStatus, Refusal>::try_from(answer).unwrap().unwrap()
    }

    /// Reports, as a proposer that follows the chain would, until only `paused` validators are paused.
    pub fn listen(&mut self, paused: usize) {
        wait_until("the listening to end", || self.witness(&[]).paused.len() == paused);
    }

    /// Tells the stopped signer that the chain stands still at `block`, as the chains of these tests do.
    pub fn confirm_stall(&self, block: BlockId) {
        self.run(&format!("journal confirm-stall {block} --config signer.toml")).ok();
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        run(self.folder.path(), arguments)
    }

    pub fn admin(&self, path: &str) -> (u16, String) {
        http("GET", &format!("http://127.0.0.1:{}{path}", self.ports.first + 3), b"").unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }
}

fn remote(ports: &Ports) -> Remote {
    format!("127.0.0.1:{}", ports.first + 2).parse().unwrap()
}
