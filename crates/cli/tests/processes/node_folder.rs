//! `config init` and `run`: one folder, and one command.

use std::fs;
use std::net::TcpListener;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process, test_kill_process};
use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn run_supervises_a_validator_whose_folder_was_moved() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let ports = Ports::take();
    let path = |name: &str| devnet.folder().join(name);
    fs::copy(path("net/genesis.toml"), path("download.toml")).unwrap();
    devnet
        .run(&format!(
            "config init first --genesis download.toml --base-port {} --peer {} --owner net/accounts/bob.json --mode full",
            ports.first,
            devnet.peer_address(0)
        ))
        .ok();
    fs::remove_file(path("download.toml")).unwrap();
    fs::rename(path("first"), path("moved")).unwrap();

    let mut node = SupervisedNode::start(devnet.folder(), "moved");
    let ready = || devnet.run("status --dir moved --wait --timeout 3m --json").json();
    assert_eq!(ready()["mode"], "full");
    let log = node.log();
    assert!(log.contains(&format!("http://127.0.0.1:{}/", ports.first)), "{log}");
    assert!(SERVICES.iter().all(|service| log.contains(&format!("\n{service:10} | "))), "{log}");
    devnet.send("net/accounts/bob.json", "validator create --keys moved/keys/validator.json");

    let first: Vec<Pid> = SERVICES.iter().map(|service| node.processes(service)[0]).collect();
    for pid in first.iter().chain([&Pid::from_child(&node.process.0)]) {
        [Signal::HUP, Signal::USR1, Signal::USR2].into_iter().for_each(|signal| kill_process(*pid, signal).unwrap());
    }
    kill_process(node.processes("store")[0], Signal::KILL).unwrap();
    wait_until("the store's restart", || node.processes("store").len() == 2);
    assert!(ready()["services"].as_array().unwrap().iter().all(|service| service["ready"] == true));
    assert_eq!(SERVICES.map(|service| node.processes(service).len()), [1, 1, 1, 2, 1]);

    devnet.run("run --dir moved").fails(1, "this node may be running");
    let standing = format!("{}: active", devnet.account(1));
    wait_until("the validator's standing", || devnet.run("status --dir moved").ok().contains(&standing));

    assert!(node.process.stop().success());
    let log = node.log();
    let stopped: Vec<_> = log.lines().filter(|line| line.contains("stopped service=")).collect();
    assert!(stopped.len() == SERVICES.len() && stopped[0].starts_with("proposer"), "{log}");
    assert!(first.iter().all(|pid| test_kill_process(*pid).is_err()));
}

#[test]
fn run_names_what_keeps_a_service_from_starting_and_leaves_nothing_behind() {
    let rig = SignerRig::new(&Default::default());
    rig.run("run --dir keys").fails(2, "no service's config file");
    fs::rename(rig.path("signer/journal"), rig.path("journal")).unwrap();
    let outcome = Outcome::of(albatross(rig.folder.path(), "run --dir .").env("ALBATROSS__LOG__FORMAT", "json"));
    let (log, error) = outcome.stderr.trim_end().rsplit_once('\n').unwrap();
    assert!(
        outcome.code == Some(1) && error.contains("the signer did not start") && error.contains("no journal"),
        "{outcome:?}"
    );
    assert!(log.lines().all(|line| serde_json::from_str::<Value>(line).unwrap()["process"].is_string()), "{log}");
    let are_ports_free =
        || (rig.ports.first..rig.ports.first + 12).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok());
    assert!(are_ports_free());

    fs::rename(rig.path("journal"), rig.path("signer/journal")).unwrap();
    let mut node = SupervisedNode::start(rig.folder.path(), ".");
    rig.node().wait_until_synced();
    node.process.0.kill().unwrap();
    wait_until("the orphans to end", are_ports_free);
}

