//! `albatross payout`: sharing a validator's rewards among its delegators.

mod delivery;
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
use delivery::{Signatures, Terms, deliver};
use node::Node;
use plan::Plan;
use record::{Entry, Identity, Record};
use run::Run;
use serde_json::json;
use shares::Commission;

use crate::keys::PasswordArgs;
use crate::output::{self, columns, listing, progress};
use crate::query::Query;
use crate::tx::payment_list::{PaymentList, read_signed};
use crate::tx::safeguards::Safeguards;

/// A run gives up after this many plans in a row of which no payment was made.
const MAX_FRUITLESS_PLANS: u32 = 3;

#[derive(clap::Args)]
#[command(after_help = "A share is rewards × (1 − commission) × stake / total stake, rounded down for each epoch. \
                        The rest stays with the payer, who also pays the fees.")]
pub struct Args {
    /// The validator whose rewards are shared
    #[arg(long, value_name = "ADDRESS")]
    validator: Address,
    /// The part of the delegators' rewards that the validator keeps, such as 5%. It holds for the epochs that are new
    #[arg(long, value_name = "PERCENT", required_unless_present = "signed")]
    commission: Option<Commission>,
    /// The file that says who has been paid. The first run creates it; keep it, and use one for each validator
    #[arg(long, value_name = "FILE")]
    record: PathBuf,
    /// The key of the account that pays, usually the reward address
    #[arg(long, value_name = "FILE", required_unless_present_any = ["public_key", "signed", "dry_run"])]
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
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        self.statement.as_deref().map(statement::check_replaceable).transpose()?;
        let mode = self.mode()?;
        let mut run = self.start()?;
        match mode {
            Mode::DryRun(payer, commission) => rehearse(&mut run, payer, commission)?,
            Mode::Pay(key, commission) => pay(&mut run, &key, commission)?,
            Mode::WriteUnsigned(file, payer, commission) => write_unsigned(&mut run, file, payer, commission)?,
            Mode::SendSigned(file) => send_signed(&mut run, file)?,
        }
        if let Some(file) = &self.statement {
            statement::write(file, self.validator, &run.record)?;
        }
        self.report(&run)
    }

    fn mode(&self) -> Result<Mode<'_>, Fatal> {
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
        let identity = Identity { path: &self.record, chain_id: status.chain_id, validator: self.validator };
        let record = Record::open(&identity, self.dry_run, self.timeout.into())?;
        let first_epoch = match (record.epochs().next(), self.from_epoch.map(Epoch)) {
            (Some(first), Some(asked)) if first != asked => {
                return Err(Fatal::usage(format!("the record starts at epoch {first}; --from-epoch is for a new one")));
            }
            (first, asked) => first.or(asked).unwrap_or(Epoch(1)),
        };
        let node = Node::new(api, self.timeout);
        let restakers = if self.restake { node.active_stakers(&self.validator)? } else { BTreeSet::new() };
        Ok(Run {
            node,
            record,
            terms: Terms { chain_id: status.chain_id, params, version: status.version, fee: self.fee, restakers },
            validator: self.validator,
            first_epoch,
            through_epoch,
            minimum: self.minimum,
            safeguards: &self.safeguards,
            paid: BTreeMap::new(),
        })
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
            "through_epoch": run.record.epochs().next_back(),
            "paid": paid.collect::<Vec<_>>(),
            "delegators_paid": run.paid.len(),
            "total_paid": sum(&mut run.paid.values().copied()),
            "still_owed": sum(&mut left.map(|debt| debt.amount)),
        });
        if self.query.style.json {
            return output::result(&result.to_string());
        }
        let payments = columns(&result["paid"], &["address", "amount"]) + "\n\n";
        let totals = listing(&result, &["validator", "through_epoch", "delegators_paid", "total_paid", "still_owed"]);
        let closing = if self.dry_run { "\n\nThis was a dry run: nothing was sent or recorded." } else { "" };
        output::result(&format!("{}{totals}{closing}", if run.paid.is_empty() { "" } else { &payments }))
    }
}

