//! The chain as a whole: status, parameters, supply and upgrades.

use actix_web::web::{Data, Json};
use albatross_messages::Economy;
use albatross_proto::canonical;
use albatross_proto::store::{GetEconomyRequest, GetProofRequest};
use albatross_types::{Amount, BlockId, Params};
use albatross_zk::ChainProof;
use serde::Serialize;
use utoipa::ToSchema;

use super::error::{ApiError, ErrorBody};
use super::schemas::{AmountText, HashText};
use super::{Answer, Api};

#[derive(Serialize, ToSchema)]
pub(super) struct Status {
    #[schema(value_type = HashText)]
    chain_id: String,
    head: Head,
    finalized: BlockPointer,
    /// The epoch of the next block. The first is 1.
    epoch: u64,
    /// The protocol version of the next block's rules.
    version: u16,
    /// False while the node is catching up, or has none of the peers that it should have.
    synced: bool,
    /// Why it is not synced.
    reasons: Vec<String>,
    peers: u32,
    /// `history` or `full`.
    mode: String,
    /// A full node has pruned the blocks between genesis and this one.
    oldest_height: u64,
    /// The last epoch that this node's recursive proof covers.
    proved_epoch: Option<u64>,
    /// Null unless the node is catching up.
    progress: Option<Progress>,
    /// True once no block has come for three skip timeouts after one was due. `/v1/consensus` says who is silent.
    stalled: bool,
    /// How late the next block is. Null unless the chain has stalled.
    stalled_for_ms: Option<u64>,
    /// The genesis time, while that is in the future.
    starts_at_ms: Option<u64>,
    /// Why no blocks are coming, for people: the chain has stalled, or has yet to start.
    notice: Option<String>,
    /// The next block at which an election's candidates are fixed.
    next_snapshot_height: u64,
    /// An estimate. Null on a chain that has stalled or is unpaced, and while the node is catching up.
    next_snapshot_due_ms: Option<u64>,
    next_election_height: u64,
    next_election_due_ms: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct Head {
    height: u64,
    #[schema(value_type = HashText)]
    hash: String,
    timestamp_ms: u64,
}

#[derive(Serialize, ToSchema)]
struct Progress {
    /// `elections`, `state` or `blocks`. They count epochs, shares of the accounts, and heights.
    phase: String,
    done: u64,
    total: u64,
    /// Until the end of this phase, once that can be estimated.
    seconds_left: Option<u64>,
    /// What holds it up.
    note: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Proof {
    epoch: u64,
    /// The hash of the election block that ends that epoch.
    #[schema(value_type = HashText)]
    election: String,
    /// In hex.
    proof: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct BlockPointer {
    height: u64,
    #[schema(value_type = HashText)]
    hash: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Supply {
    #[schema(value_type = AmountText)]
    genesis: String,
    #[schema(value_type = AmountText)]
    minted: String,
    #[schema(value_type = AmountText)]
    burned: String,
    /// `genesis + minted - burned`: all balances, stake, contracts and unpaid rewards.
    #[schema(value_type = AmountText)]
    total: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Upgrade {
    version: u16,
    next_version: u16,
    /// An upgrade needs more than this share of the snapshot's stake.
    threshold_percent: u8,
    /// Among the validators that are active now.
    support: Support,
    /// In the latest snapshot, which is what an election block is judged by.
    snapshot_support: Support,
}

#[derive(Serialize, ToSchema)]
struct Support {
    #[schema(value_type = AmountText)]
    supporting_stake: String,
    #[schema(value_type = AmountText)]
    total_stake: String,
    /// Rounded down to two decimals.
    percent: f64,
}

impl From<BlockId> for BlockPointer {
    fn from(id: BlockId) -> Self {
        Self { height: id.height.0, hash: id.hash.to_string() }
    }
}

impl From<[Amount; 2]> for Support {
    fn from([supporting, total]: [Amount; 2]) -> Self {
        let percent = (u128::from(supporting.0) * 10_000 / u128::from(total.0.max(1))) as f64 / 100.0;
        Self { supporting_stake: supporting.to_string(), total_stake: total.to_string(), percent }
    }
}

/// Where this node stands.
#[utoipa::path(get, path = "/v1/status", responses((status = 200, body = Status), (status = "default", body = ErrorBody)))]
pub(super) async fn status(api: Data<Api>) -> Answer<Status> {
    let report = api.report()?;
    let view = &report.view;
    let snapshot = report.next_snapshot();
    let election = report.next_election();
    let reasons = api.health.reasons();
    let node = api.node.borrow().clone().ok_or_else(ApiError::unavailable)?;
    Ok(Json(Status {
        chain_id: api.spec.id.to_string(),
        head: Head {
            height: view.head.height.0,
            hash: view.head_hash.to_string(),
            timestamp_ms: view.head.timestamp.0,
        },
        finalized: view.finalized.into(),
        epoch: api.spec.params.epoch_of(view.next_height()).0,
        version: view.head.version.0,
        synced: reasons.is_empty(),
        reasons,
        peers: *api.peers.borrow(),
        mode: node.mode,
        oldest_height: node.oldest_height,
        proved_epoch: Some(node.proved_epoch).filter(|epoch| *epoch > 0),
        progress: node.progress.map(|it| Progress {
            phase: it.phase,
            done: it.done,
            total: it.total,
            seconds_left: it.seconds_left,
            note: it.note,
        }),
        stalled: report.stalled_for.is_some(),
        stalled_for_ms: report.stalled_for.map(|late| late.0),
        starts_at_ms: report.starts_at().map(|start| start.0),
        notice: report.notice(),
        next_snapshot_height: snapshot.height.0,
        next_snapshot_due_ms: snapshot.due.map(|due| due.0),
        next_election_height: election.height.0,
        next_election_due_ms: election.due.map(|due| due.0),
    }))
}

/// The `params` table of the genesis file.
#[utoipa::path(get, path = "/v1/params", responses((status = 200, body = Object), (status = "default", body = ErrorBody)))]
pub(super) async fn params(api: Data<Api>) -> Json<Params> {
    Json(api.spec.params)
}

/// The supply at the head.
#[utoipa::path(get, path = "/v1/supply", responses((status = 200, body = Supply), (status = "default", body = ErrorBody)))]
pub(super) async fn supply(api: Data<Api>) -> Answer<Supply> {
    let supply = economy(&api).await?.supply;
    let [genesis, minted, burned, total] =
        [supply.genesis, supply.minted, supply.burned, supply.total()].map(|amount| amount.to_string());
    Ok(Json(Supply { genesis, minted, burned, total }))
}

/// How much stake has signalled the next protocol version.
#[utoipa::path(get, path = "/v1/upgrade", responses((status = 200, body = Upgrade), (status = "default", body = ErrorBody)))]
pub(super) async fn upgrade(api: Data<Api>) -> Answer<Upgrade> {
    let Economy { version, active_support, snapshot_support, .. } = economy(&api).await?;
    Ok(Json(Upgrade {
        version: version.0,
        next_version: version.next().0,
        threshold_percent: api.spec.params.upgrade_threshold_percent,
        support: active_support.into(),
        snapshot_support: snapshot_support.into(),
    }))
}

/// The newest recursive proof of the election chain.
#[utoipa::path(get, path = "/v1/proof", responses((status = 200, body = Proof), (status = "default", body = ErrorBody)))]
pub(super) async fn proof(api: Data<Api>) -> Answer<Proof> {
    let bytes = api.proofs.clone().get_proof(GetProofRequest {}).await?.into_inner().proof;
    let bytes =
        bytes.ok_or_else(|| ApiError::not_found("this node has no recursive proof; follow the election blocks"))?;
    let proof: ChainProof = canonical("proof", &bytes)?;
    Ok(Json(Proof { epoch: proof.epoch, election: proof.election.to_string(), proof: hex::encode(bytes) }))
}

async fn economy(api: &Api) -> Result<Economy, ApiError> {
    Ok(api.store().get_economy(GetEconomyRequest {}).await?.into_inner().try_into()?)
}
