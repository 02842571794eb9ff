//! `albatross htlc` and `albatross vesting`.

use albatross_runtime::Fatal;
use albatross_types::{Address, Amount, Hash, HashAlgorithm, Millis, Operation, Schedule, Timestamp};

use super::Sender;
use crate::time::parse_time;

#[derive(clap::Subcommand)]
pub enum HtlcCommand {
    /// Lock coins for whoever shows a hash's preimage in time
    Create {
        /// Who a claim pays
        #[arg(long, value_name = "ADDRESS")]
        to: Address,
        /// In the smallest unit
        #[arg(long, value_name = "N")]
        amount: Amount,
        /// The hash of a secret of 32 bytes
        #[arg(long, value_name = "HEX")]
        lock: Hash,
        /// The hash function of the lock
        #[arg(long, default_value = "sha256")]
        algorithm: Algorithm,
        /// When claims end and a refund starts: a date (a day alone is midnight UTC), a duration from now, or milliseconds since 1970
        #[arg(long, value_name = "TIME", value_parser = parse_time)]
        expires: Timestamp,
        #[command(flatten)]
        sender: Sender,
    },
    /// Pay the recipient by showing the preimage. Anyone may send this
    Claim {
        /// The contract's address
        contract: Address,
        /// The secret of 32 bytes
        #[arg(long, value_name = "HEX")]
        preimage: Hash,
        #[command(flatten)]
        sender: Sender,
    },
    /// Pay the creator back once the contract has expired. Anyone may send this
    Refund {
        /// The contract's address
        contract: Address,
        #[command(flatten)]
        sender: Sender,
    },
    /// Consent to ending it early. The coins move once both parties have named the same address
    Release {
        /// The contract's address
        contract: Address,
        /// Who is to get the coins
        #[arg(long, value_name = "ADDRESS")]
        to: Address,
        #[command(flatten)]
        sender: Sender,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Algorithm {
    Sha256,
    Blake3,
}

#[derive(clap::Subcommand)]
pub enum VestingCommand {
    /// Lock coins that their owner can withdraw step by step
    Create {
        /// Who may withdraw
        #[arg(long, value_name = "ADDRESS")]
        owner: Address,
        /// In the smallest unit
        #[arg(long, value_name = "N")]
        amount: Amount,
        /// When the first step begins: a date (a day alone is midnight UTC), a duration from now, or milliseconds since 1970
        #[arg(long, value_name = "TIME", value_parser = parse_time, default_value = "0s")]
        start: Timestamp,
        /// The length of a step
        #[arg(long, value_name = "DURATION")]
        step: Millis,
        /// What vests at the end of each step
        #[arg(long, value_name = "N")]
        step_amount: Amount,
        #[command(flatten)]
        sender: Sender,
    },
    /// Withdraw what has vested
    Withdraw {
        /// The contract's address
        contract: Address,
        /// In the smallest unit
        #[arg(long, value_name = "N")]
        amount: Amount,
        #[command(flatten)]
        sender: Sender,
    },
}

impl HtlcCommand {
    pub fn run(self) -> Result<(), Fatal> {
        match self {
            Self::Create { to, amount, lock, algorithm, expires, sender } => {
                let algorithm = match algorithm {
                    Algorithm::Sha256 => HashAlgorithm::Sha256,
                    Algorithm::Blake3 => HashAlgorithm::Blake3,
                };
                sender.send(Operation::CreateHtlc { recipient: to, amount, algorithm, lock, timeout_ms: expires })
            }
            Self::Claim { contract, preimage, sender } => sender.send(Operation::ClaimHtlc { contract, preimage }),
            Self::Refund { contract, sender } => sender.send(Operation::RefundHtlc { contract }),
            Self::Release { contract, to, sender } => sender.send(Operation::ReleaseHtlc { contract, to }),
        }
    }
}

impl VestingCommand {
    pub fn run(self) -> Result<(), Fatal> {
        match self {
            Self::Create { owner, amount, start, step, step_amount, sender } => sender.send(Operation::CreateVesting {
                owner,
                amount,
                schedule: Schedule { start_ms: start, step_ms: step.0, step_amount },
            }),
            Self::Withdraw { contract, amount, sender } => sender.send(Operation::WithdrawVested { contract, amount }),
        }
    }
}
