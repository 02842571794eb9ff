//! `albatross status`.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use albatross_client::Api;
use albatross_keystore::ValidatorFile;
use albatross_runtime::{Fatal, admin_page, format_date, now, probe};
use albatross_signer::SignerConfig;
use albatross_types::{Millis, Timestamp};
use serde_json::{Value, json};

use crate::inspect::NodeArgs;
use crate::node_folder::{ConfiguredService, NodeFolder, load};
use crate::output::{plain, progress};
use crate::query::describe_progress;
use crate::service_kind::ServiceKind;

const POLL_INTERVAL: Duration = Duration::from_millis(250);
const FIELDS: [&str; 22] = [
    "notice",
    "chain_id",
    "head.height",
    "head.hash",
    "head.timestamp_ms",
    "finalized.height",
    "finalized.hash",
    "epoch",
    "next_snapshot",
    "next_election",
    "version",
    "mode",
    "oldest_height",
    "proved_epoch",
    "peers",
    "synced",
    "reasons",
    "progress",
    "note",
    "services",
    "validators",
    "keys",
];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    node: NodeArgs,
    /// First wait until the node is synced and, with --dir, until each of its services is ready
    #[arg(long)]
    wait: bool,
    /// How long --wait waits
    #[arg(long, value_name = "DURATION", default_value = "24h")]
    timeout: Millis,
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        let folder = self.node.folder()?;
        // A folder on a signer's machine has no gateway, and only its services can be shown.
        let has_api = folder.as_ref().is_none_or(|folder| folder.gateway().is_ok());
        let api = has_api.then(|| self.node.api(folder.as_ref())).transpose()?;
        if self.wait {
            wait_until_ready(api.as_ref(), folder.as_ref(), self.timeout)?;
        }
        let mut status = match (api.map_or(Ok(json!({})), |api| api.get("/v1/status")), &folder) {
            (Ok(status), _) => status,
            (Err(error), None) => return Err(error.into()),
            // What the services say of themselves is the likely cause.
            (Err(error), Some(folder)) => {
                return Err(Fatal::failed(format!("{error}; {}", unready_services(folder).join("; "))));
            }
        };
        if let Some(folder) = &folder {
            add_own_services(&mut status, folder);
        }
        let style = self.node.query.style;
        style.show(&if style.json { status } else { in_words(status) }, &FIELDS)
    }
}

fn add_own_services(status: &mut Value, folder: &NodeFolder) {
    let services = folder.services.iter().map(|service| {
        let reasons = reasons_of(service);
        json!({ "name": service.name, "ready": reasons.is_empty(), "reasons": reasons })
    });
    status["services"] = services.collect();
    for list in ["validators", "keys"] {
        status[list] =
            folder.of_kind(ServiceKind::Proposer).flat_map(|proposer| admin_list(proposer.admin, list)).collect();
    }
    let files = key_files(folder);
    for note in status["keys"].as_array_mut().into_iter().flatten() {
        note["file"] = json!(files.get(&plain(&note["signing_key"])));
    }
}

/// The signer's key files by their signing key, as far as this user can read them.
fn key_files(folder: &NodeFolder) -> BTreeMap<String, String> {
    let signers = folder.of_kind(ServiceKind::Signer).filter_map(|signer| load::<SignerConfig>(&signer.config).ok());
    let entries = signers.filter_map(|signer| std::fs::read_dir(signer.keys_dir).ok()).flatten().flatten();
    let files =
        entries.map(|entry| entry.path()).filter(|path| path.is_file() && path.extension() == Some("json".as_ref()));
    files
        .filter_map(|path| {
            Some((ValidatorFile::read(&path).ok()?.keys.signing_key.to_string(), path.display().to_string()))
        })
        .collect()
}

/// The list on an admin page of the same name. A service that is down lists nothing.
pub fn admin_list(admin: SocketAddr, name: &str) -> Vec<Value> {
    let mut page: Value = admin_page(admin, name).unwrap_or_default();
    page.get_mut(name).and_then(Value::as_array_mut).map(std::mem::take).unwrap_or_default()
}

/// Such as `block 60, at about 2027-01-01T12:00:00Z, in 5m`. `name` is `next_snapshot` or `next_election`.
pub fn describe_milestone(status: &Value, name: &str) -> Option<String> {
    let height = status[format!("{name}_height")].as_u64()?;
    let due = status[format!("{name}_due_ms")].as_u64().map(Timestamp).map(|due| {
        let whole_seconds = Millis(due.since(now()).0 / 1_000 * 1_000);
        format!(", at about {}, in {whole_seconds}", format_date(due))
    });
    Some(format!("block {height}{}", due.unwrap_or_default()))
}

fn in_words(mut status: Value) -> Value {
    status["note"] = status["progress"]["note"].clone();
    status["progress"] = describe_progress(&status["progress"]).into();
    for name in ["next_snapshot", "next_election"] {
        status[name] = describe_milestone(&status, name).into();
    }
    for service in status["services"].as_array_mut().into_iter().flatten() {
        let state = if service["ready"] == true { "ready".into() } else { plain(&service["reasons"]) };
        *service = format!("{}: {state}", plain(&service["name"])).into();
    }
    for note in status["keys"].as_array_mut().into_iter().flatten() {
        let file = note["file"].as_str().map(|file| format!(" ({file})")).unwrap_or_default();
        *note = format!("{}{file}", plain(&note["message"])).into();
    }
    for validator in status["validators"].as_array_mut().into_iter().flatten() {
        let [address, state, slots] = ["address", "status", "slots"].map(|field| plain(&validator[field]));
        *validator = format!("{address}: {state}, with {slots} slots").into();
    }
    status
}

fn wait_until_ready(api: Option<&Api>, folder: Option<&NodeFolder>, timeout: Millis) -> Result<(), Fatal> {
    let started = Instant::now();
    let mut shown = String::new();
    loop {
        let obstacle = match api.map(|api| api.get("/v1/status")) {
            Some(Ok(status)) if status["synced"] != true => Some(plain(&status["reasons"])),
            Some(Err(error)) => Some(error.to_string()),
            _ => folder.and_then(|folder| unready_services(folder).into_iter().next()),
        };
        let Some(obstacle) = obstacle else { return Ok(()) };
        if started.elapsed() >= Duration::from(timeout) {
            return Err(Fatal::failed(format!("the node is not ready after {timeout}: {obstacle}")));
        }
        if obstacle != shown {
            progress(&format!("waiting: {obstacle}"));
            shown = obstacle;
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

fn unready_services(folder: &NodeFolder) -> Vec<String> {
    let reasons = |service: &ConfiguredService| Some(format!("{}: {}", service.name, reasons_of(service).first()?));
    folder.services.iter().filter_map(reasons).collect()
}

fn reasons_of(service: &ConfiguredService) -> Vec<String> {
    probe(service.admin, "readyz").unwrap_or_else(|_| vec![format!("nothing answers at {}", service.admin)])
}
