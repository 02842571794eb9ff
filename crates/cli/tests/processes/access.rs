//! Certificates, permissions and the audit log.

use std::fs;
use std::time::Duration;

use albatross_messages::RefusalKind::Forbidden;
use albatross_messages::SignRequest;
use albatross_proto::signer::GetStatusRequest;
use albatross_runtime::grpc::{Credentials, Dialer, Remote};
use albatross_testkit::Network;
use albatross_types::{Ballot, Height, Seed, Slot};
use tonic::Code;

use crate::harness::*;
use crate::signing::{prevote, vote_by};

#[test]
fn a_client_with_no_certificate_a_foreign_one_an_expired_one_or_another_role_is_refused_and_recorded() {
    let rig = SignerRig::started(&Network::default());
    let status = |dialer: &Dialer| {
        rig.runtime
            .block_on(rig.client_of(dialer).get_status(GetStatusRequest {}))
            .map(drop)
            .map_err(|status| status.code())
    };
    let recorded = |cause: &str| {
        wait_until(cause, || {
            audit_entries(&rig.path("signer"))
                .iter()
                .any(|entry| entry["operation"] == "connect" && text(&entry["refusal"]).contains(cause))
        });
    };

    #[expect(deprecated, reason = "ring has no post-quantum key exchange; all that this link carries is public")]
    let provider = std::sync::Arc::new(rustls::crypto::ring::default_provider());
    let unchecked =
        ureq::tls::TlsConfig::builder().unversioned_rustls_crypto_provider(provider).disable_verification(true).build();
    let agent: ureq::Agent = ureq::Agent::config_builder()
        .tls_config(unchecked)
        .proxy(None)
        .timeout_global(Some(Duration::from_secs(20)))
        .build()
        .into();
    assert!(agent.get(format!("https://127.0.0.1:{}/", rig.ports.first + 2)).call().is_err());
    recorded("no certificates");
    assert!(status(&Dialer(None)).is_err());
    recorded("corrupt message");

    rig.run("certificates foreign").ok();
    let foreign = Credentials::load(
        &rig.path("foreign/proposer.crt"),
        &rig.path("foreign/proposer.key"),
        &rig.path("tls/ca.crt"),
    );
    assert!(status(&Dialer(Some(foreign.unwrap()))).is_err());
    recorded("invalid peer certificate");

    for role in ["gateway", "store", "aggregator", "operator"] {
        assert_eq!(status(&dialer(&rig.path("tls"), role)), Err(Code::PermissionDenied));
    }
    recorded("only the proposer");

    // A connection that is open ends with its certificate too.
    fs::create_dir(rig.path("brief")).unwrap();
    ["ca.crt", "ca.key"]
        .iter()
        .for_each(|file| _ = fs::copy(rig.path("tls").join(file), rig.path("brief").join(file)).unwrap());
    rig.run("certificates brief --valid-for 10s").ok();
    let brief = dialer(&rig.path("brief"), "proposer");
    let mut client = rig.client_of(&brief);
    rig.runtime.block_on(client.get_status(GetStatusRequest {})).unwrap();
    wait_until("the certificate to expire", || rig.runtime.block_on(client.get_status(GetStatusRequest {})).is_err());
    wait_until("a new connection to fail too", || status(&brief).is_err());
    recorded("expired");
    assert_eq!(status(&dialer(&rig.path("tls"), "proposer")), Ok(()));
}

#[test]
fn a_client_can_sign_only_what_a_permission_names() {
    let network = Network::default();
    let mut rig = SignerRig::new(&network);
    let [own, other] = [0, 1].map(|index| network.identities[index].address);
    rig.run("certificates tls --proposer east --proposer west").ok();
    let config =
        fs::read_to_string(rig.path("signer.toml")).unwrap().replace("client = \"proposer\"", "client = \"east\"");
    let config =
        config.replace("validators = [\"*\"]", &format!("validators = [\"{}\"]", own.to_string().to_uppercase()));
    fs::write(rig.path("signer.toml"), config.replace("operations = [\"*\"]", "operations = [\"vote\"]")).unwrap();
    rig.client = rig.client_of(&dialer(&rig.path("tls"), "east"));
    let keys = rig.start(&[]).status.keys;
    assert_eq!(keys.iter().map(|(validator, _)| *validator).collect::<Vec<_>>(), [own]);

    let skip = Ballot::Skip { height: Height(1), parent_seed: Seed::ZERO, slot: Slot(0) };
    assert_eq!(rig.sign(&vote_by(other, skip)), Err(Forbidden));
    assert_eq!(
        rig.sign(&SignRequest::Seed { validator: own, height: Height(1), parent_seed: Seed::ZERO }),
        Err(Forbidden)
    );
    rig.sign(&vote_by(own, skip)).unwrap();
    rig.client = rig.client_of(&dialer(&rig.path("tls"), "west"));
    assert_eq!(rig.sign(&vote_by(own, skip)), Err(Forbidden));

    let entries = audit_entries(&rig.path("signer"));
    let verdicts = entries.iter().filter(|entry| ["vote", "seed"].contains(&text(&entry["operation"])));
    let verdicts: Vec<_> = verdicts.map(|entry| (&text(&entry["client"])[..4], entry["refusal"].is_null())).collect();
    assert_eq!(verdicts, [("east", false), ("east", false), ("east", true), ("west", false)]);
}

