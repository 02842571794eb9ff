//! `move-signer`: an export and an import of the journal, with all that can be checked before the old signer stops.

mod ticket;
pub(crate) mod timing;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use albatross_disk::DiskError;
use albatross_runtime::{ConfigArgs, Fatal, admin_page, load_genesis, now};
use albatross_types::{Address, Genesis, Millis};
use ticket::Ticket;
use timing::LastFinal;

use crate::commands::JournalCommand;
use crate::config::SignerConfig;
use crate::custody::Custody;
use crate::journal::Journal;
use crate::key_folder::KeyFolder;
use crate::listener::Listener;
use crate::moving::OfflineJournal;

#[derive(clap::Subcommand)]
pub enum MoveCommand {
    /// 1. On the new machine: check its config, keys, password and certificate, and describe it in a ticket
    Check {
        /// The file to write. It holds no secret
        ticket: PathBuf,
        #[command(flatten)]
        settings: ConfigArgs,
    },
    /// 2. On the old machine, while its signer runs: compare both ends, and see whether now is a good time
    Plan(OldEnd),
    /// 3. On the old machine, once its signer has stopped: compare again, and retire the validators there
    Export {
        /// The file to create
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
        #[command(flatten)]
        old: OldEnd,
    },
    /// 4. On the new machine, and nowhere else: check it again, and take the validators over
    Import {
        /// The file that `move-signer export` wrote
        file: PathBuf,
        #[command(flatten)]
        settings: ConfigArgs,
    },
}

#[derive(clap::Args)]
pub struct OldEnd {
    /// The file that `move-signer check` wrote
    ticket: PathBuf,
    /// A validator to move [default: all in keys_dir]
    #[arg(long = "validator", value_name = "ADDRESS")]
    validators: Vec<Address>,
    /// How long you need from stopping the old signer to starting the new one
    #[arg(long, value_name = "DURATION", default_value = "5m")]
    downtime: Millis,
    #[command(flatten)]
    settings: ConfigArgs,
}

impl MoveCommand {
    /// Returns what was found and the next step, to be printed.
    pub fn run(self) -> Result<String, Fatal> {
        let lines = match self {
            Self::Check { ticket, settings } => check(&ticket, &settings)?,
            Self::Plan(old) => old.plan()?,
            Self::Export { out, old } => old.export(out)?,
            Self::Import { file, settings } => import(file, settings)?,
        };
        Ok(lines.join("\n"))
    }
}

fn check(file: &Path, settings: &ConfigArgs) -> Result<Vec<String>, Fatal> {
    let (config, genesis) = load(settings)?;
    let ticket = Ticket::of_new_signer(&config, &genesis)?;
    ticket.write(file)?;
    let opened = ticket.validators().into_iter().map(|validator| format!("ok: the keys of {validator} open here"));
    let next = format!(
        "next: do not start this signer yet; take {} to the old machine, and run `move-signer plan` there",
        file.display()
    );
    Ok(opened.chain([next]).collect())
}

impl OldEnd {
    fn plan(&self) -> Result<Vec<String>, Fatal> {
        let (config, genesis) = load(&self.settings)?;
        let (ticket, moving) = self.compare(&config, &genesis)?;
        let last_final = match OfflineJournal::open(&config.data_dir, &genesis) {
            Ok(journal) => Some(LastFinal::of(journal.finality())),
            Err(DiskError::Locked(_)) => admin_page(config.admin.listen, LastFinal::PAGE).ok(),
            Err(error) => return Err(error.into()),
        };
        let mut lines: Vec<_> =
            moving.iter().map(|validator| format!("ok: the new signer can sign for {validator}")).collect();
        lines.push(self.describe_timing(&genesis, last_final));
        lines.push(format!(
            "next: make sure that the proposers can reach the new machine, where the signer will listen on {}; then stop \
             this signer, and run `move-signer export`",
            ticket.listen
        ));
        Ok(lines)
    }

    fn export(self, out: PathBuf) -> Result<Vec<String>, Fatal> {
        let (config, genesis) = load(&self.settings)?;
        let (_, moving) = self.compare(&config, &genesis)?;
        let last_final = match OfflineJournal::open(&config.data_dir, &genesis) {
            Err(error @ DiskError::Locked(_)) => return Err(Fatal::failed(format!("{error}; stop the signer first"))),
            journal => LastFinal::of(journal?.finality()),
        };
        let timing = self.describe_timing(&genesis, Some(last_final));
        let next = format!(
            "next: take {} to the new machine, and run `move-signer import` there; remove the key files here afterwards",
            out.display()
        );
        let validators = moving.into_iter().collect();
        Ok(vec![JournalCommand::Export { file: out, validators, settings: self.settings }.run()?, timing, next])
    }

    /// Returns the ticket, and the validators that move.
    fn compare(&self, config: &SignerConfig, genesis: &Genesis) -> Result<(Ticket, BTreeSet<Address>), Fatal> {
        let ticket = Ticket::read(&self.ticket).map_err(Fatal::usage)?;
        let held = KeyFolder::addresses(&config.keys_dir).map_err(Fatal::usage)?;
        let moving = if self.validators.is_empty() { held.clone() } else { self.validators.iter().copied().collect() };
        if let Some(stranger) = moving.difference(&held).next() {
            return Err(Fatal::usage(format!("keys_dir has no key file for {stranger}")));
        } else if moving.is_empty() {
            return Err(Fatal::usage("keys_dir has no key file, so there is nothing to move"));
        }
        ticket.check_against(config, genesis.chain_id(), &moving).map_err(|flaw| {
            Fatal::usage(format!("the new signer is not ready: {flaw}; then run `move-signer check` there again"))
        })?;
        Ok((ticket, moving))
    }

    fn describe_timing(&self, genesis: &Genesis, last_final: Option<LastFinal>) -> String {
        match last_final.map(|last| last.judge(&genesis.params, self.downtime, now())) {
            Some(Ok(margin)) => format!("ok: {margin}"),
            Some(Err(warning)) => format!("warning: {warning}"),
            None => "warning: the running signer does not say where the chain is; `albatross status` shows the next \
                     snapshot, and a pause that spans it can cost a whole epoch"
                .into(),
        }
    }
}

/// The journal is made only now, so that the new signer could not be started any sooner.
fn import(file: PathBuf, settings: ConfigArgs) -> Result<Vec<String>, Fatal> {
    let (config, genesis) = load(&settings)?;
    let ticket = Ticket::of_new_signer(&config, &genesis)?;
    let moving = OfflineJournal::validators_in(&file, genesis.chain_id())?;
    ticket.check_arrival(&config, &moving)?;
    if !Journal::path(&config.data_dir).exists() {
        let custody = Custody { cleared: Some(BTreeSet::new()), ..Custody::default() };
        Journal::create_with(&config.data_dir, genesis.chain_id(), custody)?;
    }
    let next = format!(
        "next: start this signer; if its address is new, set `signer` in each proposer's config and restart them. It \
         listens for its keys elsewhere for {}, and signs after the next macro block",
        Listener::duration(&genesis.params)
    );
    Ok(vec![JournalCommand::Import { file, settings }.run()?, next])
}

fn load(settings: &ConfigArgs) -> Result<(SignerConfig, Genesis), Fatal> {
    let config: SignerConfig = settings.load()?;
    load_genesis(&config.genesis).map(|genesis| (config, genesis))
}
