//! One client, and what has to be kept between the commands that drive it.

use albatross_light::Answer;
use albatross_light::client::{Ask, Client, Request, Start, Step, Subject};
use albatross_types::{Address, Genesis, Timestamp};
use albatross_zk::Verifier;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::view;

pub struct Session {
    pub client: Client,
    asked: Option<Ask>,
    verifier: Result<Verifier, String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    api: Vec<String>,
    proof: bool,
    trusted: Option<String>,
}

impl Session {
    /// Also describes the chain.
    pub fn open(genesis: &[u8], settings: Settings) -> Result<(Self, Value), String> {
        let genesis = parse_genesis(genesis).map_err(|reason| format!("the genesis file is invalid: {reason}"))?;
        let start = match settings.trusted {
            Some(text) => Start::Trusted(text.parse().map_err(|error| format!("the trusted block: {error}"))?),
            None if settings.proof => Start::Proof,
            None => Start::Genesis,
        };
        let client = Client::new(&genesis, start, settings.api)?;
        let description = view::chain(&client, &genesis);
        Ok((Self { client, asked: None, verifier: Err("none was loaded".into()) }, description))
    }

    pub fn restore(&mut self, saved: &[u8]) {
        // The client reports empty bytes as damaged, like any others that are not its own.
        self.client.restore(&hex::decode(saved).unwrap_or_default());
    }

    pub fn request(&mut self, account: Option<&str>, head: bool) -> Result<(), String> {
        let address = account.map(str::parse::<Address>).transpose().map_err(|error| error.to_string())?;
        self.client.request(Request { subject: address.map(Subject::Account), head });
        Ok(())
    }

    pub fn poll(&mut self, now: Timestamp) -> Value {
        match self.client.poll(now) {
            Step::Ask(ask) => {
                let Ask { server, question, .. } = self.asked.insert(ask);
                json!({ "step": "ask", "server": server, "question": question.to_message() })
            }
            Step::NeedVerifier => json!({ "step": "verify_proof" }),
            Step::Wait(pause) => json!({ "step": "wait", "ms": pause.0 }),
            Step::Done(report) => json!({ "step": "done", "report": report.to_json() }),
            Step::Failed(failure) => json!({ "step": "failed", "failure": view::failure(&failure) }),
        }
    }

    pub fn handle_answer(&mut self, message: Result<&[u8], String>, now: Timestamp) -> Result<(), String> {
        let ask = self.asked.take().ok_or("no question is out")?;
        let decode = |bytes: &[u8]| Ok((Answer::from_message(bytes).map_err(|error| error.to_string())?, bytes.len()));
        self.client.handle_answer(&ask, message.and_then(decode), now);
        Ok(())
    }

    pub fn load_key(&mut self, key: Result<&[u8], String>) {
        self.verifier = key.and_then(|bytes| Verifier::from_bytes(bytes).map_err(|error| error.to_string()));
    }

    pub fn verify_proof(&mut self) {
        self.client.handle_verifier(self.verifier.as_ref().map_err(String::clone));
    }
}

fn parse_genesis(bytes: &[u8]) -> Result<Genesis, String> {
    let text = str::from_utf8(bytes).map_err(|_| "it is not text in UTF-8")?;
    let genesis: Genesis = toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        format!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })?;
    genesis.validate().map_err(|error| error.to_string())?;
    Ok(genesis)
}
