//! Settings, probes, start-up errors and stopping.

use std::fs;
use std::net::TcpListener;

use albatross_runtime::grpc::Remote;
use futures::StreamExt;
use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use crate::harness::*;

/// A node in the folder `node`, on a chain made with the key and genesis commands. Nothing is started.
fn chain_of_one(ports: &Ports) -> TempDir {
    let folder = TempDir::new().unwrap();
    let run = |arguments: &str| run(folder.path(), arguments);
    let owner = run("key new owner.json --json").json()["address"].take();
    run(&format!("key new-validator node/keys/validator.json --owner {}", text(&owner))).ok();
    for (file, seed) in [("genesis.toml", "11"), ("other.toml", "22")] {
        let timing = "--block-time 100ms --blocks-per-batch 4";
        run(&format!("genesis new {file} --seed {} --validator node/keys/validator.json {timing}", seed.repeat(32)))
            .ok();
    }
    run(&format!("config init node --genesis genesis.toml --base-port {}", ports.first)).ok();
    folder
}

#[test]
fn services_start_in_any_order_log_json_and_stop_cleanly() {
    let ports = Ports::take();
    let folder = chain_of_one(&ports);
    let folder = folder.path();
    run(folder, "signer --config node/signer.toml").fails(1, "journal init");
    run(folder, "journal init --config node/signer.toml --at-genesis").ok();
    run(folder, "journal init --config node/signer.toml").fails(2, "exists already");

    let mut running = Vec::new();
    for (name, admin_port) in [("proposer", 5), ("aggregator", 7), ("gateway", 11), ("store", 9), ("signer", 3)] {
        let mut command = albatross(folder, &format!("{name} --config node/{name}.toml --set log.format=json"));
        running.push((name, Running::start(&mut command, &folder.join(name))));
        let probe = |path| http("GET", &format!("http://127.0.0.1:{}{path}", ports.first + admin_port), b"");
        assert_eq!(wait_for("the admin port", || probe("/livez")).0, 200);
        if name == "proposer" {
            wait_until("a named reason", || {
                probe("/readyz")
                    .is_some_and(|(status, body)| status == 503 && body.contains("the store is unavailable"))
            });
        }
    }
    Node { api: format!("http://127.0.0.1:{}", ports.first) }.wait_for_finality(8);
    let second =
        format!("--set grpc.listen=127.0.0.1:{} --set admin.listen=127.0.0.1:{}", ports.first + 50, ports.first + 51);
    for name in ["signer", "store"] {
        run(folder, &format!("{name} --config node/{name}.toml {second}"))
            .fails(1, "in use by another running process");
    }

    for (name, mut process) in running {
        assert!(process.stop().success(), "{name}");
        let log = fs::read_to_string(folder.join(name)).unwrap();
        let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert!(lines.iter().any(|line| line["message"] == "stopped" && line["service"] == name), "{log}");
    }
    for name in ["signer", "store"] {
        run(folder, &format!("{name} --config node/{name}.toml --set genesis=../other.toml"))
            .fails(2, "belongs to chain");
    }
}

#[test]
fn a_key_file_with_an_edited_address_is_not_shown() {
    let folder = TempDir::new().unwrap();
    let [own, other] = ["own", "other"]
        .map(|name| run(folder.path(), &format!("key new {name}.json --json")).json()["address"].take());
    let file = folder.path().join("own.json");
    fs::write(&file, fs::read_to_string(&file).unwrap().replace(text(&own), text(&other))).unwrap();
    run(folder.path(), "key show own.json").fails(2, "does not match");
}

#[test]
fn a_busy_port_gets_a_one_line_explanation() {
    let ports = Ports::take();
    let folder = chain_of_one(&ports);
    for (offset, service, setting) in [
        (0, "gateway", "api.listen"),
        (1, "gateway", "p2p.listen"),
        (8, "store", "grpc.listen"),
        (9, "store", "admin.listen"),
    ] {
        let port = ports.first + offset;
        let _squatter = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let cause = format!("port 127.0.0.1:{port} is already in use; stop the program on it or change");
        run(folder.path(), &format!("{service} --config node/{service}.toml")).fails(1, &format!("{cause} {setting}"));
        run(folder.path(), &format!("devnet --dir net --base-port {}", ports.first))
            .fails(1, &format!("{cause} --base-port"));
        assert!(!folder.path().join("net").exists());
    }
}

