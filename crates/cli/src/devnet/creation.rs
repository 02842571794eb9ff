//! A new devnet's keys, journals and genesis.

use albatross_crypto::{SigningKey, random_bytes};
use albatross_keystore::{KeyFile, ValidatorSecrets};
use albatross_runtime::{Fatal, now};
use albatross_signer::Journal;
use albatross_types::{Address, Amount, Genesis, GenesisAccount, GenesisValidator, Params, Seed};

use super::Layout;
use crate::node_layout::NodeLayout;
use crate::service_kind::ServiceKind;

const ACCOUNT_BALANCE: Amount = Amount(1_000_000_000_000_000);

/// The genesis file comes last, since it is what marks the folder as a devnet to resume.
pub fn create(layout: &Layout, params: Params, format: u8) -> Result<Genesis, Fatal> {
    let new_account = |file: std::path::PathBuf| {
        let key = SigningKey::generate();
        KeyFile::account(&key, None).create(&file).map(|()| Address::of_key(&key.public()))
    };
    let mut genesis = Genesis {
        format,
        timestamp_ms: now(),
        seed: Seed(random_bytes()),
        params,
        validators: Default::default(),
        accounts: Default::default(),
    };
    for name in Layout::ACCOUNTS {
        genesis
            .accounts
            .push(GenesisAccount { address: new_account(layout.account_file(name))?, balance: ACCOUNT_BALANCE });
    }
    for node in &layout.nodes {
        let address = new_account(node.dir.join(Layout::OWNER_KEY))?;
        let secrets = ValidatorSecrets::generate(address);
        KeyFile::validator(&secrets, None).create(&node.dir.join(NodeLayout::KEYS_DIR).join("validator.json"))?;
        let stake = params.validator_deposit;
        let keys = secrets.proven_keys();
        genesis.validators.push(GenesisValidator { address, reward_address: address, stake, keys });
    }
    genesis.validate().map_err(Fatal::failed)?;
    let chain_id = genesis.chain_id();
    layout.nodes.iter().try_for_each(|node| Journal::create(&node.data_dir(ServiceKind::Signer), chain_id))?;
    crate::genesis::write(&layout.dir.join(Layout::GENESIS), &genesis).map(|()| genesis)
}
