//! What a micro block's seed and signature cost with 3-of-4 holders that are 10 ms away, beside one signer on loopback.
//!
//! `cargo bench --bench threshold`, on a quiet machine.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../tests/processes/harness/mod.rs"]
mod harness;

use std::time::{Duration, Instant};

use albatross_keystore::ShareFile;
use albatross_messages::{SignRequest, Signed};
use albatross_proposer::{Holders, Signers};
use albatross_runtime::grpc::Remote;
use albatross_signer::Journal;
use albatross_testkit::{Network, short_params};
use albatross_threshold::Shape;
use albatross_threshold::ceremony::split;
use albatross_types::{Hash, Header, HeaderKind, Seed};
use harness::{Ports, Relay, Running, SignerRig, albatross, dialer, runtime};

const SAMPLES: usize = 500;
const ROUND_TRIP: Duration = Duration::from_millis(10);
const ALLOWED: Duration = ROUND_TRIP.saturating_mul(3).saturating_add(Duration::from_millis(15));

fn main() {
    let network = Network::new(1, short_params());
    let rig = SignerRig::new(&network);
    let ports = Ports::take();
    let identity = &network.identities[0];
    let mut processes = Vec::new();
    let mut start = |name: &str, keys_dir: &str| {
        let port = ports.first + 2 * processes.len() as u16;
        Journal::create(&rig.path(name), network.spec.id).unwrap();
        let command = format!(
            "signer --config signer.toml --stop-with-stdin --set data_dir={name} --set keys_dir={keys_dir} \
             --set grpc.listen=127.0.0.1:{port} --set admin.listen=127.0.0.1:{}",
            port + 1
        );
        processes.push(Running::start(&mut albatross(&rig.path(""), &command), &rig.path("signers.log")));
        ([127, 0, 0, 1], port).into()
    };
    let single: std::net::SocketAddr = start("single", "keys");
    let mut remotes = Vec::new();
    for share in split(identity.address, &identity.signing, &identity.voting, Shape::DEFAULT) {
        let name = format!("holder{}", share.holder().0);
        ShareFile::new(&share, None).create(&ShareFile::path_in(&rig.path(&name), share.sharing())).unwrap();
        remotes.push(Remote::from(Relay::with_delay(start(&format!("{name}-data"), &name), ROUND_TRIP / 2).address));
    }

    let (single, shared) = runtime().block_on(async {
        let dialer = dialer(&rig.path("tls"), "proposer");
        let holders = Holders::new(network.spec, Shape::DEFAULT, &remotes, &dialer, dialer.store(&single.into()));
        let single = Signers::Single(dialer.signer(&single.into()));
        (measure(&network, single).await, measure(&network, Signers::Threshold(holders)).await)
    });
    println!("a seed and a header, {SAMPLES} times   median  99th percentile");
    for (name, times) in [("one signer, on loopback", &single), ("3-of-4, 10 ms away", &shared)] {
        println!("{name:32} {:8.1?} {:16.1?}", times[SAMPLES / 2], times[SAMPLES * 99 / 100]);
    }
    let more = shared[SAMPLES / 2].saturating_sub(single[SAMPLES / 2]);
    println!("the holders take {more:.1?} more, and {ALLOWED:?} is allowed");
    assert!(more <= ALLOWED);
}

/// The times, in order.
async fn measure(network: &Network, signers: Signers) -> Vec<Duration> {
    let lease = loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        if let Ok(lease) = signers.acquire_lease().await {
            break lease.number;
        }
    };
    signers.renew_lease(lease).await.unwrap();
    let validator = network.identities[0].address;
    let template = network.micro(&network.start(), &[]).header;
    let mut times = Vec::new();
    for sample in 0..SAMPLES {
        // Each parent seed is a place of its own in the journal.
        let parent_seed = Seed(Hash::untagged(&sample.to_le_bytes()).0);
        let started = Instant::now();
        let seed = signers.sign(lease, SignRequest::Seed { validator, height: template.height, parent_seed }).await;
        let Ok(Signed::Seed(seed, seed_proof)) = seed else { panic!("{seed:?}") };
        let header = Header { seed, kind: HeaderKind::Micro { seed_proof }, ..template.clone() };
        signers.sign(lease, SignRequest::MicroHeader { validator, header, parent_seed }).await.unwrap();
        times.push(started.elapsed());
    }
    times.sort();
    times
}
