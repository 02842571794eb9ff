//! The transactions that wait for a block, by sender.

use actix_web::web::{Data, Json, Path, Query};
use albatross_proto::store::list_mempool_request::Scope;
use albatross_proto::store::{ListMempoolRequest, list_mempool_response as listed};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::error::{ApiError, ErrorBody, parse_address, parse_limit};
use super::schemas::{AddressText, AmountText, HashText};
use super::{Answer, Api};

#[derive(Serialize, ToSchema)]
pub(super) struct Mempool {
    /// All pending transactions, validators' signals included.
    size: u64,
    /// In order of address.
    senders: Vec<Sender>,
    /// Null on the last page.
    #[schema(value_type = Option<AddressText>)]
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Sender {
    #[schema(value_type = AddressText)]
    address: String,
    /// The nonce that a block can take now.
    nonce: u64,
    /// The first nonce that no pending transaction has.
    next_nonce: u64,
    /// How many of its transactions wait.
    pending: u64,
    /// The first runs of missing nonces, 16 at most. No later transaction goes into a block until they are filled.
    gaps: Vec<Gap>,
}

#[derive(Serialize, ToSchema)]
struct Gap {
    first: u64,
    last: u64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct SenderQueue {
    #[serde(flatten)]
    sender: Sender,
    /// The first 100, in order of nonce.
    transactions: Vec<Pending>,
}

#[derive(Serialize, ToSchema)]
struct Pending {
    #[schema(value_type = HashText)]
    hash: String,
    nonce: u64,
    #[schema(value_type = AmountText)]
    fee: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// The `next` of the page before.
    #[param(value_type = Option<AddressText>)]
    after: Option<String>,
    /// From 1 to 100, which is the default.
    #[param(minimum = 1, maximum = 100)]
    limit: Option<u32>,
}

impl From<&listed::Sender> for Sender {
    fn from(sender: &listed::Sender) -> Self {
        Self {
            address: sender.address.clone(),
            nonce: sender.nonce,
            next_nonce: sender.next_nonce,
            pending: sender.pending,
            gaps: sender.gaps.iter().map(|gap| Gap { first: gap.first, last: gap.last }).collect(),
        }
    }
}

/// The senders that have transactions pending at this node.
#[utoipa::path(
    get, path = "/v1/mempool", params(Paging),
    responses((status = 200, body = Mempool), (status = "default", body = ErrorBody))
)]
pub(super) async fn mempool(api: Data<Api>, paging: Query<Paging>) -> Answer<Mempool> {
    let after = paging.after.as_deref().map(parse_address).transpose()?;
    let scope = after.map(|after| Scope::After(after.to_string()));
    let page = api.store().list_mempool(ListMempoolRequest { scope, limit: parse_limit(paging.limit)? }).await?;
    let page = page.into_inner();
    Ok(Json(Mempool {
        size: page.size,
        senders: page.senders.iter().map(Sender::from).collect(),
        next: page.senders.last().filter(|_| page.has_more).map(|last| last.address.clone()),
    }))
}

/// One sender's pending transactions. It may have none.
#[utoipa::path(
    get, path = "/v1/mempool/{address}", params(("address" = AddressText, Path)),
    responses((status = 200, body = SenderQueue), (status = "default", body = ErrorBody))
)]
pub(super) async fn sender_queue(api: Data<Api>, address: Path<String>) -> Answer<SenderQueue> {
    let scope = Some(Scope::Sender(parse_address(&address)?.to_string()));
    let page = api.store().list_mempool(ListMempoolRequest { scope, limit: 1 }).await?.into_inner();
    let sender = page.senders.first().ok_or_else(ApiError::unavailable)?;
    let transactions = sender.transactions.iter().map(|pending| Pending {
        hash: hex::encode(&pending.hash),
        nonce: pending.nonce,
        fee: pending.fee.to_string(),
    });
    Ok(Json(SenderQueue { sender: sender.into(), transactions: transactions.collect() }))
}
