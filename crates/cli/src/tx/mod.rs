//! `albatross tx`, and the commands that send one kind of operation each.

pub mod contracts;
pub mod draft;
mod offline;
pub mod payment_list;
mod review;
pub mod safeguards;
mod sending;
pub mod stake;
pub mod validator;
mod waiting;

use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Hash, Operation};
use sending::Sender;

use crate::query::Query;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Transfer coins
    Send {
        /// The recipient
        #[arg(long, value_name = "ADDRESS")]
        to: Address,
        /// In the smallest unit
        #[arg(long, value_name = "N")]
        amount: Amount,
        #[command(flatten)]
        sender: Sender,
    },
    /// Show a file that --unsigned wrote, and sign it. Needs no network
    Sign(offline::SignArgs),
    /// Submit a file that `tx sign` wrote
    Submit(offline::SubmitArgs),
    /// Show a transaction, how final it is, and its receipt
    Show {
        /// Its hash
        hash: Hash,
        #[command(flatten)]
        query: Query,
    },
}

impl Command {
    pub fn run(self) -> Result<(), Fatal> {
        match self {
            Self::Send { to, amount, sender } => sender.send(Operation::Transfer { to, amount }),
            Self::Sign(args) => args.run(),
            Self::Submit(args) => args.run(),
            Self::Show { hash, query } => {
                let fields = [
                    "hash",
                    "status",
                    "height",
                    "confirmations",
                    "finality_probability",
                    "finality_assumption",
                    "sender",
                    "nonce",
                    "fee",
                    "memo",
                    "operation",
                    "receipt.success",
                    "receipt.error.message",
                    "receipt.contract",
                ];
                query.show(&format!("/v1/transactions/{hash}"), &fields)
            }
        }
    }
}
