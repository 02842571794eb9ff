//! `albatross snapshot` and `albatross check-store`.

use std::path::PathBuf;
use std::time::Duration;

use albatross_light::Question;
use albatross_runtime::{ConfigArgs, Fatal, load_genesis};
use albatross_store::{Mode, StoreConfig, check_folder, export_snapshot, import_snapshot};
use albatross_types::BlockId;
use serde_json::json;

use crate::api::ApiArgs;
use crate::meter::Meter;
use crate::output::{Style, progress};

/// A node that is busy, or whose store restarts, is asked this often, and this long after the last time.
const ATTEMPTS: u32 = 10;
const RETRY_PAUSE: Duration = Duration::from_secs(1);

#[derive(clap::Subcommand)]
pub enum Command {
    /// Fetch a running node's last final state into a file, verifying it from genesis
    Export {
        /// The file to create
        file: PathBuf,
        /// The chain's genesis file
        #[arg(long, value_name = "FILE")]
        genesis: PathBuf,
        #[command(flatten)]
        api: ApiArgs,
        #[command(flatten)]
        style: Style,
    },
    /// Verify a snapshot from genesis, and start a new full node's store from it
    Import {
        /// A file from `snapshot export`. It need not be trusted
        file: PathBuf,
        #[command(flatten)]
        settings: ConfigArgs,
        #[command(flatten)]
        style: Style,
    },
}

#[derive(clap::Args)]
pub struct CheckArgs {
    #[command(flatten)]
    settings: ConfigArgs,
    #[command(flatten)]
    style: Style,
}

impl Command {
    pub fn run(self) -> Result<(), Fatal> {
        let mut meter = Meter::default();
        let report = &mut |phase, done, total| meter.show(phase, done, total);
        let (BlockId { height, hash }, style) = match self {
            Self::Export { file, genesis, api, style } => {
                let genesis = load_genesis(&genesis)?;
                let api = api.connect_and_warn();
                let ask = &mut |question: &Question| {
                    let mut attempts = 1..ATTEMPTS;
                    loop {
                        match api.fetch(question) {
                            Err(error)
                                if (error.has_code("busy") || error.has_code("unavailable"))
                                    && attempts.next().is_some() =>
                            {
                                std::thread::sleep(RETRY_PAUSE)
                            }
                            result => {
                                return result
                                    .map(|(answer, _)| answer)
                                    .map_err(|error| Fatal::from(error).to_string());
                            }
                        }
                    }
                };
                (export_snapshot(&genesis, &file, ask, report)?, style)
            }
            Self::Import { file, settings, style } => {
                let config: StoreConfig = settings.load()?;
                if config.mode != Mode::Full {
                    return Err(Fatal::usage("a snapshot has no old blocks, so the store needs mode = \"full\""));
                }
                let genesis = load_genesis(&config.genesis)?;
                (import_snapshot(&genesis, config.trusted_election, &file, &config.data_dir, report)?, style)
            }
        };
        drop(meter);
        style.show(&json!({ "height": height, "hash": hash }), &["height", "hash"])
    }
}

impl CheckArgs {
    pub fn run(self) -> Result<(), Fatal> {
        let config: StoreConfig = self.settings.load()?;
        let mut meter = Meter::default();
        let genesis = load_genesis(&config.genesis)?;
        let found = check_folder(&config.data_dir, &genesis, &mut |phase, done, total| meter.show(phase, done, total))?;
        drop(meter);
        found.notes.iter().for_each(|note| progress(&format!("note: {note}")));
        let summary = json!({
            "oldest_height": found.oldest,
            "finalized": { "height": found.finalized.height, "hash": found.finalized.hash },
            "state_root": found.state_root,
            "blocks": found.blocks,
            "transactions": found.transactions,
            "elections": found.elections,
            "notes": found.notes,
        });
        let fields = [
            "oldest_height",
            "finalized.height",
            "finalized.hash",
            "state_root",
            "blocks",
            "transactions",
            "elections",
        ];
        self.style.show(&summary, &fields)
    }
}
