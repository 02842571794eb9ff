//! What a person sees of a devnet: a live view on a terminal, plain lines in a pipe.

use std::collections::VecDeque;
use std::io::IsTerminal;
use std::path::Path;
use std::time::Duration;

use albatross_client::Api;
use albatross_runtime::LossyStderr;
use albatross_types::Params;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde_json::Value;

use super::manifest::{Manifest, Node};
use super::sync_view;
use crate::output::{self, plain, shell_word, table};

const POLL_INTERVAL: Duration = Duration::from_millis(250);
const POLL_TIMEOUT: Duration = Duration::from_millis(500);
/// The blocks that the live view keeps on the screen.
const RECENT_BLOCKS: usize = 7;
/// If more blocks than this arrive between two looks, the older ones get no line.
const BLOCKS_PER_POLL: u64 = 20;

/// Draws from a thread of its own, so that a slow node or a full pipe cannot hold up the supervisor.
pub struct Viewer {
    live: Option<ProgressBar>,
}

struct Watcher {
    manifest: Manifest,
    apis: Vec<Api>,
    live: Option<ProgressBar>,
    recent: VecDeque<String>,
    /// The height and hash of the last block shown.
    shown: Option<(u64, Value)>,
}

impl Viewer {
    pub fn start(manifest: Manifest, params: Params) -> Self {
        let _ = output::result(&banner(&manifest, &params));
        // Hidden on a terminal that cannot redraw, which then gets plain lines too.
        let live =
            std::io::stdout().is_terminal().then(|| ProgressBar::with_draw_target(None, ProgressDrawTarget::stdout()));
        let style = ProgressStyle::with_template("{msg}").expect("the template is valid");
        let live = live.filter(|bar| !bar.is_hidden()).map(|bar| bar.with_style(style));
        let apis = manifest.nodes.iter().map(|node| Api::new(&node.api, POLL_TIMEOUT)).collect();
        let mut watcher = Watcher { manifest, apis, live: live.clone(), recent: VecDeque::new(), shown: None };
        std::thread::spawn(move || {
            loop {
                watcher.look();
                std::thread::sleep(POLL_INTERVAL);
            }
        });
        Self { live }
    }

    /// Of one node that joins, until it is synced.
    pub fn of_sync(node: &Node) -> Self {
        Self { live: sync_view::start(node) }
    }

    pub fn notice(&self, text: &str) {
        match &self.live {
            Some(live) if !live.is_finished() => live.println(text),
            _ => LossyStderr::write_line(text),
        }
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        if let Some(live) = self.live.as_ref().filter(|live| !live.is_finished()) {
            live.set_draw_target(ProgressDrawTarget::hidden());
            let _ = output::result("");
        }
    }
}

impl Watcher {
    fn look(&mut self) {
        let statuses: Vec<Option<Value>> = self.apis.iter().map(|api| api.get("/v1/status").ok()).collect();
        let heads = statuses
            .iter()
            .enumerate()
            .filter_map(|(node, status)| Some((status.as_ref()?["head"]["height"].as_u64()?, node)));
        if let Some((head, node)) = heads.max() {
            let next = self.shown.as_ref().map_or(head.max(1), |(height, _)| height + 1);
            for height in next.max(head.saturating_sub(BLOCKS_PER_POLL))..=head {
                let Ok(block) = self.apis[node].get(&format!("/v1/blocks/{height}")) else { break };
                self.show_block(height, &block);
            }
        }
        if let Some(live) = &self.live {
            let heading = ["node", "API", "head", "final", "epoch", "peers", "state"].map(String::from).to_vec();
            let nodes = self.manifest.nodes.iter().zip(&statuses).map(|(node, status)| {
                let status = status.as_ref().unwrap_or(&Value::Null);
                let state = match status["synced"].as_bool() {
                    Some(true) if status["stalled"] == true => "chain stalled".into(),
                    Some(true) => "synced".into(),
                    Some(false) => format!("{:.24}", plain(&status["reasons"][0])),
                    None => "down".into(),
                };
                let figures =
                    [&status["head"]["height"], &status["finalized"]["height"], &status["epoch"], &status["peers"]]
                        .map(plain);
                [node.name.clone(), node.api.clone()].into_iter().chain(figures).chain([state]).collect()
            });
            let rows: Vec<_> = std::iter::once(heading).chain(nodes).collect();
            live.set_message(format!(" \n{}\n \n{}", table(&rows), Vec::from(self.recent.clone()).join("\n")));
        }
    }

    fn show_block(&mut self, height: u64, block: &Value) {
        let reverted = self
            .shown
            .replace((height, block["hash"].clone()))
            .is_some_and(|(last, hash)| last + 1 == height && hash != block["parent_hash"]);
        let producer = plain(&block["producer"]);
        let node = self
            .manifest
            .nodes
            .iter()
            .find(|node| node.validators.iter().any(|address| address.to_string() == producer));
        let producer = node.map_or_else(|| format!("{producer:.12}"), |node| node.name.clone());
        let kind = plain(&block["kind"]);
        let what = match (kind.as_str(), block["transactions"].as_array().map_or(0, Vec::len)) {
            ("skip", _) => format!("{producer} missed its turn"),
            ("checkpoint", _) => format!("by {producer}, final"),
            ("election", _) => format!("by {producer}, final, ends epoch {}", plain(&block["epoch"])),
            (_, 0) => format!("by {producer}"),
            (_, 1) => format!("by {producer}, 1 transaction"),
            (_, count) => format!("by {producer}, {count} transactions"),
        };
        let line = format!(
            "block {height:<6} {:.10}  {kind:<10}  {what}{}",
            plain(&block["hash"]),
            if reverted { " (after a revert)" } else { "" }
        );
        if self.live.is_none() {
            let _ = output::result(&line);
        }
        self.recent.push_front(line);
        self.recent.truncate(RECENT_BLOCKS);
    }
}

fn banner(manifest: &Manifest, params: &Params) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let short = |path: &Path| {
        let relative = path.strip_prefix(&here).ok().filter(|rest| !rest.as_os_str().is_empty());
        shell_word(&relative.unwrap_or(path).display().to_string())
    };
    let program =
        std::env::args_os().next().map_or("albatross".into(), |program| shell_word(&program.to_string_lossy()));
    let nodes = manifest.nodes.len();
    let chain = manifest.chain_id;
    let dir = short(&manifest.dir);
    let api = &manifest.nodes[0].api;
    let key = short(&manifest.accounts[0].key_file);
    let to = manifest.accounts[1].address;
    let batch = params.blocks_per_batch;
    let epoch = params.blocks_per_epoch();
    let plural = if nodes == 1 { "" } else { "s" };
    format!(
        "Albatross devnet {chain:.10}: {nodes} validator{plural}. Ctrl-C stops it.\n\
         Finality every {batch} blocks, an election every {epoch}. Logs: {dir}/node*/*.log\n\
         Console: {api}/\n\
         \n\
         Try a transfer, from this folder in another terminal:\n\
         \x20 {program} tx send --api {api} \\\n\
         \x20   --key {key} --amount 100 --wait final \\\n\
         \x20   --to {to}"
    )
}
