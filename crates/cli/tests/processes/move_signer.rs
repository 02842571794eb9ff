//! `albatross move-signer`.

use std::fs;

use albatross_testkit::Network;
use albatross_types::Params;

use crate::harness::*;

/// What the guide has the operator copy.
fn copy_signer(rig: &SignerRig) {
    ["new/tls", "new/keys"].iter().for_each(|folder| fs::create_dir_all(rig.path(folder)).unwrap());
    for file in
        ["signer.toml", "genesis.toml", "tls/ca.crt", "tls/signer.crt", "tls/signer.key", "keys/0.json", "keys/1.json"]
    {
        fs::copy(rig.path(file), rig.path("new").join(file)).unwrap();
    }
}

#[test]
fn each_fault_of_the_new_end_is_found_while_the_old_signer_still_runs() {
    let mut rig = SignerRig::started(&Network::new(2, Params::default()));
    copy_signer(&rig);
    let check = |flags: &str| rig.run(&format!("move-signer check ticket.json --config new/signer.toml {flags}"));
    let plan = || rig.run("move-signer plan ticket.json --config signer.toml");
    let change = |file: &str, edit: &dyn Fn(String) -> String| {
        fs::write(rig.path(file), edit(fs::read_to_string(rig.path(file)).unwrap())).unwrap()
    };
    let is_refused_by_the_old_end = |flags: &str, cause: &str| {
        check(flags).ok();
        plan().fails(2, cause);
        copy_signer(&rig);
    };

    check("--set grpc.listen=192.0.2.1:1").fails(2, "correct grpc.listen");
    check("--set keys_dir=tls").fails(2, "no key file");
    check("--set data_dir=../signer").fails(1, "have its own data_dir");
    rig.run("move-signer check signer.toml --config new/signer.toml").fails(2, "exists already");
    rig.run("certificates other").ok();
    check("--set grpc.ca=../other/ca.crt").fails(2, "does not vouch");

    let other_ca = ["ca=../other/ca.crt", "certificate=../other/signer.crt", "key=../other/signer.key"];
    is_refused_by_the_old_end(
        &other_ca.map(|setting| format!("--set grpc.{setting}")).join(" "),
        "CA that this node does not trust",
    );
    fs::remove_file(rig.path("new/keys/1.json")).unwrap();
    is_refused_by_the_old_end("", "lacks the keys of");
    change("new/genesis.toml", &|genesis| genesis.replace("jail_epochs = 8", "jail_epochs = 9"));
    is_refused_by_the_old_end("", "copy the genesis file");
    change("new/signer.toml", &|config| config.replace("operations = [\"*\"]", "operations = [\"seed\"]"));
    is_refused_by_the_old_end("", "permissions");
    fs::copy(rig.path("signer/journal"), rig.path("new/signer/journal")).unwrap();
    is_refused_by_the_old_end("", "may be a copy");
    fs::remove_file(rig.path("new/signer/journal")).unwrap();

    check("").ok();
    assert_eq!(plan().ok().matches("ok: the new signer can sign for").count(), 2);
    rig.run("move-signer export ticket.json --out move.export --config signer.toml").fails(1, "stop the signer first");
    assert!(!rig.path("move.export").exists() && !rig.path("new/signer/journal").exists());

    // The keys of a validator that stays must be at one end only.
    let moving = albatross_testkit::Identity::new(0).address;
    rig.run(&format!("move-signer plan ticket.json --config signer.toml --validator {moving}"))
        .fails(2, "is not moving");
    rig.process = None;
    rig.run(&format!("journal export move.export --config signer.toml --validator {moving}")).ok();
    let import = || rig.run("move-signer import move.export --config new/signer.toml");
    import().fails(2, "was not exported");
    fs::remove_file(rig.path("new/keys/1.json")).unwrap();
    let squatter = std::net::TcpListener::bind(("127.0.0.1", rig.ports.first + 2)).unwrap();
    import().fails(2, "correct grpc.listen");
    drop(squatter);
    import().ok();
}

#[test]
fn a_signer_is_moved_on_a_running_chain_with_a_warning_if_the_pause_spans_the_snapshot() {
    let timing = "--block-time 200ms --skip-timeout 1s --blocks-per-batch 8 --batches-per-epoch 9000";
    let devnet = Devnet::start(&format!("--no-restart {timing}"));
    let path = |name: &str| devnet.folder().join("net").join(name);
    ["new/tls", "new/keys"].iter().for_each(|folder| fs::create_dir_all(path(folder)).unwrap());
    for file in ["signer.toml", "tls/ca.crt", "tls/signer.crt", "tls/signer.key", "keys/validator.json"] {
        fs::copy(path("node3").join(file), path("new").join(file)).unwrap();
    }
    let old = |step: &str| devnet.run(&format!("move-signer {step} ticket.json --config net/node3/signer.toml")).ok();
    let import = || devnet.run("move-signer import move.export --config net/new/signer.toml");
    devnet.nodes[3].wait_for_finality(BATCH);

    devnet.run("move-signer check ticket.json --config net/new/signer.toml").ok();
    assert!(old("plan").contains("ends before the next snapshot"));
    assert!(
        old("plan --downtime 3h59m46s")
            .contains("warning: the pause of about 3h 59m 59s 200ms would span the election's snapshot at block 71992")
    );
    devnet.signal(3, "signer", rustix::process::Signal::TERM);
    wait_until("the old signer to end", || devnet.service(3, "signer")["running"] == false);
    assert!(old("export --out move.export").contains(&format!("exported {}", devnet.validator(3))));
    assert!(import().ok().contains("imported"));
    import().fails(1, "has been imported or exported here");

    let mut command = albatross(devnet.folder(), "signer --config net/new/signer.toml --stop-with-stdin");
    let _signer = Running::start(&mut command, &path("new/signer.log"));
    let validator = devnet.validator(3);
    devnet.nodes[0].wait_for_block("a block from the new signer", devnet.nodes[0].head() + 1, |block| {
        block["kind"] == "micro" && block["producer"] == validator
    });
}