fn pay(run: &mut Run, key: &SigningKey, commission: Commission) -> Result<(), Fatal> {
    let mut fruitless = 0;
    while let Some(plan) = next_plan(run, key.public(), commission)? {
        progress(&format!("sending {} payments, and waiting until they are final", plan.payments.len()));
        let end = deliver(&run.node, &plan, &mut run.terms, &Signatures::Key(key))?;
        fruitless = if run.settle(&plan, end)? == 0 { fruitless + 1 } else { 0 };
        if fruitless == MAX_FRUITLESS_PLANS {
            return Err(Fatal::failed("no payment goes through; see whether something else is sending with this key"));
        }
    }
    Ok(())
}

fn write_unsigned(run: &mut Run, file: &Path, payer: PublicKey, commission: Commission) -> Result<(), Fatal> {
    let Some(plan) = next_plan(run, payer, commission)? else {
        progress("note: nothing is due, so no file was written");
        return Ok(());
    };
    PaymentList::new(run.terms.chain_id, payer, run.terms.list(&plan, 0).collect()).write(file)?;
    let count = plan.payments.len();
    progress(&format!("wrote {count} payments; sign them with `albatross tx sign`, and send the result with --signed"));
    Ok(())
}

fn send_signed(run: &mut Run, file: &Path) -> Result<(), Fatal> {
    let transactions = read_signed(file).map_err(Fatal::usage)?;
    let is_in = |plan: &Plan| transactions.iter().all(|transaction| plan.has(&transaction.unsigned));
    let Some(plan) = run.record.open_plan().filter(|plan| is_in(plan)).cloned() else {
        if !transactions.is_empty() && run.record.plans().any(is_in) {
            progress("note: these payments are settled already");
            return Ok(());
        }
        return Err(Fatal::usage(DiskError::content(file, "these are not payments that the record has planned")));
    };
    if let Some(dearest) = transactions.iter().max_by_key(|transaction| transaction.unsigned.fee) {
        run.safeguards.check_fee(&run.node.api, &dearest.unsigned)?;
    }
    // What is signed cannot be turned into a transfer.
    run.terms.restakers.clear();
    let by_nonce = transactions.into_iter().map(|transaction| (transaction.unsigned.nonce, transaction));
    let end = deliver(&run.node, &plan, &mut run.terms, &Signatures::Ready(by_nonce.collect()))?;
    run.settle(&plan, end).map(drop)
}

/// The plan that an earlier run left unfinished, or else a new one.
fn next_plan(run: &mut Run, payer: PublicKey, commission: Commission) -> Result<Option<Plan>, Fatal> {
    if let Some(plan) = run.record.open_plan().cloned() {
        match run.end_of(&plan)? {
            Some(end) => _ = run.settle(&plan, end)?,
            None if plan.payer == payer => return run.check_terms(&plan).map(|()| Some(plan)),
            None => {
                let earlier = Address::of_key(&plan.payer);
                return Err(Fatal::usage(format!(
                    "a payout from {earlier} is unfinished; finish it with that key first"
                )));
            }
        }
    }
    run.plan(payer, commission)
}

/// The record is only in memory here.
fn rehearse(run: &mut Run, payer: Option<PublicKey>, commission: Commission) -> Result<(), Fatal> {
    if let Some(plan) = run.record.open_plan().cloned() {
        match run.end_of(&plan)? {
            Some(end) => _ = run.settle(&plan, end)?,
            None => {
                progress("note: an earlier payout is unfinished; all its payments are listed, and some may be made");
                run.record.add(Entry::Settled(vec![None; plan.payments.len()]))?;
            }
        }
    }
    if let Some(payer) = payer {
        run.refuse_payouts_of_another_record(payer, run.node.api.status()?.finalized.height)?;
    }
    run.count_epochs(commission)?;
    run.due().collect::<Vec<_>>().iter().for_each(|payment| run.note_paid(payment));
    Ok(())
}
