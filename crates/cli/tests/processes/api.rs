//! The HTTP API and the commands on top of it, with good input and bad.

use albatross_crypto::SigningKey;
use albatross_keystore::AccountFile;
use albatross_types::{Amount, Canonical, Hash, Height, Operation, UnsignedTransaction};
use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn a_bad_transaction_gets_an_error_that_names_the_cause_and_changes_nothing() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    let alice = devnet.account(0);
    let bob = devnet.account(1);
    devnet.final_transfer(0, 1);
    let funds = node.balance(&alice);
    let chain_id = text(&devnet.manifest()["chain_id"]).parse::<Hash>().unwrap();
    let key = AccountFile::read(&devnet.folder().join("net/accounts/alice.json")).unwrap().open(None).unwrap();
    let transfer = |chain_id: &Hash, nonce, fee, amount| {
        let operation = Operation::Transfer { to: bob.parse().unwrap(), amount: Amount(amount) };
        UnsignedTransaction::new(chain_id, key.public(), nonce, Amount(fee), operation)
    };
    let signed = |unsigned: UnsignedTransaction| hex::encode(unsigned.sign(&chain_id, &key).encode());
    let good = signed(transfer(&chain_id, 1, 1, 5));

    let cases = [
        (
            hex::encode(transfer(&chain_id, 1, 1, 5).sign(&chain_id, &SigningKey::generate()).encode()),
            "bad_signature",
            "signature",
        ),
        (signed(transfer(&chain_id, 0, 1, 5)), "wrong_nonce", "next nonce is 1"),
        (signed(transfer(&chain_id, u64::MAX, 1, 5)), "wrong_nonce", "next nonce is 1"),
        (signed(transfer(&chain_id, 1, 1, funds)), "insufficient_funds", "insufficient funds"),
        (signed(transfer(&chain_id, 1, u64::MAX, u64::MAX)), "insufficient_funds", "insufficient funds"),
        (signed(transfer(&chain_id, 1, 0, 5)), "fee_too_low", "minimum of 1"),
        (
            signed(UnsignedTransaction { expiry: Some(Height(1)), ..transfer(&chain_id, 1, 1, 5) }),
            "expired",
            "height 1",
        ),
        (hex::encode(transfer(&Hash::ZERO, 1, 1, 5).sign(&Hash::ZERO, &key).encode()), "wrong_chain", "another chain"),
        (good.repeat(20), "too_large", "size"),
        (format!("{good}00"), "malformed", "Transaction"),
        (good[..100].into(), "malformed", "Transaction"),
        ("xyz".into(), "malformed", "hex"),
    ];
    for (hex, code, cause) in cases {
        let result = node.submit(&hex);
        assert_eq!((text(&result["status"]), text(&result["error"]["code"])), ("rejected", code), "{result}");
        assert!(text(&result["error"]["message"]).contains(cause), "{result}");
    }
    let send = format!("tx send --key net/accounts/alice.json --to {bob}");
    devnet.run(&format!("{send} --amount {}", u64::MAX)).fails(1, "insufficient funds");
    devnet.run(&format!("{send} --amount 1 --nonce 0")).fails(1, "nonce");
    devnet.run(&format!("tx send --key missing.json --to {bob} --amount 1")).fails(2, "missing.json");
    devnet
        .run(&format!("{send} --amount 1 --api http://127.0.0.1:{}", devnet.ports.first + 99))
        .fails(1, "cannot reach");

    node.wait_for_finality(node.finalized() + 2 * BATCH);
    let account = node.get(&format!("/v1/accounts/{alice}"));
    assert_eq!((number(&account["balance"]), number(&account["nonce"]), number(&account["next_nonce"])), (funds, 1, 1));
    assert_eq!(node.submit(&format!("0x{}", good.to_uppercase()))["status"], "accepted");
}

