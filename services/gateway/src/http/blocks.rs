//! Blocks.

use actix_web::web::{Data, Json, Path};
use albatross_messages::BlockRef;
use albatross_proto::canonical;
use albatross_proto::store::GetBlockRequest;
use albatross_types::{BlockKind, BlockSummary, Event, Height, Offence, Params};
use serde::Serialize;
use utoipa::ToSchema;

use super::error::{ApiError, ErrorBody};
use super::schemas::{AddressText, HashText};
use super::{Answer, Api};

#[derive(Serialize, ToSchema)]
pub(super) struct Block {
    height: u64,
    /// For genesis, the chain id.
    #[schema(value_type = HashText)]
    hash: String,
    #[schema(value_type = HashText)]
    parent_hash: String,
    /// `micro`, `skip`, `checkpoint` or `election`.
    #[schema(value_type = String)]
    kind: BlockKind,
    version: u16,
    epoch: u64,
    batch: u64,
    timestamp_ms: u64,
    /// The slot owner's validator: for a skip block, the one that was skipped. Null for genesis.
    #[schema(value_type = Option<AddressText>)]
    producer: Option<String>,
    /// For a macro block, the Tendermint round in which it was first proposed.
    round: Option<u32>,
    #[schema(value_type = HashText)]
    seed: String,
    #[schema(value_type = HashText)]
    state_root: String,
    /// Hashes.
    #[schema(value_type = Vec<HashText>)]
    transactions: Vec<String>,
    evidence: Vec<Evidence>,
    /// Each has a `type` and the fields of the server-sent event of that name.
    #[schema(value_type = Vec<Object>)]
    events: Vec<Event>,
}

#[derive(Serialize, ToSchema)]
struct Evidence {
    /// `fork`, `double_proposal` or `double_vote`.
    #[schema(value_type = String)]
    kind: Offence,
    #[schema(value_type = AddressText)]
    validator: String,
    /// Where the offence took place.
    height: u64,
}

impl Block {
    fn new(params: &Params, BlockSummary { hash, header, transactions, evidence, outcome }: BlockSummary) -> Self {
        let evidence = evidence.iter().map(|proof| Evidence {
            kind: proof.offence(),
            validator: proof.accused().to_string(),
            height: proof.height().0,
        });
        Self {
            height: header.height.0,
            hash: hash.to_string(),
            parent_hash: header.parent_hash.to_string(),
            kind: header.block_kind(params),
            version: header.version.0,
            epoch: params.epoch_of(header.height).0,
            batch: params.batch_of(header.height).0,
            timestamp_ms: header.timestamp.0,
            producer: outcome.producer.map(|producer| producer.to_string()),
            round: header.macro_fields().map(|fields| fields.round.0),
            seed: header.seed.to_string(),
            state_root: header.state_root.to_string(),
            transactions: transactions.iter().map(ToString::to_string).collect(),
            evidence: evidence.collect(),
            events: outcome.events,
        }
    }
}

/// A block of the main chain.
#[utoipa::path(
    get, path = "/v1/blocks/{block}",
    params((
        "block" = String, Path, description = "A height, a hash, `head` or `finalized`",
        pattern = "^(head|finalized|[0-9]{1,19}|[0-9a-f]{64})$"
    )),
    responses((status = 200, body = Block), (status = "default", body = ErrorBody))
)]
pub(super) async fn block(api: Data<Api>, name: Path<String>) -> Answer<Block> {
    Ok(Json(Block::new(&api.spec.params, summary(&api, parse_block(&name)?).await?)))
}

pub(super) fn parse_block(name: &str) -> Result<BlockRef, ApiError> {
    // A hash may be all digits, so it is tried first: no height is 64 digits long.
    match (name, name.parse(), name.parse()) {
        ("head", ..) => Ok(BlockRef::Head),
        ("finalized", ..) => Ok(BlockRef::Finalized),
        (_, Ok(hash), _) => Ok(BlockRef::Hash(hash)),
        (_, _, Ok(height)) => Ok(BlockRef::Height(Height(height))),
        _ => Err(ApiError::bad_request(
            "bad_block",
            "name a block by its height, its hash of 64 hex digits, head or finalized",
        )),
    }
}

pub(super) async fn summary(api: &Api, block: BlockRef) -> Result<BlockSummary, tonic::Status> {
    let answer = api.store().get_block(GetBlockRequest { block: Some(block.into()) }).await?;
    canonical("summary", &answer.into_inner().summary)
}
