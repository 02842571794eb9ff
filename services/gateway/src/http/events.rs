//! Server-sent events.
//!
//! Events are derived from the chain and never queued. An id names a block and how many of its events
//! the client has had, so a stream resumes on any node, however long it was away.

use std::convert::Infallible;
use std::time::Duration;

use actix_web::web::{Bytes, Data, Query};
use actix_web::{HttpRequest, HttpResponse};
use albatross_messages::{BlockRef, ChainStep};
use albatross_proto::store::FollowChainRequest;
use albatross_types::{BlockId, BlockSummary, Height, Params};
use futures::{StreamExt, stream};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Code;
use utoipa::IntoParams;

use super::blocks::summary;
use super::error::{ApiError, ErrorBody};
use super::{Api, Limits};

/// A comment is sent after this long without an event, which also finds clients that have gone.
const KEEPALIVE: Duration = Duration::from_secs(15);
const RETRY_PAUSE: Duration = Duration::from_millis(500);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Start {
    /// Start with the block at this height, not with the head. `Last-Event-ID` wins over it.
    from: Option<u64>,
}

/// The main chain as it changes.
///
/// Each event's data is JSON with its `type` and its block's `height` and `hash`. A block gives `head`,
/// then any `penalty`, `jail`, `reward` and `upgrade`, then `finality` if it is a macro block. `revert`
/// names the block that the chain has gone back to: all events above it are void. `pruned` ends the stream of
/// a full node that no longer has the next block.
#[utoipa::path(
    get, path = "/v1/events",
    params(Start, ("Last-Event-ID" = Option<String>, Header, description = "Resume after the event with this id")),
    responses((status = 200, content_type = "text/event-stream", body = String), (status = "default", body = ErrorBody))
)]
pub(super) async fn events(
    api: Data<Api>,
    limits: Data<Limits>,
    request: HttpRequest,
    start: Query<Start>,
) -> Result<HttpResponse, ApiError> {
    let place =
        api.event_streams.clone().try_acquire_owned().map_err(|_| ApiError::busy("too many event streams are open"))?;
    let place = (place, limits.admit_stream(request.peer_addr())?);
    let (cursor, first) = match request.headers().get("last-event-id").filter(|id| !id.is_empty()) {
        Some(id) => {
            let id = id.to_str().ok().and_then(parse_id);
            let (cursor, had) =
                id.ok_or_else(|| ApiError::bad_request("bad_event_id", "Last-Event-ID is not an id from this API"))?;
            match summary(&api, BlockRef::Hash(cursor.hash)).await {
                Ok(block) => (block.id(), render_block(&api.spec.params, &block, had)),
                Err(status) if status.code() == Code::NotFound => (cursor, String::new()),
                Err(status) => return Err(status.into()),
            }
        }
        None => {
            let block =
                summary(&api, start.from.map_or(BlockRef::Head, |height| BlockRef::Height(Height(height)))).await?;
            (block.id(), render_block(&api.spec.params, &block, 0))
        }
    };
    let rest = stream::unfold(Some((api, cursor, place)), |open| async move {
        let (api, mut cursor, place) = open?;
        match tokio::time::timeout(KEEPALIVE, next_events(&api, &mut cursor))
            .await
            .unwrap_or_else(|_| Ok(":\n\n".into()))
        {
            Ok(text) => Some((text, Some((api, cursor, place)))),
            Err(message) => {
                Some((render(cursor, u32::MAX as usize, json!({ "type": "pruned", "message": message })), None))
            }
        }
    });
    let body = stream::iter([format!(":\n\n{first}")]).chain(rest).map(|text| Ok::<_, Infallible>(Bytes::from(text)));
    Ok(HttpResponse::Ok()
        .content_type("text/event-stream")
        .insert_header(("cache-control", "no-store"))
        .streaming(body))
}

/// Waits until the chain has moved from `cursor`, and moves it along. Fails if the next block is pruned.
async fn next_events(api: &Api, cursor: &mut BlockId) -> Result<String, String> {
    let mut views = api.view.clone();
    loop {
        let has_moved = views.borrow_and_update().as_ref().is_some_and(|view| view.head_hash != cursor.hash);
        if has_moved {
            let answer = api.store().follow_chain(FollowChainRequest { after: Some((*cursor).into()) }).await;
            if let Some(pruned) = answer.as_ref().err().filter(|status| status.code() == Code::OutOfRange) {
                return Err(pruned.message().into());
            }
            let Ok(ChainStep { revert_to, blocks }) = answer.and_then(|answer| answer.into_inner().try_into()) else {
                tokio::time::sleep(RETRY_PAUSE).await;
                continue;
            };
            if let Some(reached) = blocks.last().map(BlockSummary::id).or(revert_to) {
                *cursor = reached;
                let revert = revert_to.map(|block| render(block, u32::MAX as usize, json!({ "type": "revert" })));
                return Ok(revert
                    .into_iter()
                    .chain(blocks.iter().map(|block| render_block(&api.spec.params, block, 0)))
                    .collect());
            }
        }
        if views.changed().await.is_err() {
            std::future::pending::<()>().await;
        }
    }
}

/// A block's events, less the first `had`.
fn render_block(params: &Params, block: &BlockSummary, had: usize) -> String {
    let head = json!({
        "type": "head",
        "kind": block.header.block_kind(params),
        "parent_hash": block.header.parent_hash,
        "timestamp_ms": block.header.timestamp,
        "producer": block.outcome.producer,
        "transaction_count": block.transactions.len(),
    });
    let finality = block.header.macro_fields().map(|_| json!({ "type": "finality" }));
    let events = [head].into_iter().chain(block.outcome.events.iter().map(|event| json!(event))).chain(finality);
    events.enumerate().skip(had).map(|(index, event)| render(block.id(), index + 1, event)).collect()
}

fn render(block: BlockId, count: usize, mut event: Value) -> String {
    event["height"] = json!(block.height);
    event["hash"] = json!(block.hash);
    let name = event["type"].as_str().unwrap_or_default();
    format!("id: {}-{}-{count}\nevent: {name}\ndata: {event}\n\n", block.height, block.hash)
}

fn parse_id(id: &str) -> Option<(BlockId, usize)> {
    let [height, hash, had] = id.split('-').collect::<Vec<_>>()[..] else { return None };
    Some((BlockId { height: Height(height.parse().ok()?), hash: hash.parse().ok()? }, had.parse().ok()?))
}