#[test]
fn a_malformed_request_gets_a_json_error() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let zeros = "0".repeat(64);
    let alice = devnet.account(0);
    let too_many = json!({ "transactions": vec![""; 4_097] }).to_string();
    let cases = [
        ("GET", "/v1/blocks/latest".to_owned(), "", 400, "bad_block"),
        ("GET", "/v1/blocks/-1".into(), "", 400, "bad_block"),
        ("GET", format!("/v1/blocks/{}0", u64::MAX), "", 400, "bad_block"),
        ("GET", format!("/v1/blocks/{}", u64::MAX), "", 404, "not_found"),
        ("GET", format!("/v1/blocks/{zeros}"), "", 404, "not_found"),
        ("GET", "/v1/accounts/alb1%00%ff".into(), "", 400, "bad_address"),
        ("GET", format!("/v1/accounts/{}", &alice[..41]), "", 400, "bad_address"),
        ("GET", format!("/v1/accounts/{alice}?finalized=maybe"), "", 400, "bad_query"),
        ("GET", format!("/v1/validators/{alice}"), "", 404, "not_found"),
        ("GET", format!("/v1/validators/{alice}/epochs/first"), "", 400, "bad_path"),
        ("GET", format!("/v1/validators/{alice}/epochs/{}", u64::MAX), "", 404, "not_found"),
        ("GET", "/v1/transactions/abc".into(), "", 400, "bad_hash"),
        ("GET", format!("/v1/transactions/{zeros}"), "", 404, "not_found"),
        ("GET", format!("/v1/events?from={}", u64::MAX), "", 404, "not_found"),
        ("GET", "/v1/proof".into(), "", 404, "not_found"),
        ("GET", "/v2/status".into(), "", 404, "not_found"),
        ("DELETE", "/v1/status".into(), "", 405, "wrong_method"),
        ("POST", "/v1/transactions".into(), "", 400, "malformed"),
        ("POST", "/v1/transactions".into(), r#"{"transactions": [1]}"#, 400, "malformed"),
        ("POST", "/v1/transactions".into(), r#"{"transaction": []}"#, 400, "malformed"),
        ("POST", "/v1/transactions".into(), &too_many, 413, "too_large"),
        ("POST", "/v1/transactions".into(), &" ".repeat((2 << 20) + 1), 413, "too_large"),
    ];
    for (method, path, body, status, code) in cases {
        let (got, answer) = http(method, &format!("{}{path}", devnet.nodes[0].api), body.as_bytes()).unwrap();
        let error = serde_json::from_str::<Value>(&answer).unwrap()["error"].take();
        assert_eq!((got, text(&error["code"])), (status, code), "{method} {path}: {answer}");
        assert!(!text(&error["message"]).is_empty());
    }
}

/// The properties of a schema, with those of the schemas that it is made of.
fn fields_of<'a>(document: &'a Value, schema: &'a Value) -> Vec<&'a String> {
    match (schema["$ref"].as_str(), schema["allOf"].as_array()) {
        (Some(reference), _) => fields_of(document, document.pointer(&reference[1..]).unwrap()),
        (_, Some(parts)) => parts.iter().flat_map(|part| fields_of(document, part)).collect(),
        _ => schema["properties"].as_object().unwrap().keys().collect(),
    }
}

#[test]
fn every_documented_route_answers_with_the_documented_fields() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    let hash = devnet.final_transfer(0, 1);
    let document = node.get("/openapi.json");
    let paths = document["paths"].as_object().unwrap();
    assert_eq!(paths.len(), 23);

    let mut checked = 0;
    // A network without a prover has no proof.
    for (path, operations) in paths.iter().filter(|(path, _)| *path != "/v1/proof") {
        let Some(schema) =
            operations["get"]["responses"]["200"]["content"]["application/json"]["schema"]["$ref"].as_str()
        else {
            continue;
        };
        let path = path
            .replace("{block}", "1")
            .replace("{address}", &devnet.validator(0))
            .replace("{epoch}", "1")
            .replace("{hash}", &hash);
        let answer = node.get(&path);
        let mut got: Vec<_> = answer.as_object().unwrap().keys().collect();
        let mut documented = fields_of(&document, document.pointer(&schema[1..]).unwrap());
        got.sort();
        documented.sort();
        assert_eq!(got, documented, "{path}");
        checked += 1;
    }
    assert_eq!(checked, 17);

    let block = node.block(1);
    assert_eq!(devnet.run(&format!("block {} --json", text(&block["hash"]))).json(), block);
    assert!(devnet.run("status").ok().contains(text(&devnet.manifest()["chain_id"])));
    assert!(devnet.run(&format!("account {}", devnet.account(1))).ok().contains("1000000000000001"));
    let shown = devnet.run(&format!("tx show {hash} --json")).json();
    assert_eq!(
        (&shown["final"], &shown["finality_probability"], &shown["receipt"]["success"]),
        (&json!(true), &json!(1.0), &json!(true))
    );
}

#[test]
fn a_transaction_is_not_final_before_its_macro_block_and_gains_confirmations() {
    let devnet = Devnet::start("--validators 1 --block-time 200ms --skip-timeout 30s --blocks-per-batch 1000");
    let sent = devnet.send("net/accounts/alice.json", &format!("tx send --to {} --amount 1", devnet.account(1)));
    let path = format!("/v1/transactions/{}", text(&sent["hash"]));
    let status = wait_for("three confirmations", || {
        Some(devnet.nodes[0].get(&path)).filter(|status| number(&status["confirmations"]) >= 3)
    });

    let confirmations = number(&status["confirmations"]);
    assert!(confirmations <= devnet.nodes[0].head() + 1 - number(&sent["height"]));
    assert_eq!((text(&status["status"]), &status["final"]), ("included", &json!(false)));
    let doubt = 1.0 - status["finality_probability"].as_f64().unwrap();
    assert!((doubt - 3f64.powi(-(confirmations as i32))).abs() < 1e-12, "{status}");
}

#[test]
fn the_event_stream_follows_the_chain_and_resumes_after_any_event() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    // A node is synced from genesis on, and a stream cannot start at a block that does not exist yet.
    node.block(1);
    let events: Vec<_> =
        node.events("?from=1", "").take_while(|(_, event)| number(&event["height"]) <= 2 * BATCH + 1).collect();

    let at = |height| {
        events
            .iter()
            .filter(|(_, event)| event["height"] == height)
            .map(|(_, event)| text(&event["type"]))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [at(1), at(BATCH), at(2 * BATCH)],
        [vec!["head"], vec!["head", "finality"], vec!["head", "reward", "finality"]]
    );
    let heads = events.iter().filter(|(_, event)| event["type"] == "head");
    (1..).zip(heads).for_each(|(height, (_, event))| assert_eq!(event["hash"], node.block(height)["hash"]));
    for (index, (id, _)) in events.iter().enumerate() {
        let rest = &events[index + 1..];
        assert_eq!(node.events("", id).take(rest.len()).collect::<Vec<_>>(), rest);
    }

    let (_, revert) = node.events("", &format!("{}-{}-1", BATCH + 2, "ab".repeat(32))).next().unwrap();
    assert_eq!((text(&revert["type"]), &revert["hash"]), ("revert", &node.block(BATCH)["hash"]));
}
