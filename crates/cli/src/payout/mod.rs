//! `albatross payout`: sharing a validator's rewards among its delegators.

mod delivery;
mod modes;
mod node;
mod plan;
mod record;
mod run;
mod shares;
mod statement;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use albatross_client::Status;
use albatross_crypto::SigningKey;
use albatross_disk::DiskError;
use albatross_keystore::AccountFile;
use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Epoch, Millis, Params, PublicKey, Version};
use delivery::Terms;
use modes::{abandon, pay, rehearse, send_signed, write_unsigned};
use node::Node;
use record::{Entry, Identity, Record};
use run::Run;
use serde_json::json;
use shares::Commission;

use crate::keys::PasswordArgs;
use crate::output::{self, columns, listing};
use crate::query::Query;
use crate::tx::safeguards::Safeguards;

#[derive(clap::Args)]
#[command(after_help = "A share is rewards × (1 − commission) × stake / total stake, rounded down for each epoch. \
                        The rest stays with the payer, who also pays the fees.")]
pub struct Args {
    /// The validator whose rewards are shared
    #[arg(long, value_name = "ADDRESS")]
    validator: Address,
    /// The part of the delegators' rewards that the validator keeps, such as 5%. It holds for the epochs that are new
    #[arg(long, value_name = "PERCENT", required_unless_present_any = ["signed", "abandon"])]
    commission: Option<Commission>,
    /// The file that says who has been paid. The first run creates it; keep it, and use one for each validator
    #[arg(long, value_name = "FILE")]
    record: PathBuf,
    /// The key of the account that pays, usually the reward address
    #[arg(long, value_name = "FILE", required_unless_present_any = ["public_key", "signed", "dry_run", "abandon"])]
    key: Option<PathBuf>,
    #[command(flatten)]
    password: PasswordArgs,
    /// The first epoch of a new record [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    from_epoch: Option<u64>,
    /// The last epoch to pay for [default: the latest complete one]
    #[arg(long, value_name = "N")]
    through_epoch: Option<u64>,
    /// A delegator who is owed less is paid in a later run
    #[arg(long, value_name = "N", default_value = "1")]
    minimum: Amount,
    /// Pay into each delegator's stake, if it still has active stake here. Needs protocol version 3
    #[arg(long)]
    restake: bool,
    /// For each payment [default: the chain's minimum]
    #[arg(long, value_name = "N")]
    fee: Option<Amount>,
    #[command(flatten)]
    safeguards: Safeguards,
    /// Show what would be paid, and neither send anything nor change the record
    #[arg(long, conflicts_with_all = ["unsigned", "signed"])]
    dry_run: bool,
    /// Write the payments to FILE for `tx sign`, in place of sending them
    #[arg(long, value_name = "FILE", requires = "public_key")]
    unsigned: Option<PathBuf>,
    /// With --unsigned: the payer's public key, from `key show`
    #[arg(long, value_name = "HEX", conflicts_with = "key")]
    public_key: Option<PublicKey>,
    /// Send the payments that `tx sign` has written to FILE
    #[arg(long, value_name = "FILE", conflicts_with_all = ["key", "unsigned", "public_key"])]
    signed: Option<PathBuf>,
    /// Give up an unfinished payout. Destroy its signed copies first, since they stay valid
    #[arg(long, conflicts_with_all = ["key", "unsigned", "public_key", "signed", "dry_run"])]
    abandon: bool,
    /// Write every reward, share, payment and debt of the record to FILE, as CSV
    #[arg(long, value_name = "FILE")]
    statement: Option<PathBuf>,
    /// How long to wait when nothing moves, for the chain or for another run
    #[arg(long, value_name = "DURATION", default_value = "10m")]
    timeout: Millis,
    #[command(flatten)]
    query: Query,
}

