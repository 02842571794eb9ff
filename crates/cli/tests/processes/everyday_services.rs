//! What an ordinary machine does to a service: full pipes, signals, limits, stray files and links.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};

use crate::harness::*;

/// Ends a service of a devnet that restarts none, and returns the arguments that start it again.
fn take_over(devnet: &Devnet, service: &str) -> String {
    devnet.signal(0, service, Signal::TERM);
    wait_until("the service to end", || devnet.service(0, service)["running"] == false);
    format!("{service} --config net/node0/{service}.toml --stop-with-stdin")
}

#[test]
fn the_chain_goes_on_when_nobody_reads_the_log_and_the_dropped_lines_are_counted() {
    let devnet = Devnet::start(&format!("--validators 1 --no-restart {PATIENT}"));
    let arguments = take_over(&devnet, "proposer") + " --set log.level=trace";
    let start = || {
        let mut command = albatross(devnet.folder(), &arguments);
        let proposer = Running(command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap());
        wait_until("dropped lines", || devnet.metric(0, "proposer", "albatross_log_lines_dropped_total") > 0.0);
        proposer
    };
    let mut proposer = start();
    devnet.final_transfer(0, 1);
    assert!(proposer.stop().success(), "it stops although its pipe is full");

    let mut proposer = start();
    let mut lines = BufReader::new(proposer.0.stderr.take().unwrap()).lines().map(Result::unwrap).take(100_000);
    assert!(lines.any(|line| line.contains("log lines were dropped")));
}

#[test]
fn every_service_outlives_a_hangup_answers_head_and_has_the_standard_metrics() {
    let devnet = Devnet::start(&format!("--validators 1 --no-restart {PATIENT}"));
    devnet.final_transfer(0, 1);
    SERVICES.iter().for_each(|service| devnet.signal(0, service, Signal::HUP));
    devnet.final_transfer(0, 1);

    for service in SERVICES {
        let page = devnet.admin(0, service, "/metrics").1;
        let metric = |name: &str| sum_of(&page, name);
        assert!((metric("process_cpu_seconds_total") * 1e3 - metric("albatross_cpu_milliseconds_total")).abs() < 1.0);
        assert!(metric("process_virtual_memory_bytes") > metric("process_resident_memory_bytes"));
        assert!((3.0..metric("process_max_fds")).contains(&metric("process_open_fds")), "{service}");
        assert!(metric("process_threads") > 1.0 && metric("process_start_time_seconds") > 1e9);
        let livez = format!("{}/livez", text(&devnet.service(0, service)["admin"]));
        assert_eq!(http("HEAD", &livez, b""), Some((200, String::new())));
    }
}

