//! `albatross genesis`.

mod showing;
mod statement;

use std::path::{Path, PathBuf};

use albatross_disk::{Access, create_new};
use albatross_runtime::{Fatal, load_genesis, mistaken_start};
use albatross_types::{Amount, Genesis, GenesisAccount, GenesisValidator, Millis, Params, Seed, Timestamp, Version};
use statement::Statement;

use crate::keys::PublicValidator;
use crate::output::{Style, progress};

#[derive(clap::Subcommand)]
pub enum Command {
    /// As a founder: sign a statement of your validator's keys, stake and reward address
    Statement(statement::NewArgs),
    /// Create a genesis file. Parameters without a flag can be edited in the file afterwards
    New(Box<NewArgs>),
    /// Check a genesis file and show its chain id, its start, and every parameter, validator and account
    Show {
        /// The genesis file
        file: PathBuf,
        #[command(flatten)]
        style: Style,
    },
    /// Check that a genesis file has a founder's validator exactly as its statement says
    Verify(statement::VerifyArgs),
}

#[derive(clap::Args)]
pub struct NewArgs {
    /// The file to create
    file: PathBuf,
    /// 32 bytes of hex that nobody could foresee when the validators were fixed, such as a public beacon's
    #[arg(long, value_name = "HEX")]
    seed: Seed,
    /// A founder's signed statement, from `genesis statement`
    #[arg(long = "statement", value_name = "FILE")]
    statements: Vec<PathBuf>,
    /// A validator key file, or the output of `key show --json` for one; stakes the deposit unless STAKE is given
    #[arg(long = "validator", value_name = "FILE[=STAKE]", required_unless_present = "statements")]
    validators: Vec<String>,
    /// A funded account
    #[arg(long = "account", value_name = "ADDRESS=BALANCE", value_parser = parse_account)]
    accounts: Vec<GenesisAccount>,
    /// When the chain starts: a date such as 2027-01-01T12:00:00Z, a duration from now, or milliseconds since 1970
    #[arg(long, visible_alias = "start", value_name = "TIME", value_parser = crate::time::parse_time, default_value = "0s")]
    timestamp_ms: Timestamp,
    #[command(flatten)]
    version: StartVersion,
    #[command(flatten)]
    timing: Timing,
    #[command(flatten)]
    style: Style,
}

#[derive(Debug, Clone, Copy, clap::Args)]
pub struct StartVersion {
    /// The protocol version at which a new chain starts. The newest is recommended [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=i64::from(Version::LATEST.0)))]
    pub protocol_version: Option<u8>,
}

impl StartVersion {
    pub fn genesis_format(self) -> u8 {
        self.protocol_version.unwrap_or(Genesis::FORMAT)
    }
}

/// The parameters that are changed most often.
#[derive(Debug, Clone, Copy, clap::Args)]
pub struct Timing {
    /// The least time between blocks; 0s is unpaced [default: 1s]
    #[arg(long, value_name = "DURATION")]
    block_time: Option<Millis>,
    /// How long validators wait for a late block before they vote to skip it [default: 4s]
    #[arg(long, value_name = "DURATION")]
    skip_timeout: Option<Millis>,
    /// Blocks from one final block to the next [default: 10 on a devnet, otherwise 60]
    #[arg(long, value_name = "N")]
    blocks_per_batch: Option<u32>,
    /// Batches from one election to the next [default: 6 on a devnet, otherwise 720]
    #[arg(long, value_name = "N")]
    batches_per_epoch: Option<u32>,
}

impl Timing {
    pub fn applied_to(self, params: Params) -> Params {
        Params {
            block_separation: self.block_time.unwrap_or(params.block_separation),
            skip_timeout: self.skip_timeout.unwrap_or(params.skip_timeout),
            blocks_per_batch: self.blocks_per_batch.unwrap_or(params.blocks_per_batch),
            batches_per_epoch: self.batches_per_epoch.unwrap_or(params.batches_per_epoch),
            ..params
        }
    }
}

impl Command {
    pub fn run(self) -> Result<(), Fatal> {
        match self {
            Self::Statement(args) => args.run(),
            Self::New(args) => {
                let genesis = args.create()?;
                warn_of_mistaken_start(&genesis);
                if args.version.protocol_version.is_none() {
                    progress(&format!(
                        "note: this chain starts at protocol version 1; --protocol-version {} is recommended",
                        Version::LATEST
                    ));
                }
                showing::show_summary(&genesis, args.style)
            }
            Self::Show { file, style } => {
                let genesis = load_genesis(&file)?;
                warn_of_mistaken_start(&genesis);
                showing::show_all(&genesis, style)
            }
            Self::Verify(args) => args.run(),
        }
    }
}

impl NewArgs {
    fn create(&self) -> Result<Genesis, Fatal> {
        let params = self.timing.applied_to(Params::default());
        let validators = self.validators.iter().map(|text| {
            let (file, stake) = match text.rsplit_once('=').filter(|_| !Path::new(text).exists()) {
                Some((file, stake)) => (file, stake.parse().map_err(Fatal::usage)?),
                None => (text.as_str(), params.validator_deposit),
            };
            let PublicValidator { address, keys } = PublicValidator::read(Path::new(file))?;
            Ok(GenesisValidator { address, reward_address: address, stake, keys })
        });
        let stated = self.statements.iter().map(|file| Statement::read(file));
        let genesis = Genesis {
            format: self.version.genesis_format(),
            timestamp_ms: self.timestamp_ms,
            seed: self.seed,
            params,
            validators: stated.chain(validators).collect::<Result<_, Fatal>>()?,
            accounts: self.accounts.clone(),
        };
        genesis.validate().map_err(Fatal::usage)?;
        write(&self.file, &genesis).map(|()| genesis)
    }
}

pub fn warn_of_mistaken_start(genesis: &Genesis) {
    if let Some(mistake) = mistaken_start(genesis) {
        progress(&format!("warning: {mistake}"));
    }
}

pub fn write(path: &Path, genesis: &Genesis) -> Result<(), Fatal> {
    let heading = match genesis.format {
        Genesis::FORMAT => "",
        _ => "# The format is also the protocol version at which the chain starts.\n",
    };
    let text = format!("{heading}{}", toml::to_string(genesis).map_err(Fatal::usage)?);
    Ok(create_new(path, text.as_bytes(), Access::Everyone)?)
}

fn parse_account(text: &str) -> Result<GenesisAccount, String> {
    let (address, balance) = text.split_once('=').ok_or("write ADDRESS=BALANCE")?;
    Ok(GenesisAccount {
        address: address.parse().map_err(|error| format!("{error}"))?,
        balance: balance.parse::<Amount>()?,
    })
}
