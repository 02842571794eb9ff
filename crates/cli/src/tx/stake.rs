//! `albatross stake`.

use albatross_client::Api;
use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Operation, Version};

use super::Sender;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Start delegating. An account delegates to one validator at a time
    Create {
        /// The validator to delegate to
        #[arg(long, value_name = "ADDRESS")]
        validator: Address,
        #[command(flatten)]
        portion: Portion,
    },
    /// Delegate more to the same validator
    Add {
        /// Give the coins to this account's active stake, and not to the sender's. Needs protocol version 3
        #[arg(long, value_name = "ADDRESS")]
        staker: Option<Address>,
        #[command(flatten)]
        portion: Portion,
    },
    /// Take stake out of future elections. It stays locked until the height that `albatross account` shows
    Deactivate {
        /// In the smallest unit
        #[arg(long, value_name = "N", required_unless_present = "all")]
        amount: Option<Amount>,
        /// All that is active, with whatever others add meanwhile
        #[arg(long, conflicts_with = "amount")]
        all: bool,
        #[command(flatten)]
        sender: Sender,
    },
    /// Move deactivated, unlocked stake back to the account
    Withdraw(Portion),
    /// Delegate all the stake to another validator, once it is deactivated and unlocked
    Move {
        /// The new validator
        #[arg(long, value_name = "ADDRESS")]
        validator: Address,
        #[command(flatten)]
        sender: Sender,
    },
    /// Withdraw what is left and stop being a staker
    Delete(Sender),
}

#[derive(clap::Args)]
pub struct Portion {
    /// In the smallest unit
    #[arg(long, value_name = "N")]
    amount: Amount,
    #[command(flatten)]
    sender: Sender,
}

impl Command {
    pub fn run(self) -> Result<(), Fatal> {
        match self {
            Self::Create { validator, portion: Portion { amount, sender } } => {
                sender.send(Operation::CreateStaker { validator, amount })
            }
            Self::Add { staker, portion: Portion { amount, sender } } => sender.send(match staker {
                Some(staker) => Operation::AddStakeFor { staker, amount },
                None => Operation::AddStake { amount },
            }),
            Self::Deactivate { amount, sender, .. } => sender.send_as(|staker| {
                let amount = amount.map_or_else(|| all_stake(&sender.connect(), staker), Ok)?;
                Ok(Operation::DeactivateStake { amount })
            }),
            Self::Withdraw(Portion { amount, sender }) => sender.send(Operation::WithdrawStake { amount }),
            Self::Move { validator, sender } => sender.send(Operation::ChangeDelegation { validator }),
            Self::Delete(sender) => sender.send(Operation::DeleteStaker),
        }
    }
}

/// Before version 3 nobody else can add stake, so the amount that is active now is all of it.
fn all_stake(api: &Api, staker: Address) -> Result<Amount, Fatal> {
    if api.status()?.version >= Version::THIRD {
        return Ok(Operation::ALL_STAKE);
    }
    let account = api.get(&format!("/v1/accounts/{staker}"))?;
    let active = account["stake"]["active"].as_str().ok_or_else(|| Fatal::failed(format!("{staker} has no stake")))?;
    active.parse().map_err(Fatal::failed)
}
