//! `albatross config init`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use albatross_disk::{Access, DiskError, create_folder, create_new, is_litter, read_text};
use albatross_gateway::PeerAddress;
use albatross_keystore::{KeyFile, Password, ValidatorSecrets};
use albatross_runtime::{Fatal, load_genesis};
use albatross_signer::{Custody, Journal};
use albatross_types::{Address, BlockId, ChainId};

use super::public_address;
use crate::certificates::{Authority, OPERATOR, YEAR};
use crate::genesis::warn_of_mistaken_start;
use crate::keys::create_password_file;
use crate::node_layout::{Mode, NodeLayout, Role};
use crate::output::{self, progress};
use crate::service_kind::ServiceKind;

const GENESIS: &str = "genesis.toml";
const PASSWORD: &str = "password";
const VALIDATOR_KEYS: &str = "validator.json";

#[derive(clap::Args)]
pub struct Args {
    /// The node's folder. Existing config files are never overwritten
    dir: PathBuf,
    /// The chain's genesis file, which is copied into the folder
    #[arg(long, value_name = "FILE")]
    genesis: PathBuf,
    /// The first of the node's 20 ports, which is its HTTP API. Peers dial the next
    #[arg(long, value_name = "PORT", default_value_t = 18_100, value_parser = clap::value_parser!(u16).range(1..))]
    base_port: u16,
    /// A node to connect to, such as /ip4/127.0.0.1/tcp/17601 or /dns/NAME/tcp/17601. One is enough
    #[arg(long = "peer", value_name = "ADDRESS")]
    peers: Vec<PeerAddress>,
    /// Let peers dial in at this name or IP address, with :PORT if that is forwarded. Without it, every port is on
    /// loopback
    #[arg(long, value_name = "HOST[:PORT]")]
    public_address: Option<String>,
    /// How the store syncs, and what it keeps [default: history]
    #[arg(long)]
    mode: Option<Mode>,
    /// Accept no chain that lacks this election block
    #[arg(long, value_name = "HEIGHT:HASH")]
    trusted_election: Option<BlockId>,
    /// Issue the certificates from the ca.crt and ca.key in this folder. The key is not copied [default: a new CA]
    #[arg(long, value_name = "DIR")]
    ca: Option<PathBuf>,
    /// Make new validator keys and their journal, for this owner: its address, or its key file
    #[arg(long, value_name = "ADDRESS_OR_FILE")]
    owner: Option<String>,
    /// The file from which the signer reads its keys' password [default: with --owner, a new random one in the folder]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Write only the store's and the gateway's configs
    #[arg(long, conflicts_with_all = ["owner", "password_file"])]
    no_validator: bool,
}

impl Args {
    /// Nothing is written until every flag has been checked.
    pub fn run(self) -> Result<(), Fatal> {
        NodeLayout::check_room(self.base_port, NodeLayout::PORTS.into())?;
        let genesis = load_genesis(&self.genesis)?;
        warn_of_mistaken_start(&genesis);
        if self.trusted_election.is_some_and(|block| !genesis.params.is_election(block.height)) {
            let epoch = genesis.params.blocks_per_epoch();
            return Err(Fatal::usage(format!(
                "--trusted-election: an election block's height is a multiple of {epoch}"
            )));
        }
        let node = self.layout()?;
        let roles = self.roles();
        if let Some(taken) =
            roles.iter().map(|role| node.config_file(*role)).find(|file| file.symlink_metadata().is_ok())
        {
            return Err(DiskError::Exists(taken).into());
        }
        let owner = self.owner.as_deref().map(|owner| self.check_owner(owner, &node)).transpose()?;
        let authority = self.ca.as_deref().map(|dir| self.check_authority(dir)).transpose()?;

        self.copy_genesis(genesis.chain_id())?;
        match authority {
            Some(authority) => authority.issue_into(&self.dir.join(NodeLayout::TLS_DIR), YEAR, &[]).map(drop)?,
            None => node.ensure_certificates()?,
        }
        if !self.no_validator {
            create_folder(&self.dir.join(NodeLayout::KEYS_DIR))?;
        }
        if let Some(owner) = owner {
            self.create_validator(owner, &node, genesis.chain_id())?;
        }
        for role in roles {
            create_new(&node.config_file(role), node.config(role).as_bytes(), Access::Everyone)?;
            output::result(&node.config_file(role).display().to_string())?;
        }
        if owner.is_none() && !self.no_validator {
            progress(
                "note: the signer still needs its keys and `albatross journal init`; --owner makes both for a new \
                 validator, and --no-validator leaves the signer out",
            );
        }
        Ok(())
    }

    fn roles(&self) -> Vec<Role> {
        let kinds: &[_] =
            if self.no_validator { &[ServiceKind::Store, ServiceKind::Gateway] } else { &ServiceKind::VALIDATOR };
        kinds.iter().copied().map(Role::of).collect()
    }