#[test]
fn each_service_admits_only_the_callers_of_the_architecture() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let runtime = runtime();
    let tls = devnet.folder().join("net/node0/tls");
    let remote = |name| text(&devnet.service(0, name)["grpc"]).parse::<Remote>().unwrap();
    let admits = |service, role| {
        let dialer = dialer(&tls, role);
        let remote = remote(service);
        let answer = runtime.block_on(async {
            match service {
                "signer" => dialer.signer(&remote).get_status(GetStatusRequest {}).await.map(drop),
                "proposer" => {
                    dialer.proposer(&remote).get_status(tonic::Request::new(Default::default())).await.map(drop)
                }
                "aggregator" => {
                    dialer.aggregator(&remote).get_tallies(tonic::Request::new(Default::default())).await.map(drop)
                }
                "store" => dialer.store(&remote).get_economy(tonic::Request::new(Default::default())).await.map(drop),
                _ => dialer.gateway(&remote).watch_peers(tonic::Request::new(Default::default())).await.map(drop),
            }
        });
        answer.inspect_err(|status| assert_eq!(status.code(), Code::PermissionDenied, "{status}")).is_ok()
    };
    devnet.nodes[0].wait_for_finality(BATCH);
    let callers = SERVICES.map(|service| {
        SERVICES.into_iter().chain(["operator"]).filter(|role| admits(service, role)).collect::<Vec<_>>().join(" ")
    });
    assert_eq!(callers, ["proposer", "operator", "proposer", "proposer aggregator gateway", "proposer aggregator"]);

    // Nor can one service pass for another by answering on its address.
    let posing = runtime
        .block_on(async { dialer(&tls, "proposer").signer(&remote("gateway")).get_status(GetStatusRequest {}).await });
    assert!(format!("{posing:?}").contains("NotValidForName"), "{posing:?}");
}

#[test]
fn certificates_are_replaced_under_load_with_no_missed_block() {
    let _alone = run_alone();
    let mut devnet = Devnet::start("--block-time 200ms --blocks-per-batch 8");
    let renew = |devnet: &Devnet, life| {
        (0..4).for_each(|node| _ = devnet.run(&format!("certificates net/node{node}/tls --valid-for {life}")).ok())
    };
    let expiry = |devnet: &Devnet, node, name| {
        devnet.metric(node, name, "albatross_tls_certificate_expiry_timestamp_seconds") as u64
    };
    devnet.process.stop();
    renew(&devnet, "35s");
    devnet.resume();
    devnet.final_transfer(0, 1);
    let from = devnet.nodes[0].finalized();
    let old_expiry = expiry(&devnet, 1, "gateway");
    let manifest = devnet.manifest();

    let lost_links = || {
        let log = |(node, name)| fs::read_to_string(devnet.service(node, name)["log"].as_str().unwrap()).unwrap();
        let logs = (0..4).flat_map(|node| SERVICES.map(|name| (node, name))).map(log);
        logs.map(|log| log.matches(" is unavailable: ").count()).sum::<usize>()
    };
    let lost_before = lost_links();

    renew(&devnet, "1day");
    wait_until("the old certificates to be well past their end", || {
        devnet.final_transfer(1, 1);
        number(&devnet.nodes[0].get("/v1/blocks/finalized")["timestamp_ms"]) / 1_000 > old_expiry + 5
    });
    let chain = devnet.assert_agreement(&devnet.nodes, devnet.nodes[0].finalized());
    assert!(chain[from as usize..].iter().all(|block| block["kind"] != "skip"));
    assert!(SERVICES.iter().all(|name| expiry(&devnet, 0, name) > old_expiry + 80_000));
    assert_eq!(devnet.manifest(), manifest, "a service was restarted");
    assert_eq!(lost_links(), lost_before, "a service was cut off from another");
}