#[test]
fn flags_win_over_the_environment_which_wins_over_the_file() {
    let folder = chain_of_one(&Ports::take());
    let check = |service: &str, flags: &str, variables: &[(&str, &str)]| {
        let mut command =
            albatross(folder.path(), &format!("config check {service} --config node/{service}.toml --json {flags}"));
        Outcome::of(command.envs(variables.iter().copied()))
    };
    let file = folder.path().join("node/store.toml");
    fs::write(&file, format!("mempool_capacity = 1\n{}", fs::read_to_string(&file).unwrap())).unwrap();
    let variable = [("ALBATROSS__MEMPOOL_CAPACITY", "2"), ("ALBATROSS_STORE_PORT", "tcp://127.0.0.1:1")];
    assert_eq!(check("store", "", &[]).json()["mempool_capacity"], 1);
    assert_eq!(check("store", "", &variable).json()["mempool_capacity"], 2);
    assert_eq!(check("store", "--set mempool_capacity=3", &variable).json()["mempool_capacity"], 3);
    let peers = check("gateway", "", &[("ALBATROSS__P2P__PEERS", "/ip4/127.0.0.1/tcp/1, /ip6/::1/tcp/2")]).json()["p2p"]["peers"].take();
    assert_eq!(peers, json!(["/ip4/127.0.0.1/tcp/1", "/ip6/::1/tcp/2"]));

    check("store", "--set mempol_capacity=3", &[]).fails(2, "unknown field `mempol_capacity`");
    check("store", "--set mempool_capacity=many", &[]).fails(2, "mempool_capacity");
    check("store", "--set mempool_capacity=-1", &[]).fails(2, "mempool_capacity");
    check("store", "--set max_version=65537", &[]).fails(2, "max_version must be from 1 to 3");
    check("store", "--set data_dir=", &[]).fails(2, "a path is empty");
    check("store", "", &[("ALBATROSS__P2P__PEERS", "x")]).fails(2, "(with ALBATROSS__P2P__PEERS)");
    check("signer", "--set grpc.transport=plaintext --set grpc.listen=0.0.0.0:1", &[]).fails(2, "loopback only");
    check("proposer", "--set grpc.transport=plaintext --set signer=signer.invalid:1", &[]).fails(2, "loopback only");
    check("gateway", "--set p2p.peers=/ip4/127.0.0.1", &[]).fails(2, "p2p.peers");
    fs::write(&file, "genesis = \"a\"\nmempool_capacity = 1.5\n").unwrap();
    check("store", "", &[]).fails(2, "mempool_capacity must not be a fraction");
    fs::write(&file, "genesis = \"a\"\noops\n").unwrap();
    check("store", "", &[]).fails(2, "store.toml, line 2");
    run(folder.path(), "devnet --blocks-per-batch 1").fails(2, "blocks_per_batch is 1");
    assert!(run(folder.path(), "completions bash").ok().contains("--blocks-per-batch"));
}

#[test]
fn every_service_has_probes_metrics_health_and_reflection() {
    let devnet = Devnet::start(&format!("--validators 2 --no-restart {PATIENT}"));
    let runtime = runtime();
    let operator = dialer(&devnet.folder().join("net/node0/tls"), "operator");
    let channel = |name| operator.channel(&text(&devnet.service(0, name)["grpc"]).parse::<Remote>().unwrap(), name);
    let health = |name| {
        let checked =
            runtime.block_on(async { HealthClient::new(channel(name)).check(HealthCheckRequest::default()).await });
        checked.unwrap().into_inner().status()
    };
    for name in SERVICES {
        wait_until("readiness", || devnet.admin(0, name, "/readyz").0 == 200 && health(name) == ServingStatus::Serving);
        let (_, metrics) = devnet.admin(0, name, "/metrics");
        assert!(
            !metrics.is_empty()
                && metrics.lines().all(|line| line.starts_with('#')
                    || line.starts_with("albatross_")
                    || line.starts_with("process_")),
            "{metrics}"
        );

        let service = format!("albatross.{name}.v1.{}{}Service", name[..1].to_uppercase(), &name[1..]);
        let questions =
            [MessageRequest::ListServices(String::new()), MessageRequest::FileContainingSymbol(service.clone())];
        let questions =
            questions.map(|question| ServerReflectionRequest { message_request: Some(question), ..Default::default() });
        let answers = runtime.block_on(async {
            let answers = ServerReflectionClient::new(channel(name))
                .server_reflection_info(futures::stream::iter(questions))
                .await;
            answers
                .unwrap()
                .into_inner()
                .map(|answer| format!("{:?}", answer.unwrap().message_response))
                .collect::<Vec<_>>()
                .await
        });
        assert!(answers[0].contains(&service) && answers[1].contains("FileDescriptorResponse"), "{answers:?}");
    }

    devnet.signal(1, "gateway", Signal::KILL);
    wait_until("the proposer to be cut off", || devnet.admin(0, "proposer", "/readyz").1.contains("cut off"));
    wait_until("gRPC health to follow", || health("proposer") == ServingStatus::NotServing);
    assert_eq!([devnet.admin(0, "proposer", "/readyz").0, devnet.admin(0, "proposer", "/livez").0], [503, 200]);
    assert_eq!(devnet.nodes[0].get("/v1/status")["reasons"], json!(["no peers"]));
}

#[test]
fn a_node_of_another_chain_is_no_peer() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let ports = Ports::take();
    let stranger = chain_of_one(&ports);
    let peer = devnet.manifest()["nodes"][0]["peer"].take();
    let mut command =
        albatross(stranger.path(), &format!("gateway --config node/gateway.toml --set p2p.peers={}", text(&peer)));
    let log = stranger.path().join("log");
    let _gateway = Running::start(&mut command, &log);

    wait_until("a warning", || fs::read_to_string(&log).unwrap().contains("cannot connect to a peer"));
    assert!(!fs::read_to_string(text(&devnet.service(0, "gateway")["log"])).unwrap().contains("peer connected"));
}