#[test]
fn config_init_takes_what_people_would_edit_and_writes_nothing_if_a_flag_is_wrong() {
    let rig = SignerRig::new(&Default::default());
    let init = |flags: &str| rig.run(&format!("config init node --genesis genesis.toml --base-port 7000 {flags}"));
    let setting =
        |service: &str| rig.run(&format!("config check {service} --config node/{service}.toml --json")).json();
    fs::write(rig.path("secret"), "correct horse").unwrap();
    for (flags, cause) in [
        ("--public-address 0.0.0.0", "--public-address"),
        ("--password-file missing", "missing"),
        ("--ca keys", "ca.key"),
        ("--owner alb1wrong", "not an address"),
        ("--owner keys/0.json", "neither an account's key file"),
        (&format!("--trusted-election 1:{}", "0".repeat(64)), "multiple of"),
    ] {
        init(flags).fails(2, cause);
        assert!(!rig.path("node").exists(), "{flags}");
    }

    init("--public-address node.example.org --password-file secret --ca tls --mode full").ok();
    let p2p = &setting("gateway")["p2p"];
    assert_eq!(
        (&p2p["listen"], &p2p["advertise"]),
        (&json!("0.0.0.0:7001"), &json!(["/dns/node.example.org/tcp/7001"]))
    );
    assert_eq!(setting("store")["mode"], "full");
    assert_eq!(fs::read_to_string(text(&setting("signer")["password_file"])).unwrap(), "correct horse");
    assert_eq!(fs::read(rig.path("node/tls/ca.crt")).unwrap(), fs::read(rig.path("tls/ca.crt")).unwrap());
    assert!(!rig.path("node/tls/ca.key").exists());
    rig.run("certificates node/tls --ca tls").ok();
    rig.run("certificates other").ok();
    rig.run("certificates node/tls --ca other").fails(2, "does not trust that CA");

    let owner = albatross_testkit::account(0);
    fs::create_dir_all(rig.path("used/keys")).unwrap();
    fs::copy(rig.path("keys/0.json"), rig.path("used/keys/0.json")).unwrap();
    rig.run(&format!("config init used --genesis genesis.toml --owner {owner}")).fails(2, "for a new validator");
    assert_eq!(rig.run("config init plain --genesis genesis.toml --no-validator").ok().lines().count(), 2);
}

#[test]
fn config_check_sees_each_missing_file_and_a_dangling_link() {
    let rig = SignerRig::new(&Default::default());
    let check = |flags: &str| rig.run(&format!("config check signer --config signer.toml {flags}"));
    check("").ok();
    std::os::unix::fs::symlink("unmounted/volume", rig.path("link")).unwrap();
    for (setting, cause) in [
        ("genesis=gone.toml", "gone.toml"),
        ("grpc.key=gone.key", "gone.key"),
        ("keys_dir=gone", "gone"),
        ("password_file=gone", "gone"),
        ("data_dir=link/inner", "is a link to unmounted/volume"),
        ("data_dir=signer.toml", "is a file"),
    ] {
        check(&format!("--set {setting}")).fails(2, cause);
        check(&format!("--set {setting} --settings-only")).ok();
    }
    let outcome = rig.run("store --config store.toml --set data_dir=link/");
    assert!(outcome.code == Some(1) && outcome.stderr.contains("is a link to unmounted/volume"), "{outcome:?}");
}

#[test]
fn lines_that_nobody_reads_from_run_are_counted_by_the_service_that_wrote_them() {
    let rig = SignerRig::new(&Default::default());
    let mut command = albatross(rig.folder.path(), "run --dir .");
    let mut node = Running(command.env("ALBATROSS__LOG__LEVEL", "trace").stderr(Stdio::piped()).spawn().unwrap());
    let metrics = format!("http://127.0.0.1:{}/metrics", rig.ports.first + 5);
    wait_until("dropped lines", || {
        http("GET", &metrics, b"").is_some_and(|(_, page)| sum_of(&page, "albatross_log_lines_dropped_total") > 0.0)
    });
    rig.node().wait_for_finality(rig.node().finalized() + 1);
    assert!(node.stop().success());
}
