//! The operator's commands for a signer's journal and audit log, shared by both binaries.

use std::collections::BTreeSet;
use std::path::PathBuf;

use albatross_consensus::ChainSpec;
use albatross_runtime::{ConfigArgs, Fatal, load_genesis, now};
use albatross_types::{Address, BlockId, Hash, Height};

use crate::audit::{AuditLog, Event};
use crate::config::SignerConfig;
use crate::custody::{Custody, GENESIS_WINDOW};
use crate::journal::Journal;
use crate::key_folder::KeyFolder;
use crate::listener::Listener;
use crate::moving::OfflineJournal;
use crate::record::Record;

const NO_FLOOR: &str = "none";

#[derive(clap::Subcommand)]
pub enum JournalCommand {
    /// Create an empty journal. The signer first listens for its keys elsewhere, for two batches' time and until
    /// a new macro block is final
    Init {
        /// Sign at once. Only for keys that have never signed, and that are loaded within an hour of the genesis time
        #[arg(long, conflicts_with = "above")]
        at_genesis: bool,
        /// Never sign at or under this height. After losing a journal, give the end of the batch that was open
        #[arg(long, value_name = "HEIGHT", default_value = NO_FLOOR, value_parser = parse_floor)]
        above: u64,
        /// If the journal is damaged, rename it first. One that is whole is never replaced
        #[arg(long, conflicts_with = "at_genesis")]
        replace_damaged: bool,
        #[command(flatten)]
        settings: ConfigArgs,
    },
    /// Retire validators in this journal, and write what another signer needs to take them over
    Export {
        /// The file to create
        file: PathBuf,
        /// A validator to move [default: all in keys_dir]
        #[arg(long = "validator", value_name = "ADDRESS")]
        validators: Vec<Address>,
        #[command(flatten)]
        settings: ConfigArgs,
    },
    /// Take over the validators of an export. The signer first listens for them
    Import {
        /// The file that `journal export` wrote
        file: PathBuf,
        #[command(flatten)]
        settings: ConfigArgs,
    },
    /// Sign again for validators that were halted because their keys were seen elsewhere
    Resume {
        #[command(flatten)]
        settings: ConfigArgs,
    },
    /// Let the validators in keys_dir start to sign on a chain that cannot go on without them. If the block is not
    /// the last final one, or they signed after it with a journal that is lost, they may be jailed
    ConfirmStall {
        /// The last final block, as nodes that you trust show it
        #[arg(value_name = "HEIGHT:HASH")]
        block: BlockId,
        /// Sign in the stalled batch although `journal init --above` ruled it out
        #[arg(long)]
        lower_floor: bool,
        #[command(flatten)]
        settings: ConfigArgs,
    },
}

#[derive(clap::Subcommand)]
pub enum AuditCommand {
    /// Check an audit log's hash chain, and print its last hash
    Verify {
        /// The folder `audit` in the signer's data_dir, or a copy
        folder: PathBuf,
        /// A hash from an earlier check, which must still be in the chain
        #[arg(long, value_name = "HASH")]
        anchor: Option<Hash>,
    },
}

