//! The registry, and each validator's record by epoch.

use actix_web::web::{Data, Json, Path, Query};
use albatross_messages::{EpochReport, ValidatorInfo};
use albatross_proto::store::{GetEpochReportRequest, ListStakersRequest, ListValidatorsRequest};
use albatross_proto::{all, canonical};
use albatross_types::{Height, Inactivity, Params, ValidatorStatus};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::error::{ApiError, ErrorBody, parse_address, parse_long_limit};
use super::schemas::{AddressText, AmountText};
use super::{Answer, Api};

#[derive(Serialize, ToSchema)]
pub(super) struct Validators {
    height: u64,
    validators: Vec<Validator>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Validator {
    #[schema(value_type = AddressText)]
    address: String,
    /// `active`, `inactive`, `jailed` or `retired`.
    status: &'static str,
    /// While it is inactive or jailed: `skipped`, `requested`, `jailed` or `missed_upgrade`.
    inactive_reason: Option<&'static str>,
    /// The deposit and the delegated stake together.
    #[schema(value_type = AmountText)]
    stake: String,
    #[schema(value_type = AmountText)]
    deposit: String,
    #[schema(value_type = AmountText)]
    delegated: String,
    /// In the open batch.
    slots: u16,
    punished_slots: u16,
    /// While it is jailed: the first height at which it is free.
    jailed_until: Option<u64>,
    /// If it retired now, the first height at which it could be deleted.
    release_height: u64,
    #[schema(value_type = AddressText)]
    reward_address: String,
    /// The keys for future elections.
    signing_key: String,
    voting_key: String,
    proof_key: String,
    signalled_version: u16,
    signal_nonce: u64,
}

/// Counts final blocks only, so the current epoch's figures still grow.
#[derive(Serialize, ToSchema)]
pub(super) struct Epoch {
    #[schema(value_type = AddressText)]
    validator: String,
    epoch: u64,
    /// True once the epoch's last reward is paid, a batch after its end. Nothing here changes from then on.
    complete: bool,
    slots: u16,
    /// In the snapshot that elected this epoch.
    #[schema(value_type = AmountText)]
    stake: String,
    blocks_produced: u64,
    blocks_missed: u64,
    /// For this epoch's batches. The last is paid one batch into the next epoch.
    #[schema(value_type = AmountText)]
    rewards_paid: String,
    #[schema(value_type = AmountText)]
    rewards_burned: String,
    delegator_count: u64,
    /// Up to 100, in order of address, with their stake in that snapshot.
    delegators: Vec<Delegator>,
    /// Null on the last page.
    next_page: Option<u32>,
}

#[derive(Serialize, ToSchema)]
struct Delegator {
    #[schema(value_type = AddressText)]
    address: String,
    #[schema(value_type = AmountText)]
    stake: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// Counts from 0.
    #[param(format = Int64, maximum = 4294967295u32)]
    page: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Stakers {
    /// The block whose state this is.
    height: u64,
    stakers: Vec<Staker>,
    /// To pass as `after`. Null on the last page.
    #[schema(value_type = Option<AddressText>)]
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Staker {
    #[schema(value_type = AddressText)]
    address: String,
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
pub(super) struct StakerPaging {
    /// The `next` of the page before.
    #[param(value_type = Option<AddressText>)]
    after: Option<String>,
    /// From 1 to 1,000. The default is 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
}

impl Validator {
    fn new(params: &Params, head: Height, ValidatorInfo { validator, slots, punished_slots }: ValidatorInfo) -> Self {
        let is_jailed = validator.is_jailed(head.next());
        let status = validator.status_name(head.next());
        let inactive_reason = match validator.status {
            _ if is_jailed => Some("jailed"),
            ValidatorStatus::Active | ValidatorStatus::Retired => None,
            ValidatorStatus::Inactive(Inactivity::Skipped(_)) => Some("skipped"),
            ValidatorStatus::Inactive(Inactivity::Requested) => Some("requested"),
            ValidatorStatus::Inactive(Inactivity::Jailed) => Some("jailed"),
            ValidatorStatus::Inactive(Inactivity::MissedUpgrade) => Some("missed_upgrade"),
        };
        Self {
            address: validator.address.to_string(),
            status,
            inactive_reason,
            stake: validator.stake().to_string(),
            deposit: validator.deposit.to_string(),
            delegated: validator.delegated.to_string(),
            slots,
            punished_slots,
            jailed_until: is_jailed.then_some(validator.jailed_until.0),
            release_height: validator.end_of_bond(params).max(validator.jailed_until).0,
            reward_address: validator.reward_address.to_string(),
            signing_key: validator.keys.signing.to_string(),
            voting_key: validator.keys.voting.to_string(),
            proof_key: validator.keys.proof.to_string(),
            signalled_version: validator.signalled_version.0,
            signal_nonce: validator.signal_nonce,
        }
    }
}

/// The registry at the head, in order of address.
#[utoipa::path(get, path = "/v1/validators", responses((status = 200, body = Validators), (status = "default", body = ErrorBody)))]
pub(super) async fn list(api: Data<Api>) -> Answer<Validators> {
    let answer = api.store().list_validators(ListValidatorsRequest {}).await?.into_inner();
    let validators =
        all(answer.entries)?.into_iter().map(|info| Validator::new(&api.spec.params, Height(answer.height), info));
    Ok(Json(Validators { height: answer.height, validators: validators.collect() }))
}

/// One entry of the registry.
#[utoipa::path(
    get, path = "/v1/validators/{address}", params(("address" = AddressText, Path)),
    responses((status = 200, body = Validator), (status = "default", body = ErrorBody))
)]
pub(super) async fn validator(api: Data<Api>, address: Path<String>) -> Answer<Validator> {
    let address = parse_address(&address)?.to_string();
    let found = list(api).await?.0.validators.into_iter().find(|validator| validator.address == address);
    found.map(Json).ok_or_else(|| ApiError::not_found(format!("{address} is not a validator")))
}

/// Those who have stake with a validator at the head, in order of address. A deleted validator can still have some.
#[utoipa::path(
    get, path = "/v1/validators/{address}/stakers", params(("address" = AddressText, Path), StakerPaging),
    responses((status = 200, body = Stakers), (status = "default", body = ErrorBody))
)]
pub(super) async fn stakers(api: Data<Api>, address: Path<String>, paging: Query<StakerPaging>) -> Answer<Stakers> {
    let request = ListStakersRequest {
        validator: parse_address(&address)?.to_string(),
        after: paging.after.as_deref().map(parse_address).transpose()?.map(|after| after.to_string()),
        limit: parse_long_limit(paging.limit)?,
    };
    let answer = api.store().list_stakers(request).await?.into_inner();
    let found: Vec<albatross_types::Staker> = canonical("stakers", &answer.stakers)?;
    let stakers = found.iter().map(|staker| Staker {
        address: staker.address.to_string(),
        active: staker.active.to_string(),
        inactive: staker.inactive.to_string(),
        release_height: staker.release.0,
    });
    let next = found.last().filter(|_| answer.has_more).map(|last| last.address.to_string());
    Ok(Json(Stakers { height: answer.height, stakers: stakers.collect(), next }))
}

