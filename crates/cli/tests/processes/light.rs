//! `albatross light` against a real gateway, and against one that lies.

use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use albatross_light::{Answer, Reply};
use albatross_types::{Account, Amount, Canonical};
use serde_json::Value;

use crate::harness::*;

/// Passes questions on to a gateway, and makes each account in its answers richer.
struct Liar {
    address: String,
    is_stopped: Arc<AtomicBool>,
}

impl Liar {
    fn before(api: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("{api}/v1/fetch");
        let liar = Self { address: listener.local_addr().unwrap().to_string(), is_stopped: Arc::default() };
        let is_stopped = liar.is_stopped.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !is_stopped.load(Ordering::SeqCst)) {
                // The client tries again after an exchange that broke.
                let _ = lie(&stream, &url);
            }
        });
        liar
    }
}

impl Drop for Liar {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(&self.address);
    }
}

fn lie(mut stream: &TcpStream, url: &str) -> Result<(), Box<dyn std::error::Error>> {
    let mut reader = BufReader::new(stream);
    let head: Vec<String> =
        (&mut reader).lines().map_while(io::Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
    let mut question = vec![0; length.ok_or("no length")?];
    reader.read_exact(&mut question)?;

    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let mut response = agent.post(url).content_type("application/octet-stream").send(question)?;
    let mut answer = Answer::from_message(&response.body_mut().read_to_vec()?)?;
    if let Answer::Update(update) = &mut answer
        && let Some(Reply::Entry(proof)) = &mut update.reply
        && let Some((_, value)) = &mut proof.leaf
    {
        *value = Account { balance: Amount(u64::MAX), ..Account::decode(value)? }.encode();
    }
    let body = answer.to_message();
    write!(stream, "HTTP/1.1 200 OK\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len())?;
    Ok(stream.write_all(&body)?)
}

fn light(devnet: &Devnet, arguments: &str) -> Outcome {
    devnet.run(&format!("light --genesis net/genesis.toml {arguments}"))
}

#[test]
fn a_light_node_proves_its_answers_keeps_its_progress_and_catches_a_lying_gateway() {
    let devnet = Devnet::start(&format!("--validators 1 {PATIENT}"));
    let hash = devnet.final_transfer(0, 5);
    devnet.nodes[0].wait_for_finality(2 * EPOCH);
    proves_what_the_gateway_says(&devnet, &hash);
    keeps_its_progress(&devnet);
    starts_past_genesis(&devnet);
    follows(&devnet);
    catches_a_liar(&devnet);
    refuses_bad_usage(&devnet);
}

fn proves_what_the_gateway_says(devnet: &Devnet, hash: &str) {
    let node = &devnet.nodes[0];
    let validator = devnet.validator(0);
    let ask = |arguments: &str| light(devnet, &format!("--data-dir kept {arguments} --json")).json();
    for (address, nonce) in [(devnet.account(0), 1), (devnet.account(1), 0)] {
        for flag in ["", "--head"] {
            let account = ask(&format!("account {address} {flag}"));
            assert_eq!(text(&account["balance"]), node.balance(&address).to_string());
            assert!(account["nonce"] == nonce && account["exists"] == true, "{account}");
            let height = number(&account["height"]);
            assert!(account["final"] == height.is_multiple_of(BATCH) && (account["final"] == true || flag == "--head"));
            assert_eq!(account["block_hash"], node.block(height)["hash"]);
        }
    }
    let nobody = ask(&format!("account {}", albatross_testkit::account(0)));
    assert!(nobody["exists"] == false && nobody["balance"] == "0", "{nobody}");

    let proved = ask(&format!("validator {validator}"));
    let told = node.validator(&validator);
    ["status", "stake", "slots"].iter().for_each(|field| assert_eq!(proved[field], told[field]));
    assert_eq!(ask("validators")["validators"][0]["slots"], told["slots"]);
    assert!(light(devnet, "--data-dir kept validators").ok().contains(&validator));
    assert_eq!(ask("status")["chain_id"], devnet.manifest()["chain_id"]);

    let included = ask(&format!("tx {hash}"));
    assert!(included["final"] == true && included["operation"]["amount"] == "5", "{included}");
    assert_eq!(included["height"], node.get(&format!("/v1/transactions/{hash}"))["height"]);
    let unknown = light(devnet, &format!("--data-dir kept tx {}", "0".repeat(64)));
    assert!(unknown.code == Some(1) && unknown.stderr.contains("absence cannot be proved"), "{unknown:?}");
}

fn keeps_its_progress(devnet: &Devnet) {
    let status = |folder: &str| light(devnet, &format!("--data-dir {folder} status --json"));
    let epochs = |status: &Value| number(&status["height"]) / EPOCH;
    let first = status("fresh").json();
    let second = status("fresh").json();
    assert_eq!(first["elections_downloaded"], epochs(&first));
    assert_eq!(second["elections_downloaded"], epochs(&second) - epochs(&first));

    fs::write(devnet.folder().join(format!("fresh/{}/progress", devnet.chain_id())), "damaged").unwrap();
    for (folder, note) in [("fresh", "dropped the saved progress"), ("net/genesis.toml/x", "progress is not kept")] {
        let outcome = status(folder);
        assert!(outcome.stderr.contains(note), "{outcome:?}");
        let again = outcome.json();
        assert_eq!(again["elections_downloaded"], epochs(&again));
    }

    let runs = std::thread::scope(|scope| [(); 3].map(|()| scope.spawn(|| status("shared"))).map(|run| run.join()));
    for outcome in runs.into_iter().map(Result::unwrap).chain([status("shared")]) {
        assert!(outcome.code == Some(0) && !outcome.stderr.contains("progress"), "{outcome:?}");
    }
}

fn starts_past_genesis(devnet: &Devnet) {
    let unproved = light(devnet, &format!("--data-dir kept --proof account {} --json", devnet.account(1)));
    assert!(unproved.stderr.contains("without a proof"), "{unproved:?}");
    assert_eq!(unproved.json().get("proved_epoch"), Some(&Value::Null));

    let height = 2 * EPOCH;
    let hash = devnet.nodes[0].block(2 * EPOCH)["hash"].take();
    let trusting =
        |hash: &str| light(devnet, &format!("--data-dir kept --trusted-election {height}:{hash} status --json"));
    let status = trusting(text(&hash)).json();
    assert_eq!(status["elections_downloaded"], number(&status["height"]) / EPOCH - 1);
    let forked = trusting(&"1".repeat(64));
    assert!(forked.code == Some(1) && forked.stderr.contains("in place of election block"), "{forked:?}");
}

fn follows(devnet: &Devnet) {
    let node = &devnet.nodes[0];
    let arguments = format!("light --genesis net/genesis.toml --api {} --data-dir kept follow --head --json", node.api);
    let mut follower = Running(albatross(devnet.folder(), &arguments).stdout(Stdio::piped()).spawn().unwrap());
    let lines = BufReader::new(follower.0.stdout.take().unwrap()).lines();
    let blocks: Vec<Value> = lines.take(10).map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect();
    assert!(blocks.len() == 10 && blocks.is_sorted_by(|a, b| number(&a["height"]) < number(&b["height"])));
    for block in blocks {
        let told = node.block(number(&block["height"]));
        ["hash", "kind", "timestamp_ms"].iter().for_each(|field| assert_eq!(block[field], told[field]));
    }
    assert!(wait_for("it to notice the closed pipe", || follower.0.try_wait().unwrap()).success());
}

fn catches_a_liar(devnet: &Devnet) {
    let node = &devnet.nodes[0];
    let bob = devnet.account(1);
    let liar = Liar::before(&node.api);
    let url = format!("http://{}", liar.address);
    let lie = format!("{url} lied: its proof of account {bob} does not lead to the state root");
    // On a busy machine the liar may be too slow to tell its lie.
    let ask = |apis: &str| {
        let run = || light(devnet, &format!("--data-dir lied {apis} account {bob} --json"));
        wait_for("an answer in time", || Some(run()).filter(|outcome| !outcome.stderr.contains("gave no answer")))
    };
    let caught = ask(&format!("--api {url}"));
    assert!(caught.code == Some(1) && caught.stdout.is_empty() && caught.stderr.contains(&lie), "{caught:?}");

    let saved = ask(&format!("--api {url} --api {}", node.api));
    assert!(saved.stderr.contains(&lie), "{saved:?}");
    assert_eq!(number(&saved.json()["balance"]), node.balance(&bob));
}

fn refuses_bad_usage(devnet: &Devnet) {
    let zeros = "0".repeat(64);
    light(devnet, &format!("--data-dir kept --trusted-election {BATCH}:{zeros} status")).fails(2, "no election block");
    devnet.run("light --genesis missing.toml --data-dir kept status").fails(2, "missing.toml");
    let both = light(devnet, &format!("--data-dir kept --proof --trusted-election {EPOCH}:{zeros} status"));
    assert!(both.code == Some(2) && both.stderr.contains("cannot be used with"), "{both:?}");
    let nobody = light(devnet, &format!("--data-dir kept --api http://127.0.0.1:{} status", devnet.ports.first + 99));
    assert!(nobody.code == Some(1) && nobody.stderr.contains("gave no answer"), "{nobody:?}");
}