#[test]
fn plaintext_works_on_loopback_when_it_is_asked_for() {
    let mut rig = SignerRig::new(&Network::default());
    let config = fs::read_to_string(rig.path("signer.toml")).unwrap();
    rig.run("signer --config signer.toml --set grpc.transport=plaintext").fails(2, "permissions need TLS");
    rig.run("signer --config signer.toml --set grpc.certificate=tls/store.crt --set grpc.key=tls/store.key")
        .fails(2, "needs the DNS name \"signer\"");
    rig.run("signer --config signer.toml --set grpc.key=tls/store.key").fails(2, "not a usable key");
    let rules = config.find("[[permissions]]").unwrap()..config.find("[grpc]").unwrap();
    fs::write(
        rig.path("signer.toml"),
        config.replace(&config[rules], "").replace("[grpc]", "[grpc]\ntransport = \"plaintext\""),
    )
    .unwrap();
    rig.client = rig.client_of(&Dialer(None));
    rig.start(&[]);
    rig.sign(&prevote(4, 0, 1)).unwrap();
}

#[test]
fn the_audit_log_rotates_survives_a_kill_and_shows_any_change() {
    let mut rig = SignerRig::new(&Network::default());
    let rotation = [("ALBATROSS__AUDIT__FILE_BYTES", "4096".as_ref()), ("ALBATROSS__AUDIT__FILES", "3".as_ref())];
    rig.start(&rotation);
    (0..30).for_each(|round| _ = rig.sign(&prevote(4, round, 1)).unwrap());
    rig.kill();
    rig.start(&rotation);
    (30..60).for_each(|round| _ = rig.sign(&prevote(4, round, 1)).unwrap());
    // Text from a client that tries to be a line of its own.
    let hostile =
        albatross_proto::signer::sign_request::Seed { validator: "x\"}}\n{\"hash\":\"".into(), ..Default::default() };
    let request = albatross_proto::signer::SignRequest {
        lease: 0,
        request: Some(albatross_proto::signer::sign_request::Request::Seed(hostile)),
    };
    assert_eq!(rig.runtime.block_on(rig.client.clone().sign(request)).unwrap_err().code(), Code::InvalidArgument);
    rig.kill();

    let verified = rig.run("audit verify signer/audit").ok();
    assert!(verified.contains(" to 65 are whole") && !verified.starts_with("entries 1 "), "{verified}");
    let mut files: Vec<_> =
        fs::read_dir(rig.path("signer/audit")).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    assert_eq!(files.len(), 3);
    let verify = format!("audit verify signer/audit --anchor {}", verified.split_whitespace().last().unwrap());
    rig.run(&verify).ok();

    let lines = |index: usize| {
        fs::read_to_string(&files[index]).unwrap().split_inclusive('\n').map(String::from).collect::<Vec<_>>()
    };
    let middle = lines(1);
    let last = lines(2);
    let changes = [
        (1, middle.concat().replacen("prevote", "precommit", 1), "line 1 does not match its hash"),
        (1, [&middle[..2], &middle[3..]].concat().concat(), "line 3 does not follow"),
        (1, String::new(), "line 1 does not follow"),
        (2, last[..last.len() - 1].concat(), "no entry has the hash"),
    ];
    for (index, changed, cause) in changes {
        let original = fs::read(&files[index]).unwrap();
        fs::write(&files[index], changed).unwrap();
        rig.run(&verify).fails(1, cause);
        fs::write(&files[index], original).unwrap();
    }
}

#[test]
fn a_lease_serves_only_the_client_that_took_it_and_its_connection_ends_with_its_ca() {
    let mut rig = SignerRig::started(&Network::default());
    rig.run("certificates tls --proposer east").ok();
    let east = rig.client_of(&dialer(&rig.path("tls"), "east"));
    let mut holder = std::mem::replace(&mut rig.client, east);
    assert_eq!(rig.sign(&prevote(4, 0, 1)), Err(albatross_messages::RefusalKind::Fenced));

    rig.runtime.block_on(holder.get_status(GetStatusRequest {})).unwrap();
    rig.run("certificates next").ok();
    fs::copy(rig.path("next/ca.crt"), rig.path("tls/ca.crt")).unwrap();
    wait_until("the open connection to end", || rig.runtime.block_on(holder.get_status(GetStatusRequest {})).is_err());
    rig.run("certificates tls").fails(2, "does not belong to ca.key");
}

#[test]
fn a_flood_of_refusals_cannot_fill_the_audit_log() {
    let rig = SignerRig::started(&Network::default());
    let SignRequest::Vote { vote, .. } = prevote(4, 0, 1) else { unreachable!() };
    let request = SignRequest::Vote { validators: vec![albatross_types::Address([1; 20]); 20], vote };
    wait_until("refusals to be summed up", || {
        rig.runtime.block_on(futures::future::join_all((0..200).map(|_| rig.request(&request))));
        audit_entries(&rig.path("signer")).iter().any(|entry| entry["operation"] == "summary")
    });
    assert!(audit_entries(&rig.path("signer")).iter().all(|entry| entry["validators"].as_array().unwrap().len() <= 8));
}
