//! `albatross-signer`: the signer alone, without the network, the database or the ledger.

use std::io::Write;
use std::process::ExitCode;

use albatross_runtime::{Fatal, ProbeArgs, ServiceArgs, run};
use albatross_signer::{AuditCommand, JournalCommand, MoveCommand, PasswordCommand, SignerService, ThresholdCommand};
use clap::Parser;

/// Holds Albatross validator keys, and never signs two things that conflict.
#[derive(Parser)]
#[command(name = "albatross-signer", version)]
enum Command {
    /// Run the signer
    Run(ServiceArgs),
    /// Create, move and resume the journal of a stopped signer
    #[command(subcommand)]
    Journal(JournalCommand),
    /// Move validators to another signer, with checks at both ends
    #[command(subcommand)]
    MoveSigner(MoveCommand),
    /// Make, refresh and replace the shares of a validator that several holders sign for
    #[command(subcommand)]
    Threshold(ThresholdCommand),
    /// Change the password of key files, or keep it in Vault or a PKCS#11 token
    #[command(subcommand)]
    Password(PasswordCommand),
    /// Check the audit log
    #[command(subcommand)]
    Audit(AuditCommand),
    /// Exit with 0 if an admin port says ready or live, and with its reasons if not
    Probe(ProbeArgs),
}

fn main() -> ExitCode {
    let print = |result: String| writeln!(std::io::stdout(), "{result}").map_err(Fatal::failed);
    let result = match Command::parse() {
        Command::Run(args) => run::<SignerService>(&args),
        Command::Journal(command) => command.run().and_then(print),
        Command::MoveSigner(command) => command.run().and_then(print),
        Command::Threshold(command) => command.run().and_then(print),
        Command::Password(command) => command.run().and_then(print),
        Command::Probe(args) => args.run(),
        Command::Audit(command) => command.run().and_then(print),
    };
    result.map_or_else(|error| error.report(), |()| ExitCode::SUCCESS)
}
