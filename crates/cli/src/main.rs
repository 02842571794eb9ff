//! The `albatross` command.

mod allocator;
mod api;
mod certificates;
mod children;
mod config;
mod devnet;
mod doctor;
mod genesis;
mod inspect;
mod keys;
mod light;
mod load;
mod meter;
mod node_folder;
mod node_layout;
mod output;
mod payout;
mod query;
mod run;
mod service_kind;
#[cfg(feature = "simulate")]
mod simulate;
#[cfg(not(feature = "simulate"))]
#[path = "no_simulator.rs"]
mod simulate;
mod snapshot;
mod status;
mod time;
mod tx;

use std::process::ExitCode;

use albatross_client::without_credentials;
use albatross_runtime::{Fatal, ProbeArgs, ServiceArgs, run};
use clap::error::ContextValue;
use clap::{CommandFactory, Parser};

/// A proof-of-stake validator for the Albatross consensus protocol.
#[derive(Parser)]
#[command(name = "albatross", version, after_help = "Start with `albatross devnet`. Amounts are in the smallest unit.")]
enum Command {
    /// Run a local network of validators, each as five processes
    Devnet(devnet::Args),
    /// Send transfers to a devnet at a fixed rate, and count them in its blocks
    Load(load::Args),
    /// Run all the services that have a config in a node's folder, and restart any that ends
    Run(run::Args),
    /// Show where a node stands, whether the chain is moving, and when the next election is due
    Status(status::Args),
    /// Show who is voting and who is silent
    Consensus(inspect::NodeArgs),
    /// List a node's peers. With --dir, also their addresses
    Peers(inspect::NodeArgs),
    /// List the transactions that wait for a block, by sender, with the nonces that they wait for
    Mempool(inspect::MempoolArgs),
    /// Show a block
    Block(query::BlockArgs),
    /// Show an address's balance, stake or contract
    Account(query::AccountArgs),
    /// Show the supply of coins
    Supply(query::Query),
    /// Show how much stake supports the next protocol version
    Upgrade(query::Query),
    /// Verify an account, a validator or a transaction, trusting only the genesis file
    Light(light::Args),
    /// Write the key that verifies recursive proofs, for the web page
    VerifierKey(light::KeyArgs),
    /// Send, sign and look up transactions
    #[command(subcommand)]
    Tx(tx::Command),
    /// List, register and manage validators
    #[command(subcommand)]
    Validator(tx::validator::Command),
    /// Delegate stake to a validator, and take it back
    #[command(subcommand)]
    Stake(tx::stake::Command),
    /// Share a validator's rewards among its delegators, paying each exactly once
    Payout(Box<payout::Args>),
    /// Hash-time-locked contracts
    #[command(subcommand)]
    Htlc(tx::contracts::HtlcCommand),
    /// Vesting contracts
    #[command(subcommand)]
    Vesting(tx::contracts::VestingCommand),
    /// Create, restore and inspect key files
    #[command(subcommand)]
    Key(keys::Command),
    /// Create, inspect and verify a genesis file
    #[command(subcommand)]
    Genesis(genesis::Command),
    /// Run the signer, which holds the validator keys
    Signer(ServiceArgs),
    /// Run the proposer, which produces blocks and votes
    Proposer(ServiceArgs),
    /// Run the aggregator, which sums votes into certificates
    Aggregator(ServiceArgs),
    /// Run the store, which validates and keeps the chain
    Store(ServiceArgs),
    /// Run the gateway, which talks to peers and serves the HTTP API
    Gateway(ServiceArgs),
    /// Run the prover, which keeps one small proof of all elections up to date
    Prover(ServiceArgs),
    /// Export a running node's state, and start a store from such a file
    #[command(subcommand)]
    Snapshot(snapshot::Command),
    /// Check the integrity of a stopped store's data
    CheckStore(snapshot::CheckArgs),
    /// Create and check the services' config files
    #[command(subcommand)]
    Config(config::ConfigCommand),
    /// Check a deployment from its config files, and say what to fix
    Doctor(doctor::Args),
    /// Exit with 0 if an admin port says ready or live, and with its reasons if not
    Probe(ProbeArgs),
    /// Make or renew a node's CA and the certificates of its services
    Certificates(certificates::Args),
    /// Create, move and resume the journal of a stopped signer
    #[command(subcommand)]
    Journal(albatross_signer::JournalCommand),
    /// Move validators to another signer, with checks at both ends
    #[command(subcommand)]
    MoveSigner(albatross_signer::MoveCommand),
    /// Make, refresh and replace the shares of a validator that several holders sign for
    #[command(subcommand)]
    Threshold(albatross_signer::ThresholdCommand),
    /// Change the password of key files, or keep it in Vault or a PKCS#11 token
    #[command(subcommand)]
    Password(albatross_signer::PasswordCommand),
    /// Check a signer's audit log
    #[command(subcommand)]
    Audit(albatross_signer::AuditCommand),
    /// Run seeded networks with faults and attackers on virtual time, and check the protocol's properties
    Simulate(simulate::Args),
    /// Reproduce the paper's numbers with the simulator, as plots
    Figures(simulate::FiguresArgs),
    /// Print a completion script, as in `source <(albatross completions bash)`
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    allocator::configure();
    let command = Command::try_parse().unwrap_or_else(|error| without_passwords(error).exit());
    command.run().map_or_else(|error| error.report(), |()| ExitCode::SUCCESS)
}

