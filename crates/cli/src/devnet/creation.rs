//! A new devnet's keys, journals and genesis.

use albatross_crypto::{SigningKey, random_bytes};
use albatross_keystore::{KeyFile, ShareFile, ValidatorSecrets};
use albatross_runtime::{Fatal, now};
use albatross_signer::Journal;
use albatross_threshold::ceremony::split;
use albatross_types::{Address, Amount, Genesis, GenesisAccount, GenesisValidator, Params, Seed};

use super::Layout;
use super::manifest::write_json;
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
        store_keys(layout, node, &secrets)?;
        let stake = params.validator_deposit;
        let keys = secrets.proven_keys();
        genesis.validators.push(GenesisValidator { address, reward_address: address, stake, keys });
    }
    genesis.validate().map_err(Fatal::failed)?;
    let chain_id = genesis.chain_id();
    for (index, node) in layout.nodes.iter().enumerate() {
        let mut signers = layout.roles(index).into_iter().filter(|role| role.kind == ServiceKind::Signer);
        signers.try_for_each(|signer| Journal::create(&node.data_dir(signer), chain_id))?;
    }
    crate::genesis::write(&layout.dir.join(Layout::GENESIS), &genesis).map(|()| genesis)
}

/// All holders are on this machine, so a ceremony would hide nothing, and the keys are simply split.
fn store_keys(layout: &Layout, node: &NodeLayout, secrets: &ValidatorSecrets) -> Result<(), Fatal> {
    let Some((shape, (_, holders))) = layout.shape.zip(node.holders.as_ref()) else {
        return Ok(
            KeyFile::validator(secrets, None).create(&node.dir.join(NodeLayout::KEYS_DIR).join("validator.json"))?
        );
    };
    for (share, holder) in split(secrets.address, &secrets.signing, &secrets.voting, shape).iter().zip(holders) {
        ShareFile::new(share, None).create(&ShareFile::path_in(&node.dir.join(holder.keys_dir()), share.sharing()))?;
        write_json(&Layout::sharing_file(&layout.dir), share.sharing())?;
    }
    Ok(())
}
