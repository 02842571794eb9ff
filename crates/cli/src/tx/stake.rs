//! `albatross stake`.

use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Operation};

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
    Add(Portion),
    /// Take stake out of future elections. It stays locked until the height that `albatross account` shows
    Deactivate(Portion),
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
            Self::Add(Portion { amount, sender }) => sender.send(Operation::AddStake { amount }),
            Self::Deactivate(Portion { amount, sender }) => sender.send(Operation::DeactivateStake { amount }),
            Self::Withdraw(Portion { amount, sender }) => sender.send(Operation::WithdrawStake { amount }),
            Self::Move { validator, sender } => sender.send(Operation::ChangeDelegation { validator }),
            Self::Delete(sender) => sender.send(Operation::DeleteStaker),
        }
    }
}
