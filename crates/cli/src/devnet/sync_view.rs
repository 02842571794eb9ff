//! What a person sees of a node that joins: a bar on a terminal, a line now and then in a pipe.

use std::time::{Duration, Instant};

use albatross_client::Api;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

use super::manifest::Node;
use crate::output::{plain, progress};
use crate::query::describe_progress;

const POLL_INTERVAL: Duration = Duration::from_millis(250);
const POLL_TIMEOUT: Duration = Duration::from_secs(2);
/// Without a bar, a phase gets a further line this often.
const LINE_INTERVAL: Duration = Duration::from_secs(5);

struct SyncView {
    name: String,
    bar: Option<ProgressBar>,
    /// The phase of the last line, and its time.
    shown: Option<(Value, Instant)>,
    note: Value,
}

/// Follows the node from a thread of its own until it is synced. Returns the bar, if there is one.
pub fn start(node: &Node) -> Option<ProgressBar> {
    let style = ProgressStyle::with_template("{prefix} [{bar:20}] {wide_msg}").expect("the template is valid");
    let bar = ProgressBar::new(1).with_style(style.progress_chars("=> ")).with_prefix(node.name.clone());
    let bar = Some(bar).filter(|bar| !bar.is_hidden());
    let mut view = SyncView { name: node.name.clone(), bar: bar.clone(), shown: None, note: Value::Null };
    let api = Api::new(&node.api, POLL_TIMEOUT);
    std::thread::spawn(move || {
        loop {
            match api.get("/v1/status") {
                Ok(status) if status["synced"] == true => return view.finish(&status),
                Ok(status) => view.show(&status),
                Err(_) => view.show(&Value::Null),
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    });
    bar
}

impl SyncView {
    fn show(&mut self, status: &Value) {
        let work = &status["progress"];
        let reason = &status["reasons"][0];
        if work["note"].is_string() && work["note"] != self.note {
            self.note = work["note"].clone();
            let line = format!("{}: {}", self.name, plain(&self.note));
            self.bar.as_ref().map_or_else(|| progress(&line), |bar| bar.println(&line));
        }
        let text = describe_progress(work).or_else(|| reason.is_string().then(|| plain(reason)));
        let text = text.unwrap_or_else(|| "starting".into());
        if let Some(bar) = &self.bar {
            // A length of zero would be drawn as a full bar.
            bar.set_length(work["total"].as_u64().unwrap_or(0).max(1));
            bar.set_position(work["done"].as_u64().unwrap_or(0));
            bar.set_message(text);
        } else if self.shown.as_ref().is_none_or(|(phase, at)| *phase != work["phase"] || at.elapsed() > LINE_INTERVAL)
        {
            self.shown = Some((work["phase"].clone(), Instant::now()));
            progress(&format!("{}: {text}", self.name));
        }
    }

    fn finish(self, status: &Value) {
        self.bar.inspect(ProgressBar::finish_and_clear);
        progress(&format!("{} is synced at height {}. Ctrl-C stops it.", self.name, plain(&status["head"]["height"])));
    }
}