/// The parser quotes what it could not use, which may be a URL with a password, or a piece of one.
fn without_passwords(mut error: clap::Error) -> clap::Error {
    let quoted = error.context().filter_map(|(kind, value)| match value {
        ContextValue::String(text) if text.contains('@') => Some((kind, without_credentials(text))),
        _ => None,
    });
    for (kind, text) in quoted.collect::<Vec<_>>() {
        error.insert(kind, ContextValue::String(text));
    }
    error
}

impl Command {
    fn run(self) -> Result<(), Fatal> {
        match self {
            Self::Devnet(args) => args.run(),
            Self::Load(args) => args.run(),
            Self::Run(args) => args.run(),
            Self::Status(args) => args.run(),
            Self::Consensus(node) => node.consensus(),
            Self::Peers(node) => node.peers(),
            Self::Mempool(args) => args.run(),
            Self::Block(args) => args.run(),
            Self::Account(args) => args.run(),
            Self::Supply(query) => query.supply(),
            Self::Upgrade(query) => query.upgrade(),
            Self::Light(args) => args.run(),
            Self::VerifierKey(args) => args.run(),
            Self::Tx(command) => command.run(),
            Self::Validator(command) => command.run(),
            Self::Stake(command) => command.run(),
            Self::Payout(args) => args.run(),
            Self::Htlc(command) => command.run(),
            Self::Vesting(command) => command.run(),
            Self::Key(command) => command.run(),
            Self::Genesis(command) => command.run(),
            Self::Signer(args) => run::<albatross_signer::SignerService>(&args),
            Self::Proposer(args) => run::<albatross_proposer::ProposerService>(&args),
            Self::Aggregator(args) => run::<albatross_aggregator::AggregatorService>(&args),
            Self::Store(args) => run::<albatross_store::StoreService>(&args),
            Self::Gateway(args) => run::<albatross_gateway::GatewayService>(&args),
            Self::Prover(args) => run::<albatross_prover::ProverService>(&args),
            Self::Snapshot(command) => command.run(),
            Self::CheckStore(args) => args.run(),
            Self::Config(command) => command.run(),
            Self::Doctor(args) => args.run(),
            Self::Probe(args) => args.run(),
            Self::Certificates(args) => args.run(),
            Self::Journal(command) => output::result(&command.run()?),
            Self::MoveSigner(command) => output::result(&command.run()?),
            Self::Threshold(command) => output::result(&command.run()?),
            Self::Password(command) => output::result(&command.run()?),
            Self::Audit(command) => output::result(&command.run()?),
            Self::Simulate(args) => args.run(),
            Self::Figures(args) => args.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "albatross", &mut script);
                output::result(&String::from_utf8_lossy(&script))
            }
        }
    }
}

#[test]
fn the_command_line_is_consistent() {
    Command::command().debug_assert();
}
