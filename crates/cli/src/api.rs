//! The flag that names a node.

use std::time::Duration;

use albatross_client::{Api, parse_url};

const TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Debug, Clone, clap::Args)]
pub struct ApiArgs {
    /// A gateway's HTTP API. The default is the devnet's first node
    #[arg(long, value_name = "URL", env = "ALBATROSS_API", default_value = "http://127.0.0.1:17600", value_parser = parse_url)]
    api: String,
}

impl ApiArgs {
    pub fn connect(&self) -> Api {
        Api::new(&self.api, TIMEOUT)
    }
}
