//! `threshold`: the commands that make shares, shared by both binaries. Each can be run again after an interruption.

mod folder;
mod planning;
mod steps;

use std::path::PathBuf;

use albatross_runtime::Fatal;
use albatross_threshold::{Holder, Shape};
use albatross_types::Hash;
use planning::{PlanArgs, SplitArgs};
use steps::Participant;

use crate::service::forbid_memory_dumps;

#[derive(clap::Subcommand)]
pub enum ThresholdCommand {
    /// Step 1, each holder: make a key for this ceremony
    Join {
        /// Your number, from 1. In a refresh it is that of your share
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=Shape::MAX_HOLDERS as i64))]
        holder: u8,
        #[command(flatten)]
        participant: Participant,
    },
    /// Step 2, anyone: say what the ceremony is for, and print the fingerprint that all must compare
    Plan(PlanArgs),
    /// Step 3, each holder but one that is being replaced: share a secret among all
    Deal {
        /// For a refresh: the folder that has your present share
        #[arg(long, value_name = "DIR")]
        keys_dir: Option<PathBuf>,
        #[command(flatten)]
        agreed: Agreed,
        #[command(flatten)]
        participant: Participant,
    },
    /// Step 4, each holder: check all dealings, and confirm them
    Confirm {
        #[command(flatten)]
        agreed: Agreed,
        #[command(flatten)]
        participant: Participant,
    },
    /// Step 5, each holder: write your share, and delete your key for this ceremony
    Finish {
        /// Where the share goes. A running signer loads it from there
        #[arg(long, value_name = "DIR")]
        keys_dir: PathBuf,
        #[command(flatten)]
        agreed: Agreed,
        #[command(flatten)]
        participant: Participant,
    },
    /// Step 6 of a refresh, each holder: delete your old share, once all holders have their new ones
    Prune {
        /// The folder of the ceremony's public files
        folder: PathBuf,
        /// The folder that has your shares
        #[arg(long, value_name = "DIR")]
        keys_dir: PathBuf,
        #[command(flatten)]
        agreed: Agreed,
    },
    /// Split whole keys into shares, on one machine
    Split(SplitArgs),
}

#[derive(clap::Args)]
pub struct Agreed {
    /// The plan's fingerprint, as you have compared it with every other holder
    #[arg(long = "plan", value_name = "FINGERPRINT")]
    fingerprint: Hash,
}

impl ThresholdCommand {
    /// Returns the result, to be printed.
    pub fn run(self) -> Result<String, Fatal> {
        forbid_memory_dumps().map_err(|error| Fatal::failed(format!("cannot switch core dumps off: {error}")))?;
        match self {
            Self::Join { holder, participant } => participant.join(Holder(holder)),
            Self::Plan(args) => args.run(),
            Self::Deal { keys_dir, agreed, participant } => participant.deal(agreed.fingerprint, keys_dir.as_deref()),
            Self::Confirm { agreed, participant } => participant.confirm(agreed.fingerprint),
            Self::Finish { keys_dir, agreed, participant } => participant.finish(agreed.fingerprint, &keys_dir),
            Self::Prune { folder, keys_dir, agreed } => steps::prune(&folder, agreed.fingerprint, &keys_dir),
            Self::Split(args) => args.run(),
        }
    }
}
