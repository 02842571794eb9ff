//! What a release stored opens whole, and the routes, fields and metrics that it had are still there.
//!
//! Each archive in `tests/releases` is named after the commit that wrote it. It holds a stopped devnet, a snapshot
//! file, an encrypted key with its password, and `expected.json` with what that release answered.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Devnet, Outcome, Ports, SERVICES, run, text};

#[test]
fn what_8522d23_stored_opens_whole_and_is_served_as_it_was() {
    let devnet = resume("8522d23");
    let expected: Value = serde_json::from_slice(&fs::read(devnet.folder().join("expected.json")).unwrap()).unwrap();
    check_answers(&devnet, &expected["answers"]);

    // A new final block takes the votes of both validators, so both journals and key files work.
    let bob = devnet.account(1);
    let key = "--key encrypted.json --password-file password.txt";
    let sent = devnet.run(&format!("tx send {key} --to {bob} --amount 1 --wait final --json")).json();
    assert_eq!(sent["status"], "final");

    for address in [devnet.account(0), bob, devnet.validator(0), devnet.validator(1)] {
        devnet.nodes[0].assert_changes_add_up(&address);
    }
    check_snapshot(&devnet);
    check_metrics(&devnet, &expected["metrics"]);
    let routes = devnet.nodes[0].get("/openapi.json")["paths"].take();
    for route in expected["openapi"]["paths"].as_object().unwrap().keys() {
        assert!(routes.get(route).is_some(), "{route} is gone");
    }
}

#[test]
fn an_answer_may_gain_a_field_but_not_lose_or_change_one() {
    let old = json!({ "a": [{ "b": 1 }], "c": null });
    assert!(keeps(&old, &json!({ "a": [{ "b": 1, "d": 2 }], "c": null })));
    assert!(!keeps(&old, &json!({ "a": [{ "b": 1 }] })));
    assert!(!keeps(&old, &json!({ "a": [{ "b": 2 }], "c": null })));
    assert!(!keeps(&old, &json!({ "a": [{ "b": 1 }, { "b": 1 }], "c": null })));
}

fn resume(release: &str) -> Devnet {
    let folder = TempDir::new().unwrap();
    let archive = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/releases/{release}.tar.gz"));
    Outcome::of(Command::new("tar").arg("-xzf").arg(archive).current_dir(folder.path())).ok();
    // It names the ports of its own run. Without it the devnet writes the configs anew, for this test's ports.
    fs::remove_file(folder.path().join("net/devnet.json")).unwrap();
    for node in ["node0", "node1"] {
        run(folder.path(), &format!("certificates net/{node}/tls")).ok();
    }
    Devnet::start_in(folder, Ports::take(), "")
}

fn check_answers(devnet: &Devnet, answers: &Value) {
    for (route, old) in answers.as_object().unwrap() {
        let new = devnet.nodes[0].get(route);
        assert!(keeps(old, &new), "{route} was {old}, and is {new}");
    }
}

fn check_snapshot(devnet: &Devnet) {
    devnet.run("config init restored --genesis net/genesis.toml --base-port 1").ok();
    devnet.run("snapshot import state.snapshot --config restored/store.toml --set mode=full").ok();
}

fn check_metrics(devnet: &Devnet, names: &Value) {
    for service in SERVICES {
        let (_, page) = devnet.admin(0, service, "/metrics");
        for name in names[service].as_array().unwrap().iter().map(text) {
            assert!(page.contains(&format!("# TYPE {name} ")), "the {service} has lost {name}");
        }
    }
}

/// Whether `new` has all that `old` has.
fn keeps(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            old.iter().all(|(field, old)| new.get(field).is_some_and(|new| keeps(old, new)))
        }
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| keeps(old, new))
        }
        _ => old == new,
    }
}
