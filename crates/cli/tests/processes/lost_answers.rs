//! A proxy passes a submission on, and its answer never comes back.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::harness::*;

#[derive(Clone, Copy)]
enum Failure {
    /// As API gateways answer: an error in JSON that looks like one of ours.
    JsonTimeout,
    Silence,
}

/// Returns its URL. Its threads end with the test process.
fn proxy(api: String, failure: Failure) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let api = api.clone();
            std::thread::spawn(move || pass_on(client, &api, failure));
        }
    });
    url
}

fn pass_on(mut client: TcpStream, api: &str, failure: Failure) {
    let mut reader = BufReader::new(client.try_clone().unwrap());
    let head: Vec<String> = reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body).unwrap();
    let words: Vec<&str> = head[0].split(' ').collect();

    let answer = http(words[0], &format!("{api}{}", words[1]), &body).unwrap();
    let (status, body) = match failure {
        _ if words[0] != "POST" => answer,
        Failure::JsonTimeout => (504, r#"{"error": {"code": "GatewayTimeout", "message": "too slow"}}"#.into()),
        Failure::Silence => return drop(reader.read_to_end(&mut body)),
    };
    let _ = write!(client, "HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len());
}

#[test]
fn a_transfer_whose_answer_is_lost_pays_once_and_is_named_even_if_the_command_is_killed() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let node = &devnet.nodes[0];
    let bob = devnet.account(1);
    let before = node.balance(&bob);
    let send = |failure| {
        let api = proxy(node.api.clone(), failure);
        format!("tx send --key net/accounts/alice.json --to {bob} --amount 100 --wait final --json --api {api}")
    };
    assert_eq!(devnet.run(&send(Failure::JsonTimeout)).json()["status"], "final");
    assert_eq!(node.balance(&bob), before + 100);

    let log = devnet.folder().join("send.log");
    let waiting = Running::start(&mut albatross(devnet.folder(), &send(Failure::Silence)), &log);
    let hash = wait_for("the hash", || {
        let said = std::fs::read_to_string(&log).unwrap();
        Some(said.split_once("sending transaction ")?.1.split_once(' ')?.0.to_owned())
    });
    drop(waiting);
    wait_until("the transfer", || node.get(&format!("/v1/transactions/{hash}"))["status"] == "final");
    assert_eq!(node.balance(&bob), before + 200);
}