enum Mode<'a> {
    DryRun(Option<PublicKey>, Commission),
    Pay(Box<SigningKey>, Commission),
    WriteUnsigned(&'a Path, PublicKey, Commission),
    SendSigned(&'a Path),
    Abandon,
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        let mode = self.mode()?;
        let mut run = self.start()?;
        if let Some(file) = &self.statement {
            statement::check_replaceable(file, self.validator, &run.record)?;
        }
        let mut missed = 0;
        match mode {
            Mode::DryRun(payer, commission) => rehearse(&mut run, payer, commission)?,
            Mode::Pay(key, commission) => pay(&mut run, &key, commission)?,
            Mode::WriteUnsigned(file, payer, commission) => write_unsigned(&mut run, file, payer, commission)?,
            Mode::SendSigned(file) => missed = send_signed(&mut run, file)?,
            Mode::Abandon => abandon(&mut run)?,
        }
        if let Some(file) = &self.statement {
            statement::write(file, self.validator, &run.record)?;
        }
        self.report(&run)?;
        match missed {
            0 => Ok(()),
            _ => Err(Fatal::failed(format!("{missed} of the payments were not made; list them anew with --unsigned"))),
        }
    }

    fn mode(&self) -> Result<Mode<'_>, Fatal> {
        if (self.abandon || self.signed.is_some()) && !self.record.exists() {
            return Err(Fatal::usage(DiskError::content(&self.record, "there is no such record")));
        }
        if self.abandon {
            return Ok(Mode::Abandon);
        }
        if let Some(file) = &self.signed {
            return Ok(Mode::SendSigned(file));
        }
        let commission = self.commission.ok_or_else(|| Fatal::usage("give --commission"))?;
        match (&self.key, &self.unsigned, self.public_key) {
            (key, _, public_key) if self.dry_run => {
                let file = key.as_deref().map(AccountFile::read).transpose().map_err(Fatal::usage)?;
                Ok(Mode::DryRun(file.map(|file| file.public_key).or(public_key), commission))
            }
            (Some(key), None, _) => Ok(Mode::Pay(Box::new(self.password.open(key)?), commission)),
            (_, Some(file), _) if file.exists() => Err(DiskError::Exists(file.clone()).into()),
            (None, Some(file), Some(payer)) => Ok(Mode::WriteUnsigned(file, payer, commission)),
            _ => Err(Fatal::usage("give --key, or --unsigned with --public-key")),
        }
    }

    fn start(&self) -> Result<Run<'_>, Fatal> {
        let api = self.query.api.connect();
        let status = api.status()?;
        let params = api.params()?;
        let through_epoch = self.last_epoch(&status, &params)?;
        if self.restake && status.version < Version::THIRD {
            let version = status.version;
            return Err(Fatal::failed(format!("--restake needs protocol version 3, and the chain is at {version}")));
        }
        // A deleted validator may still owe its last rewards, but then there is a record, or a first epoch to name.
        if !self.record.exists() && self.from_epoch.is_none() {
            api.get(&format!("/v1/validators/{}", self.validator))?;
        }
        let record = self.open_record(&status, &params)?;
        let node = Node::new(api, self.timeout);
        let restakers = if self.restake { node.active_stakers(&self.validator)? } else { BTreeSet::new() };
        Ok(Run {
            node,
            record,
            terms: Terms { chain_id: status.chain_id, params, version: status.version, fee: self.fee, restakers },
            validator: self.validator,
            through_epoch,
            minimum: self.minimum,
            safeguards: &self.safeguards,
            paid: BTreeMap::new(),
        })
    }

    fn open_record(&self, status: &Status, params: &Params) -> Result<Record, Fatal> {
        let validator = self.validator;
        let first_epoch = Epoch(self.from_epoch.unwrap_or(1));
        let running = params.epoch_of(status.finalized.height.next());
        if first_epoch > running.next() {
            return Err(Fatal::usage(format!("--from-epoch is {first_epoch}, but the chain is in epoch {running}")));
        }
        let identity = Identity { path: &self.record, chain_id: status.chain_id, validator, first_epoch };
        let mut record = Record::open(&identity, self.dry_run, self.timeout.into())?;
        if self.from_epoch.is_some() && first_epoch != record.first_epoch() {
            if record.epochs().next().is_some() {
                let first = record.first_epoch();
                return Err(Fatal::usage(format!("the record starts at epoch {first}; --from-epoch is for a new one")));
            }
            record.add(Entry::Start { validator, first_epoch })?;
        }
        Ok(record)
    }

    fn last_epoch(&self, status: &Status, params: &Params) -> Result<Epoch, Fatal> {
        if !status.synced {
            return Err(Fatal::failed("the node is not in sync; see `albatross status`, or ask another node"));
        }
        let complete = params.last_complete_epoch(status.finalized.height);
        match self.through_epoch.map(Epoch) {
            Some(epoch) if epoch > complete => Err(Fatal::failed(format!(
                "epoch {epoch} is not complete before block {} is final, and the last final block is {}",
                params.next_macro(params.end_of(epoch)),
                status.finalized.height
            ))),
            epoch => Ok(epoch.unwrap_or(complete)),
        }
    }

    fn report(&self, run: &Run) -> Result<(), Fatal> {
        let sum = |amounts: &mut dyn Iterator<Item = Amount>| amounts.fold(Amount::ZERO, Amount::saturating_add);
        let paid = run.paid.iter().map(|(address, amount)| json!({ "address": address, "amount": amount }));
        let left = run.record.owed().filter(|debt| !self.dry_run || debt.amount < self.minimum);
        let result = json!({
            "validator": self.validator,
            "dry_run": self.dry_run,
            "first_epoch": run.record.first_epoch(),
            "through_epoch": run.record.epochs().next_back(),
            "commission": run.record.commission().map(|commission| commission.to_string()),
            "paid": paid.collect::<Vec<_>>(),
            "delegators_paid": run.paid.len(),
            "total_paid": sum(&mut run.paid.values().copied()),
            "still_owed": sum(&mut left.map(|debt| debt.amount)),
        });
        if self.query.style.json {
            return output::result(&result.to_string());
        }
        let payments = columns(&result["paid"], &["address", "amount"]) + "\n\n";
        let fields =
            ["validator", "first_epoch", "through_epoch", "commission", "delegators_paid", "total_paid", "still_owed"];
        let totals = listing(&result, &fields);
        let closing = if self.dry_run { "\n\nThis was a dry run: nothing was sent or recorded." } else { "" };
        output::result(&format!("{}{totals}{closing}", if run.paid.is_empty() { "" } else { &payments }))
    }
}