/// A validator's slots, blocks, rewards and delegators in one epoch.
#[utoipa::path(
    get, path = "/v1/validators/{address}/epochs/{epoch}", 
    params(("address" = AddressText, Path), (
        "epoch" = String, Path, description = "A number, or `latest` for the latest complete epoch",
        pattern = "^(latest|[0-9]{1,19})$"
    ), Paging),
    responses((status = 200, body = Epoch), (status = "default", body = ErrorBody))
)]
pub(super) async fn epoch(api: Data<Api>, path: Path<(String, String)>, paging: Query<Paging>) -> Answer<Epoch> {
    let validator = parse_address(&path.0)?.to_string();
    let epoch = parse_epoch(&api, &path.1)?;
    let page = paging.page.unwrap_or(0);
    let request = GetEpochReportRequest { validator: validator.clone(), epoch, page };
    let answer = api.store().get_epoch_report(request).await?.into_inner();
    let complete = answer.complete;
    let EpochReport { record, delegations } = answer.try_into()?;
    let delegators =
        delegations.iter().map(|each| Delegator { address: each.staker.to_string(), stake: each.stake.to_string() });
    Ok(Json(Epoch {
        validator,
        epoch,
        complete,
        slots: record.slots,
        stake: record.stake.to_string(),
        blocks_produced: record.produced,
        blocks_missed: record.missed,
        rewards_paid: record.paid.to_string(),
        rewards_burned: record.burned.to_string(),
        delegator_count: record.delegators,
        delegators: delegators.collect(),
        next_page: page
            .checked_add(1)
            .filter(|next| u64::from(*next) * (EpochReport::PAGE_SIZE as u64) < record.delegators),
    }))
}

fn parse_epoch(api: &Api, text: &str) -> Result<u64, ApiError> {
    if text != "latest" {
        return text.parse().map_err(|_| ApiError::bad_request("bad_path", "name an epoch by its number, or latest"));
    }
    match api.spec.params.last_complete_epoch(api.view()?.finalized.height).0 {
        0 => Err(ApiError::not_found("no epoch is complete yet; the first is, one batch after its end")),
        epoch => Ok(epoch),
    }
}
