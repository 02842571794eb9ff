//! `albatross consensus`, `albatross peers` and `albatross mempool`.

use std::path::PathBuf;

use albatross_client::Api;
use albatross_runtime::{Fatal, admin_page};
use albatross_types::{Address, Millis};
use serde_json::{Value, json};

use crate::api::warn_if_stale;
use crate::node_folder::NodeFolder;
use crate::output::{self, columns, listing, plain};
use crate::query::Query;

#[derive(clap::Args)]
pub struct NodeArgs {
    /// Ask the node on this machine whose configs are in this folder, in place of --api
    #[arg(long, value_name = "NODE")]
    dir: Option<PathBuf>,
    #[command(flatten)]
    pub query: Query,
}

#[derive(clap::Args)]
pub struct MempoolArgs {
    /// Show this sender's transactions
    sender: Option<Address>,
    /// List the hundred senders after this one
    #[arg(long, value_name = "ADDRESS", conflicts_with = "sender")]
    after: Option<Address>,
    #[command(flatten)]
    node: NodeArgs,
}

impl NodeArgs {
    pub fn folder(&self) -> Result<Option<NodeFolder>, Fatal> {
        self.dir.as_deref().map(NodeFolder::open).transpose()
    }

    pub fn api(&self, folder: Option<&NodeFolder>) -> Result<Api, Fatal> {
        folder.map_or_else(|| Ok(self.query.api.connect()), NodeFolder::api)
    }

    fn connect(&self) -> Result<Api, Fatal> {
        self.api(self.folder()?.as_ref())
    }

    pub fn consensus(&self) -> Result<(), Fatal> {
        let answer = self.connect()?.get("/v1/consensus")?;
        self.print(answer, |mut answer| {
            let late = answer["stalled_for_ms"].as_u64().map(|millis| Millis(millis / 1_000 * 1_000));
            answer["stalled_for"] = late.map(|late| late.to_string()).into();
            let fields =
                ["stalled", "stalled_for", "height", "round", "step", "finished", "slots_heard", "quorum", "silent"];
            let validators = columns(&answer["validators"], &["address", "slots", "heard", "last_heard_height"]);
            let is_merely_late = answer["stalled"] == false && answer["silent"] != json!([]);
            let caveat = "\n\nThe chain is moving. A vote ends at its quorum, so a validator that is well may be missing from one.";
            format!("{}\n\n{validators}{}", listing(&answer, &fields), if is_merely_late { caveat } else { "" })
        })
    }

    pub fn peers(&self) -> Result<(), Fatal> {
        let mut fields = vec!["id", "direction", "lag", "score", "connected_seconds"];
        let answer = match self.folder()? {
            None => self.query.api.connect().get("/v1/peers")?,
            Some(folder) => {
                fields.push("address");
                let admin = folder.gateway()?.admin;
                admin_page(admin, "peers")
                    .map_err(|error| Fatal::failed(format!("the gateway does not answer at {admin}: {error}")))?
            }
        };
        self.print(answer, |answer| columns(&answer["peers"], &fields))
    }

    fn print(&self, answer: Value, for_people: impl FnOnce(Value) -> String) -> Result<(), Fatal> {
        output::result(&if self.query.style.json { answer.to_string() } else { for_people(answer) })
    }
}

impl MempoolArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let api = self.node.connect()?;
        warn_if_stale(&api);
        if let Some(sender) = self.sender {
            return self.node.print(api.get(&format!("/v1/mempool/{sender}"))?, |mut queue| {
                name_gaps(&mut queue);
                let summary = listing(&queue, &["address", "nonce", "next_nonce", "pending", "missing_nonces"]);
                format!("{summary}\n\n{}", columns(&queue["transactions"], &["nonce", "fee", "hash"]))
            });
        }
        let query = self.after.map(|after| format!("?after={after}")).unwrap_or_default();
        self.node.print(api.get(&format!("/v1/mempool{query}"))?, |mut page| {
            page["senders"].as_array_mut().into_iter().flatten().for_each(name_gaps);
            page["more_with"] = page["next"].as_str().map(|next| format!("--after {next}")).into();
            let senders = columns(&page["senders"], &["address", "nonce", "pending", "missing_nonces"]);
            format!("{}\n\n{senders}", listing(&page, &["size", "more_with"]))
        })
    }
}

/// Adds the field `missing_nonces`, such as `3, 5 to 7`.
fn name_gaps(sender: &mut Value) {
    let name = |gap: &Value| match [plain(&gap["first"]), plain(&gap["last"])] {
        [first, last] if first == last => first,
        [first, last] => format!("{first} to {last}"),
    };
    let gaps: Vec<String> = sender["gaps"].as_array().into_iter().flatten().map(name).collect();
    if let Some(fields) = sender.as_object_mut() {
        fields.insert("missing_nonces".into(), (!gaps.is_empty()).then(|| gaps.join(", ")).into());
    }
}
