//! One node, seen through its HTTP API.

use std::io::{BufRead, BufReader};
use std::time::Duration;

use albatross_client::{Api, Status};
use albatross_light::{Answer, Question};
use serde_json::{Value, json};

use super::{number, text, wait_for, wait_until};

#[derive(Clone)]
pub struct Node {
    pub api: String,
}

/// An open stream of server-sent events.
pub struct Events(BufReader<ureq::BodyReader<'static>>);

fn agent(timeout: Duration) -> ureq::Agent {
    ureq::Agent::config_builder().http_status_as_error(false).proxy(None).timeout_global(Some(timeout)).build().into()
}

/// The status and the body, or `None` if there was no answer.
pub fn http(method: &str, url: &str, body: &[u8]) -> Option<(u16, String)> {
    let request = ureq::http::Request::builder().method(method).uri(url).body(body).unwrap();
    let mut response = agent(Duration::from_secs(20)).run(request).ok()?;
    Some((response.status().as_u16(), response.body_mut().read_to_string().ok()?))
}

/// The sum of a metric's series on a page of metrics.
pub fn sum_of(page: &str, metric: &str) -> f64 {
    let values = page
        .lines()
        .filter(|line| line.starts_with(metric))
        .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap());
    values.reduce(|sum, value| sum + value).unwrap_or_else(|| panic!("there is no {metric}"))
}

impl Node {
    /// `None` unless the answer is a success.
    pub fn try_get(&self, path: &str) -> Option<Value> {
        let (_, body) = http("GET", &format!("{}{path}", self.api), b"").filter(|(status, _)| *status == 200)?;
        Some(serde_json::from_str(&body).unwrap())
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        wait_for(&format!("{}{path}", self.api), || self.try_get(path))
    }

    fn client(&self) -> Api {
        Api::new(&self.api, Duration::from_secs(20))
    }

    #[track_caller]
    fn status(&self) -> Status {
        wait_for(&format!("the status of {}", self.api), || self.client().status().ok())
    }

    pub fn fetch(&self, question: &Question) -> Answer {
        wait_for("an answer", || self.client().fetch(question).ok()).0
    }

    /// The result for one transaction.
    pub fn submit(&self, hex: &str) -> Value {
        let body = json!({ "transactions": [hex] }).to_string();
        let (status, answer) = http("POST", &format!("{}/v1/transactions", self.api), body.as_bytes()).unwrap();
        assert_eq!(status, 200, "{answer}");
        serde_json::from_str::<Value>(&answer).unwrap()["results"][0].take()
    }

    pub fn head(&self) -> u64 {
        self.status().head.height.0
    }

    pub fn finalized(&self) -> u64 {
        self.status().finalized.height.0
    }

    pub fn block(&self, height: u64) -> Value {
        self.get(&format!("/v1/blocks/{height}"))
    }

    pub fn balance(&self, address: &str) -> u64 {
        let address = address.parse().unwrap();
        wait_for("an account", || self.client().account(&address).ok()).balance.0
    }

    /// The changes of all pages.
    pub fn changes(&self, address: &str, limit: usize) -> Vec<Value> {
        let mut changes = Vec::new();
        let mut after = Some(String::new());
        while let Some(cursor) = after {
            let mut page = self.get(&format!("/v1/accounts/{address}/changes?limit={limit}&after={cursor}"));
            changes.append(page["changes"].as_array_mut().unwrap());
            after = page["next"].as_str().map(String::from);
        }
        changes
    }

    /// Checks that a history node's changes of an address add up to its final balance.
    #[track_caller]
    pub fn assert_changes_add_up(&self, address: &str) {
        let account = self.get(&format!("/v1/accounts/{address}?finalized=true"));
        let changes =
            self.changes(address, 7).into_iter().filter(|it| number(&it["height"]) <= number(&account["height"]));
        let sum: i128 = changes.map(|change| text(&change["amount"]).parse::<i128>().unwrap()).sum();
        assert_eq!(sum, number(&account["balance"]).into(), "{address}");
    }

    pub fn validator(&self, address: &str) -> Value {
        self.get(&format!("/v1/validators/{address}"))
    }

    #[track_caller]
    pub fn wait_for_finality(&self, height: u64) {
        wait_until(&format!("{} to finalise height {height}", self.api), || self.finalized() >= height);
    }

    #[track_caller]
    pub fn wait_until_synced(&self) {
        wait_until(&format!("{} to be synced", self.api), || self.status().synced);
    }

    /// The first final block above `after` that is wanted.
    #[track_caller]
    pub fn wait_for_block(&self, what: &str, mut after: u64, wanted: impl Fn(&Value) -> bool) -> Value {
        wait_for(what, || {
            let heights = after + 1..=self.finalized();
            after = after.max(*heights.end());
            heights.map(|height| self.block(height)).find(&wanted)
        })
    }

    pub fn events(&self, query: &str, last_event_id: &str) -> Events {
        let request = agent(Duration::from_secs(900)).get(format!("{}/v1/events{query}", self.api));
        let response = request.header("Last-Event-ID", last_event_id).call().unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Events(BufReader::new(response.into_body().into_reader()))
    }
}

impl Iterator for Events {
    /// An event's id and data.
    type Item = (String, Value);

    fn next(&mut self) -> Option<Self::Item> {
        let mut lines = (&mut self.0).lines().map(Result::unwrap);
        let mut field = |name: &str| lines.find_map(|line| line.strip_prefix(name).map(str::to_owned));
        let id = field("id: ")?;
        let name = field("event: ")?;
        let data = field("data: ")?;
        let data: Value = serde_json::from_str(&data).unwrap();
        assert_eq!(data["type"], name);
        Some((id, data))
    }
}
