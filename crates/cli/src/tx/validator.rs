//! `albatross validator`.

use std::path::{Path, PathBuf};

use albatross_proto::canonical;
use albatross_proto::proposer::SendSignalRequest;
use albatross_runtime::Fatal;
use albatross_runtime::grpc::{Credentials, Dialer, Remote, explain};
use albatross_types::{Address, Operation, ProvenKeys, Signal, Version};

use super::Sender;
use super::waiting::Delivery;
use crate::certificates::OPERATOR;
use crate::keys::PublicValidator;
use crate::output::{self, columns};
use crate::query::Query;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the registered validators
    List(Query),
    /// Show one validator
    Show {
        /// The validator's address
        validator: Address,
        #[command(flatten)]
        query: Query,
    },
    /// Show a validator's slots, blocks, rewards and delegators in one epoch
    Report {
        /// The validator's address
        validator: Address,
        /// The first epoch is 1 [default: the latest complete one]
        #[arg(long, value_name = "N")]
        epoch: Option<u64>,
        /// Which hundred delegators to show, from 0
        #[arg(long, value_name = "N", default_value_t = 0)]
        page: u32,
        #[command(flatten)]
        query: Query,
    },
    /// List those who have stake with a validator now
    Stakers {
        /// The validator's address
        validator: Address,
        /// Go on after this staker. One answer lists 1,000
        #[arg(long, value_name = "ADDRESS")]
        after: Option<Address>,
        #[command(flatten)]
        query: Query,
    },
    /// Register the sender as a validator, paying the deposit
    Create {
        /// The validator key file, or the output of `key show --json` for it
        #[arg(long, value_name = "FILE")]
        keys: PathBuf,
        /// Where rewards go [default: the sender]
        #[arg(long, value_name = "ADDRESS")]
        reward_address: Option<Address>,
        #[command(flatten)]
        sender: Sender,
    },
    /// Change the keys or the reward address. Give the signer the new keys first, and leave it the old ones
    Update {
        /// The new validator key file, or the output of `key show --json` for it
        #[arg(long, value_name = "FILE", required_unless_present = "reward_address")]
        keys: Option<PathBuf>,
        /// Where rewards go from now on
        #[arg(long, value_name = "ADDRESS")]
        reward_address: Option<Address>,
        #[command(flatten)]
        sender: Sender,
    },
    /// Leave future elections for good. Keep the node running while it holds slots
    Retire(Sender),
    /// Take the deposit back, once retired and unlocked
    Delete(Sender),
    /// Leave future elections until reactivated. Sent through the proposer; needs no owner key
    Deactivate(Signaller),
    /// Stand for election again. Sent through the proposer; needs no owner key
    Reactivate(Signaller),
    /// Signal support for a protocol version. Sent through the proposer; needs no owner key
    Signal {
        /// The version that this validator's node can run
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(Version::LATEST.0)))]
        protocol_version: u16,
        #[command(flatten)]
        signaller: Signaller,
    },
}

#[derive(clap::Args)]
pub struct Signaller {
    /// The validator's address
    validator: Address,
    /// The gRPC address of the validator's active proposer
    #[arg(long, value_name = "HOST:PORT")]
    proposer: Remote,
    /// The node's folder with ca.crt, operator.crt and operator.key. Leave out for a plaintext proposer
    #[arg(long, value_name = "DIR")]
    certificates: Option<PathBuf>,
    #[command(flatten)]
    delivery: Delivery,
}

