//! The flag that names a node.

use std::time::Duration;

use albatross_client::{Api, parse_url};

use crate::output::{plain, progress};

pub const TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Debug, Clone, clap::Args)]
pub struct ApiArgs {
    /// A gateway's HTTP API, which may have USER:PASSWORD@ before its host. The default is the devnet's first node
    #[arg(long, value_name = "URL", env = "ALBATROSS_API", hide_env_values = true, default_value = "http://127.0.0.1:17600", value_parser = parse_url)]
    api: String,
}

impl ApiArgs {
    pub fn connect(&self) -> Api {
        Api::new(&self.api, TIMEOUT)
    }

    /// For a command whose result is only as good as the node's view of the chain.
    pub fn connect_and_warn(&self) -> Api {
        let api = self.connect();
        warn_if_stale(&api);
        api
    }
}

/// A node that does not answer is left for the command's own call to report.
pub fn warn_if_stale(api: &Api) {
    let Ok(status) = api.get("/v1/status") else { return };
    if status["synced"] == false {
        progress(&format!(
            "warning: this node is not in sync ({}), so it may have an old balance or nonce; its head is block {}",
            plain(&status["reasons"]),
            plain(&status["head"]["height"])
        ));
    }
    if status["notice"].is_string() {
        progress(&format!("warning: {}", plain(&status["notice"])));
    }
}