    fn layout(&self) -> Result<NodeLayout, Fatal> {
        let peers = self.peers.iter().map(ToString::to_string).collect();
        let public_address = self.public_address.as_deref().map(|text| public_address::parse(text, self.base_port + 1));
        let mode = self.mode.map(Mode::setting);
        let trusted = self.trusted_election.map(|block| format!("trusted_election = \"{block}\"\n"));
        Ok(NodeLayout {
            public_address: public_address.transpose().map_err(Fatal::Usage)?,
            store_settings: mode.into_iter().chain(trusted).collect(),
            password_file: match &self.password_file {
                Some(file) => Some(self.password_setting(file)?),
                None => self.owner.as_ref().map(|_| PASSWORD.into()),
            },
            ..NodeLayout::new(self.dir.clone(), GENESIS.into(), self.base_port, peers)
        })
    }

    /// A file in the folder moves with it. One that was put elsewhere stays there, and keeps the links in its path.
    fn password_setting(&self, file: &Path) -> Result<String, Fatal> {
        Password::read(file).map_err(Fatal::usage)?;
        let file = std::path::absolute(file).map_err(DiskError::at(file))?;
        let dir = std::path::absolute(&self.dir).map_err(DiskError::at(&self.dir))?;
        let setting = file.strip_prefix(dir).unwrap_or(&file).to_str();
        setting.map(str::to_owned).ok_or_else(|| Fatal::usage("--password-file must be a path in UTF-8"))
    }

    /// A new journal is safe only beside keys that have never signed, so the folder must hold no others.
    fn check_owner(&self, owner: &str, node: &NodeLayout) -> Result<Address, Fatal> {
        let keys = std::fs::read_dir(self.dir.join(NodeLayout::KEYS_DIR)).into_iter().flatten().flatten();
        let journal =
            Some(Journal::path(&node.data_dir(Role::of(ServiceKind::Signer)))).filter(|journal| journal.exists());
        if let Some(taken) = keys
            .map(|entry| entry.path())
            .find(|file| !is_litter(file) || (file.is_file() && KeyFile::read(file).is_ok()))
            .or(journal)
        {
            return Err(Fatal::usage(format!(
                "{} exists already, and --owner is for a new validator; leave it out, or use another folder",
                taken.display()
            )));
        }
        match owner.parse() {
            Ok(address) => Ok(address),
            Err(error) if !Path::new(owner).exists() => {
                Err(Fatal::usage(format!("--owner {owner:?} is no file, and {error}")))
            }
            Err(_) => address_in(Path::new(owner)).map_err(Fatal::usage),
        }
    }

    fn check_authority(&self, dir: &Path) -> Result<Authority, Fatal> {
        let own = self.dir.join(NodeLayout::TLS_DIR);
        let is_own = dir.canonicalize().is_ok_and(|dir| own.canonicalize().is_ok_and(|own| own == dir));
        let files = ["ca.crt".into(), format!("{OPERATOR}.crt")].map(|name| own.join(name));
        match files.into_iter().find(|file| file.exists() && !is_own) {
            Some(taken) => Err(DiskError::Exists(taken).into()),
            None => Authority::open(dir),
        }
    }

    fn copy_genesis(&self, chain_id: ChainId) -> Result<(), Fatal> {
        let copy = self.dir.join(GENESIS);
        if !copy.exists() {
            let bytes = std::fs::read(&self.genesis).map_err(DiskError::at(&self.genesis))?;
            create_new(&copy, &bytes, Access::Everyone)?;
        }
        match load_genesis(&copy)?.chain_id() {
            found if found == chain_id => Ok(()),
            found => Err(DiskError::OtherChain { path: copy, found, expected: chain_id }.into()),
        }
    }

    fn create_validator(&self, owner: Address, node: &NodeLayout, chain_id: ChainId) -> Result<(), Fatal> {
        let password_file = self.password_file.clone().unwrap_or_else(|| self.dir.join(PASSWORD));
        if !password_file.exists() {
            create_password_file(&password_file)?;
        }
        let key_file = self.dir.join(NodeLayout::KEYS_DIR).join(VALIDATOR_KEYS);
        KeyFile::validator(&ValidatorSecrets::generate(owner), Some(&Password::read(&password_file)?))
            .create(&key_file)?;
        // The signer listens first, since this owner may have a validator running elsewhere.
        let custody = Custody { cleared: Some(BTreeSet::new()), ..Custody::default() };
        Journal::create_with(&node.data_dir(Role::of(ServiceKind::Signer)), chain_id, custody)?;
        progress(&format!(
            "note: the keys of validator {owner} are in {}, and their password is in {}",
            key_file.display(),
            password_file.display()
        ));
        Ok(())
    }
}

/// An account's key file, or what `key show --json` prints for one. It needs no password.
fn address_in(file: &Path) -> Result<Address, DiskError> {
    const MAX_BYTES: u64 = 64 << 10;
    #[derive(serde::Deserialize)]
    struct PublicAccount {
        address: Address,
        public_key: albatross_types::PublicKey,
    }
    // The parser's own message is left out, since it may quote a secret.
    let account = serde_json::from_str::<PublicAccount>(&read_text(file, MAX_BYTES)?).ok();
    let account = account.filter(|account| account.address == Address::of_key(&account.public_key));
    account.map(|account| account.address).ok_or_else(|| {
        DiskError::content(file, "it is neither an account's key file nor the output of `key show --json` for one")
    })
}