impl Command {
    pub fn run(self) -> Result<(), Fatal> {
        match self {
            Self::List(query) => list(&query),
            Self::Show { validator, query } => {
                let fields = [
                    "address",
                    "status",
                    "inactive_reason",
                    "jailed_until",
                    "stake",
                    "deposit",
                    "delegated",
                    "slots",
                    "punished_slots",
                    "release_height",
                    "reward_address",
                    "signing_key",
                    "voting_key",
                    "signalled_version",
                ];
                query.show(&format!("/v1/validators/{validator}"), &fields)
            }
            Self::Report { validator, epoch, page, query } => {
                let fields = [
                    "validator",
                    "epoch",
                    "complete",
                    "slots",
                    "stake",
                    "blocks_produced",
                    "blocks_missed",
                    "rewards_paid",
                    "rewards_burned",
                    "delegator_count",
                    "delegators",
                    "next_page",
                ];
                let epoch = epoch.map_or("latest".into(), |epoch| epoch.to_string());
                query.show(&format!("/v1/validators/{validator}/epochs/{epoch}?page={page}"), &fields)
            }
            Self::Stakers { validator, after, query } => list_stakers(validator, after, &query),
            Self::Create { keys, reward_address, sender } => sender.send_as(|owner| {
                Ok(Operation::CreateValidator {
                    keys: keys_of(owner, &keys)?,
                    reward_address: reward_address.unwrap_or(owner),
                })
            }),
            Self::Update { keys, reward_address, sender } => sender.send_as(|owner| {
                Ok(Operation::UpdateValidator {
                    keys: keys.map(|file| keys_of(owner, &file)).transpose()?,
                    reward_address,
                })
            }),
            Self::Retire(sender) => sender.send(Operation::RetireValidator),
            Self::Delete(sender) => sender.send(Operation::DeleteValidator),
            Self::Deactivate(signaller) => signaller.send(Signal::Deactivate),
            Self::Reactivate(signaller) => signaller.send(Signal::Reactivate),
            Self::Signal { protocol_version, signaller } => signaller.send(Signal::Version(Version(protocol_version))),
        }
    }
}

impl Signaller {
    fn send(&self, signal: Signal) -> Result<(), Fatal> {
        let credentials = match &self.certificates {
            Some(dir) => {
                let [certificate, key] = ["crt", "key"].map(|extension| dir.join(OPERATOR).with_extension(extension));
                Credentials::load(&certificate, &key, &dir.join("ca.crt")).map(Some)
            }
            None => self.proposer.require_loopback("--proposer").map(|()| None),
        };
        let dialer = Dialer(credentials.map_err(Fatal::Usage)?);
        let hint = if dialer.0.is_none() { " (if it uses TLS, give --certificates)" } else { "" };
        let request = SendSignalRequest { validator: self.validator.to_string(), signal: Some(signal.into()) };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Fatal::failed)?;
        let hash = runtime
            .block_on(async { dialer.proposer(&self.proposer).send_signal(request).await })
            .and_then(|answer| canonical("transaction_hash", &answer.into_inner().transaction_hash))
            .map_err(|status| {
                Fatal::failed(format!("the proposer at {} sent no signal: {}{hint}", self.proposer, explain(&status)))
            })?;
        self.delivery.follow(&self.delivery.query.api.connect_and_warn(), hash, None)
    }
}

fn keys_of(owner: Address, file: &Path) -> Result<Box<ProvenKeys>, Fatal> {
    PublicValidator::keys_of(owner, file).map(Box::new)
}

fn list(query: &Query) -> Result<(), Fatal> {
    const COLUMNS: [&str; 5] = ["address", "status", "stake", "slots", "punished_slots"];
    let answer = query.api.connect_and_warn().get("/v1/validators")?;
    if query.style.json {
        return output::result(&answer.to_string());
    }
    output::result(&columns(&answer["validators"], &COLUMNS))
}

fn list_stakers(validator: Address, after: Option<Address>, query: &Query) -> Result<(), Fatal> {
    let after = after.map(|after| format!("&after={after}")).unwrap_or_default();
    let answer = query.api.connect_and_warn().get(&format!("/v1/validators/{validator}/stakers?limit=1000{after}"))?;
    if query.style.json {
        return output::result(&answer.to_string());
    }
    output::result(&columns(&answer["stakers"], &["address", "active", "inactive", "release_height"]))?;
    if let Some(next) = answer["next"].as_str() {
        output::progress(&format!("note: there are more; go on with --after {next}"));
    }
    Ok(())
}