#[test]
fn idle_clients_cannot_take_the_files_that_probes_and_certificates_need() {
    const USUAL_LIMIT: f64 = 1_024.0;
    const CLIENTS: usize = 1_020;
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
    let devnet = Devnet::start(&format!("--validators 1 --no-restart {PATIENT}"));
    let arguments = take_over(&devnet, "gateway");
    let log = devnet.folder().join("gateway.log");
    let start = |ulimit: &str| {
        let mut shell = Command::new("sh");
        shell.current_dir(devnet.folder()).args([
            "-c",
            &format!(r#"ulimit {ulimit} && exec "$0" {arguments}"#),
            BINARY,
        ]);
        let gateway = Running::start(&mut shell, &log);
        devnet.nodes[0].wait_until_synced();
        gateway
    };
    let metric = |name: &str| devnet.metric(0, "gateway", name);

    let soft = start("-S -n 1024");
    assert!(metric("process_max_fds") > USUAL_LIMIT);
    drop(soft);

    let _hard = start("-n 1024");
    let api = devnet.nodes[0].api.trim_start_matches("http://");
    let _clients: Vec<_> = (0..CLIENTS).map(|_| TcpStream::connect(api).unwrap()).collect();
    devnet.run("certificates net/node0/tls").ok();
    let log = wait_for("the new certificates", || {
        assert!(metric("process_open_fds") < USUAL_LIMIT / 2.0);
        assert_eq!(devnet.admin(0, "gateway", "/livez").0, 200);
        fs::read_to_string(&log).ok().filter(|log| log.contains("reloaded the certificates"))
    });
    assert!(log.contains("the limit on open files is low") && !log.contains("Too many open files"), "{log}");
}

/// Puts what macOS leaves behind beside every entry under `folder`.
fn litter(folder: &Path) {
    let entries: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    for entry in entries {
        let name = entry.file_name().unwrap().to_str().unwrap();
        fs::write(folder.join(format!("._{name}")), b"\0\x05\x16\x07").unwrap();
        if entry.is_dir() {
            litter(&entry);
        }
    }
    fs::write(folder.join(".DS_Store"), b"\0\0\0\x01Bud1").unwrap();
}

#[test]
fn stray_files_are_ignored_and_links_are_kept() {
    let mut devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let hash = devnet.final_transfer(0, 1);
    devnet.nodes[0].wait_for_finality(devnet.nodes[0].head() + BATCH);
    devnet.nodes[0].get(&format!("/v1/transactions/{hash}"));
    devnet.process.stop();
    let node = devnet.folder().join("net/node0");
    let volume = devnet.folder().join("volume");
    fs::create_dir(&volume).unwrap();
    litter(&node);
    symlink("someone@host.1", node.join("keys/.#validator.json")).unwrap();
    devnet.run("check-store --config net/node0/store.toml").ok();
    devnet.run("audit verify net/node0/signer/audit").ok();

    let linked = ["store/archive/index", "store/archive", "signer/journal", "tls/signer.crt"];
    for (index, name) in linked.iter().enumerate() {
        fs::rename(node.join(name), volume.join(index.to_string())).unwrap();
        symlink(volume.join(index.to_string()), node.join(name)).unwrap();
    }
    // The archive is then rebuilt, the certificate replaced, and the journal rewritten after each batch.
    fs::write(node.join("store/archive/conf"), "damaged").unwrap();
    fs::write(node.join("store/archive/db"), "damaged").unwrap();
    let others = ["store/archive/notes.txt", "store/archive/index/notes.txt"].map(|name| node.join(name));
    others.iter().for_each(|file| fs::write(file, "someone else's").unwrap());
    devnet.run("certificates net/node0/tls").ok();
    devnet.resume();
    devnet.final_transfer(0, 1);
    devnet.nodes[0].wait_for_finality(devnet.nodes[0].head() + BATCH);

    assert_eq!(devnet.nodes[0].get(&format!("/v1/transactions/{hash}"))["status"], "final");
    assert!(fs::read_to_string(node.join("store.log")).unwrap().contains("unusable, so it is rebuilt"));
    assert_eq!(linked.map(|name| node.join(name).is_symlink()), [true; 4]);
    assert!(others.iter().all(|file| file.exists()));
    assert_eq!(devnet.admin(0, "signer", "/readyz").0, 200);
}

#[test]
fn a_stream_of_events_loses_nothing_on_a_node_that_lacks_the_block_or_its_store() {
    let devnet = Devnet::start(&format!("--validators 1 --no-restart {PATIENT}"));
    // The second macro block is the first to pay a reward.
    devnet.nodes[0].wait_for_finality(3 * BATCH);
    let all: Vec<_> = devnet.nodes[0].events(&format!("?from={}", 2 * BATCH), "").take(5).collect();
    assert_eq!(
        all.iter().map(|(_, event)| text(&event["type"])).collect::<Vec<_>>()[..3],
        ["head", "reward", "finality"]
    );

    devnet.signal(0, "gateway", Signal::STOP);
    let late = ExtraNode::configure(&devnet, "late", 0);
    let start = |service: &str| {
        let mut command =
            albatross(devnet.folder(), &format!("{service} --config late/{service}.toml --stop-with-stdin"));
        Running::start(&mut command, &devnet.folder().join(format!("{service}.log")))
    };
    let _gateway = start("gateway");
    late.node.get("/v1/params");
    let without_store = late.node.events("", &all[0].0);
    let mut from_the_head = late.node.events("", "");
    let _store = start("store");
    assert_eq!(from_the_head.next().unwrap().1["height"], 0);
    let without_block = late.node.events("", &all[0].0);

    devnet.signal(0, "gateway", Signal::CONT);
    for resumed in [without_store, without_block] {
        assert_eq!(resumed.take(4).collect::<Vec<_>>(), all[1..]);
    }
}
