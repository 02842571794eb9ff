//! `albatross devnet`: a whole network on loopback, as real processes.

mod creation;
mod join;
mod layout;
mod manifest;
mod slots;
mod supervisor;
mod sync_view;
mod viewer;

use std::path::{Path, PathBuf};

use albatross_disk::FolderLock;
use albatross_runtime::{Fatal, load_genesis};
use albatross_types::Params;
use layout::{Extras, Layout, MAX_VALIDATORS};
use manifest::Manifest;
pub use manifest::Outline;
use supervisor::Supervisor;
use viewer::Viewer;

use crate::genesis::{StartVersion, Timing};
use crate::output::progress;

const DEFAULT_VALIDATORS: u16 = 4;
const DEFAULT_BASE_PORT: u16 = 17_600;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// How many validators, with equal stake [default: 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_VALIDATORS)))]
    validators: Option<u16>,
    /// Where keys, configs, data and logs go. A folder that holds a devnet is resumed
    #[arg(long, default_value = "devnet")]
    dir: PathBuf,
    /// The first of the ports, of which each validator takes 20 [default: 17600, or what the folder had]
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    base_port: Option<u16>,
    #[command(flatten)]
    version: StartVersion,
    #[command(flatten)]
    timing: Timing,
    #[command(flatten)]
    extras: Extras,
    /// Leave a service down when it dies
    #[arg(long)]
    no_restart: bool,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run one more node beside a devnet: a store and a gateway, which sync from the others
    Join(join::Args),
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        if let Some(Command::Join(args)) = self.command {
            return args.run();
        }
        let dir = absolute(&self.dir)?;
        let genesis_file = dir.join(Layout::GENESIS);
        let existing = genesis_file.exists().then(|| load_genesis(&genesis_file)).transpose()?;
        let params = self.timing.applied_to(Params { blocks_per_batch: 10, batches_per_epoch: 6, ..Params::default() });
        params.validate().map_err(Fatal::usage)?;
        let nodes = existing
            .as_ref()
            .map_or(self.validators.unwrap_or(DEFAULT_VALIDATORS).into(), |genesis| genesis.validators.len());
        let earlier_port = Manifest::base_port_in(&dir);
        let layout =
            Layout::new(dir, self.base_port.or(earlier_port).unwrap_or(DEFAULT_BASE_PORT), nodes, self.extras)?;

        // A devnet that is running is named as such, but a new folder is made only once the ports are free.
        let running = existing.is_some().then(|| FolderLock::acquire(&layout.dir)).transpose()?;
        layout.check_ports()?;
        let _lock = running.map_or_else(|| FolderLock::acquire(&layout.dir), Ok)?;
        let genesis = match existing {
            Some(genesis) => {
                if self.timing.applied_to(genesis.params) != genesis.params
                    || self.version.protocol_version.is_some_and(|version| version != genesis.format)
                    || self.validators.is_some_and(|count| usize::from(count) != nodes)
                {
                    progress(
                        "note: resuming this folder's chain with its own validators, version and timing; use another --dir for a new chain",
                    );
                }
                genesis
            }
            None => creation::create(&layout, params, self.version.genesis_format())?,
        };
        layout.write_configs(earlier_port != Some(layout.base_port))?;
        let manifest = Manifest::new(&layout, &genesis)?;
        Supervisor::new(manifest, !self.no_restart).run(|manifest| Viewer::start(manifest.clone(), genesis.params))
    }
}

fn absolute(dir: &Path) -> Result<PathBuf, Fatal> {
    let dir = std::path::absolute(dir).map_err(|error| Fatal::usage(format!("--dir: {error}")))?;
    match dir.to_str() {
        Some(_) => Ok(dir),
        None => Err(Fatal::usage("--dir must be valid UTF-8, since it goes into devnet.json")),
    }
}
