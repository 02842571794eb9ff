//! Accounts, with their stake, and contracts.

use actix_web::web::{Data, Json, Path, Query};
use albatross_messages::AccountInfo;
use albatross_proto::store::GetAccountRequest;
use albatross_types::Contract;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::error::{ErrorBody, parse_address};
use super::schemas::{AddressText, AmountText};
use super::{Answer, Api};

#[derive(Serialize, ToSchema)]
pub(super) struct Account {
    #[schema(value_type = AddressText)]
    address: String,
    /// The block whose state this is.
    height: u64,
    #[schema(value_type = AmountText)]
    balance: String,
    nonce: u64,
    /// The nonce for a new transaction: it counts those that this node has pending.
    next_nonce: u64,
    stake: Option<Stake>,
    /// A `type` of `htlc` or `vesting`, the contract's own `balance`, and its terms.
    #[schema(value_type = Option<Object>)]
    contract: Option<Contract>,
}

#[derive(Serialize, ToSchema)]
struct Stake {
    #[schema(value_type = AddressText)]
    validator: String,
    #[schema(value_type = AmountText)]
    active: String,
    #[schema(value_type = AmountText)]
    inactive: String,
    /// The first height at which the inactive stake can be withdrawn or moved.
    release_height: u64,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Options {
    /// Answer from the last macro block, not from the head.
    finalized: Option<bool>,
}

/// All that the state holds for an address. One that was never used has a balance of zero.
#[utoipa::path(
    get, path = "/v1/accounts/{address}", params(("address" = AddressText, Path), Options),
    responses((status = 200, body = Account), (status = "default", body = ErrorBody))
)]
pub(super) async fn account(api: Data<Api>, address: Path<String>, options: Query<Options>) -> Answer<Account> {
    let address = parse_address(&address)?.to_string();
    let request = GetAccountRequest { address: address.clone(), finalized: options.finalized.unwrap_or(false) };
    let AccountInfo { height, account, next_nonce, staker, contract } =
        api.store().get_account(request).await?.into_inner().try_into()?;
    let stake = staker.map(|staker| Stake {
        validator: staker.validator.to_string(),
        active: staker.active.to_string(),
        inactive: staker.inactive.to_string(),
        release_height: staker.release.0,
    });
    Ok(Json(Account {
        address,
        height: height.0,
        balance: account.balance.to_string(),
        nonce: account.nonce,
        next_nonce,
        stake,
        contract,
    }))
}