impl JournalCommand {
    /// Returns the result, to be printed.
    pub fn run(self) -> Result<String, Fatal> {
        let (Self::Init { settings, .. }
        | Self::Export { settings, .. }
        | Self::Import { settings, .. }
        | Self::Resume { settings }
        | Self::ConfirmStall { settings, .. }) = &self;
        let config: SignerConfig = settings.load()?;
        let genesis = load_genesis(&config.genesis)?;
        let open = || OfflineJournal::open(&config.data_dir, &genesis);
        let request = match &self {
            Self::ConfirmStall { block, .. } => format!("stall at {block}"),
            _ => String::new(),
        };
        let (operation, validators, _locked) = match self {
            Self::Init { at_genesis, above, replace_damaged, .. } => {
                if replace_damaged && above == 0 {
                    return Err(Fatal::usage(
                        "--replace-damaged needs --above, with the height of the network's next macro block",
                    ));
                }
                if at_genesis && now() > genesis.timestamp_ms + GENESIS_WINDOW {
                    return Err(Fatal::usage("the chain began over an hour ago, so --at-genesis is not allowed"));
                }
                let custody =
                    Custody { cleared: (!at_genesis).then(BTreeSet::new), floor: Height(above), ..Custody::default() };
                let path = Journal::path(&config.data_dir);
                if replace_damaged && path.exists() {
                    let aside =
                        Journal::set_damaged_aside(&config.data_dir, &ChainSpec::of(&genesis), Height(above), now())?;
                    eprintln!("note: the damaged journal is now {}", aside.display());
                }
                if path.exists() {
                    return Err(Fatal::usage(format!(
                        "{} exists already; keep it, unless the signer says that it is damaged, and then add \
                         --replace-damaged",
                        path.display()
                    )));
                }
                // The record is written even for --at-genesis: a journal that holds any is bound by the hour.
                Journal::create_holding(&config.data_dir, genesis.chain_id(), &[Record::Custody(custody)])?;
                if !at_genesis {
                    eprintln!(
                        "note: before it signs, the signer listens for its keys elsewhere for {}, and waits \
                         for a new macro block",
                        Listener::duration(&genesis.params)
                    );
                    eprintln!("note: {}", describe_floor(above));
                }
                ("created", Vec::new(), open()?)
            }
            Self::Export { file, validators, .. } => {
                let mut journal = open()?;
                let held = KeyFolder::addresses(&config.keys_dir).map_err(Fatal::usage)?;
                let chosen: BTreeSet<Address> =
                    if validators.is_empty() { held.clone() } else { validators.into_iter().collect() };
                if let Some(stranger) = chosen.difference(&held).find(|validator| !journal.has_exported(validator)) {
                    return Err(Fatal::usage(format!(
                        "keys_dir has no key file for {stranger}, so nothing was exported"
                    )));
                } else if chosen.is_empty() {
                    return Err(Fatal::usage("keys_dir has no key file, so there is nothing to export"));
                }
                journal.export(&chosen, &file)?;
                ("exported", chosen.into_iter().collect(), journal)
            }
            Self::Import { file, .. } => {
                open().and_then(|mut journal| Ok(("imported", journal.import(&file)?, journal)))?
            }
            Self::Resume { .. } => match open().and_then(|mut journal| Ok((journal.resume()?, journal)))? {
                (resumed, _) if resumed.is_empty() => return Err(Fatal::failed("no validator is halted")),
                (resumed, journal) => ("resumed", resumed, journal),
            },
            Self::ConfirmStall { block, lower_floor, .. } => {
                let mut journal = open()?;
                let held = KeyFolder::addresses(&config.keys_dir).map_err(Fatal::usage)?;
                journal.confirm_stall(block, held.clone(), lower_floor)?;
                ("confirmed", held.into_iter().collect(), journal)
            }
        };
        let lines: Vec<String> = validators.iter().map(|validator| format!("{operation} {validator}")).collect();
        let event =
            Event { client: "operator".into(), operation: operation.into(), validators, request, refusal: None };
        AuditLog::open(&AuditLog::folder(&config.data_dir), config.audit)?.write(vec![event], now())?;
        Ok(if lines.is_empty() { Journal::path(&config.data_dir).display().to_string() } else { lines.join("\n") })
    }
}

impl AuditCommand {
    /// Returns the result, to be printed.
    pub fn run(self) -> Result<String, Fatal> {
        let Self::Verify { folder, anchor } = self;
        if folder.is_file() {
            return Err(Fatal::usage(format!("{} is a file; give the folder that holds it", folder.display())));
        }
        let [before, last] = AuditLog::verify(&folder, anchor)?;
        Ok(format!("entries {} to {} are whole; the last hash is {}", before.sequence + 1, last.sequence, last.hash))
    }
}

fn describe_floor(above: u64) -> String {
    match above {
        0 => "this journal is for keys that have not signed; one that replaces a lost journal needs --above".into(),
        height => format!("it signs only once height {height} is final"),
    }
}

/// Zero is refused because it is what a shell computes from a height that it failed to fetch.
fn parse_floor(text: &str) -> Result<u64, String> {
    match text.parse() {
        _ if text == NO_FLOOR => Ok(0),
        Ok(height @ 1..) => Ok(height),
        _ => Err("no batch ends at that height; give the height of the network's next macro block, from a node \
                  that is in sync"
            .into()),
    }
}
