//! Server-sent events.
//!
//! Events are derived from the chain and never queued. An id names a block and how many of its events
//! the client has had, so a stream resumes on any node, however long it was away.

use actix_web::web::{Data, Query};
use actix_web::{HttpRequest, HttpResponse};
use albatross_messages::{BlockRef, ChainStep};
use albatross_proto::store::FollowChainRequest;
use albatross_types::{BlockId, BlockSummary, Height, Params};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::{Code, Status};
use utoipa::IntoParams;

use super::blocks::summary;
use super::error::{ApiError, ErrorBody};
use super::event_stream::{self, RETRY_PAUSE, Source};
use super::schemas::SentEvent;
use super::{Api, Limits};

/// As the count in an id: the client has had all of the block's events.
const WHOLE_BLOCK: usize = u32::MAX as usize;

/// One client's place in the chain.
struct Follower {
    api: Data<Api>,
    cursor: Cursor,
}

#[derive(Clone, Copy)]
enum Cursor {
    /// It has had nothing, and starts with this block.
    Before(BlockRef),
    /// It has had the first events of a block, which this node may not have yet.
    Within {
        block: BlockId,
        had: usize,
    },
    After(BlockId),
}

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
    params(Start, (
        "Last-Event-ID" = Option<String>, Header, nullable = false, description = "Resume after the event with this id",
        pattern = "^([0-9]{1,19}-[0-9a-f]{64}-[0-9]{1,10})?$"
    )),
    responses((status = 200, content_type = "text/event-stream", body = SentEvent), (status = "default", body = ErrorBody))
)]
pub(super) async fn events(
    api: Data<Api>,
    limits: Data<Limits>,
    request: HttpRequest,
    start: Query<Start>,
) -> HttpResponse {
    open(api, &limits, &request, start.from).await.unwrap_or_else(|error| error.response_to(&request))
}

async fn open(
    api: Data<Api>,
    limits: &Limits,
    request: &HttpRequest,
    from: Option<u64>,
) -> Result<HttpResponse, ApiError> {
    let place = event_stream::take_place(&api, limits, request)?;
    let start = Cursor::Before(from.map_or(BlockRef::Head, |height| BlockRef::Height(Height(height))));
    let cursor = event_stream::last_event_id(request, parse_id)?.unwrap_or(start);
    let mut follower = Follower { api, cursor };
    // The stream opens even while the store is away, and its events start when that is back.
    let first = match follower.cursor {
        Cursor::Before(_) if follower.api.view().is_ok() => match follower.advance().await.map_err(ApiError::from) {
            Err(error) if !error.is_passing() => return Err(error),
            first => first.unwrap_or_default(),
        },
        Cursor::Within { block, .. } => match summary(&follower.api, BlockRef::Hash(block.hash)).await {
            Err(status) if status.code() == Code::OutOfRange => return Err(status.into()),
            _ => String::new(),
        },
        _ => String::new(),
    };
    Ok(event_stream::respond(request, &first, follower, place))
}

impl Source for Follower {
    /// Fails if the next block is pruned, or the first one does not exist.
    async fn next_events(&mut self) -> Result<String, Status> {
        let mut views = self.api.view.clone();
        loop {
            let head = views.borrow_and_update().as_ref().map(|view| view.head_hash);
            let has_news = match self.cursor {
                Cursor::After(block) => head.is_some_and(|head| head != block.hash),
                _ => head.is_some(),
            };
            if has_news {
                match self.advance().await {
                    Ok(text) if text.is_empty() => {}
                    Ok(text) => return Ok(text),
                    Err(status) if matches!(status.code(), Code::OutOfRange | Code::NotFound) => return Err(status),
                    Err(_) => {
                        tokio::time::sleep(RETRY_PAUSE).await;
                        continue;
                    }
                }
            }
            if views.changed().await.is_err() {
                std::future::pending::<()>().await;
            }
        }
    }

    /// A client that has had no event yet gets the error as a status when it comes back.
    fn last_words(&self, error: &Status) -> String {
        let pruned = json!({ "type": "pruned", "message": error.message() });
        match self.cursor {
            Cursor::Before(_) => ":\n\n".into(),
            Cursor::Within { block, had } => render(block, had, pruned),
            Cursor::After(block) => render(block, WHOLE_BLOCK, pruned),
        }
    }
}

impl Follower {
    /// The events that the store has after the cursor, which moves past them. It can be cancelled and loses nothing.
    async fn advance(&mut self) -> Result<String, Status> {
        let params = &self.api.spec.params;
        let (last, had) = match self.cursor {
            Cursor::Before(first) => {
                let block = summary(&self.api, first).await?;
                self.cursor = Cursor::After(block.id());
                return Ok(render_block(params, &block, 0));
            }
            Cursor::Within { block, had } => (block, Some(had)),
            Cursor::After(block) => (block, None),
        };
        let answer = self.api.store().follow_chain(FollowChainRequest { after: Some(last.into()) }).await?;
        let ChainStep { revert_to, blocks } = answer.into_inner().try_into()?;

        let mut text = String::new();
        if let Some(block) = revert_to {
            text = render(block, WHOLE_BLOCK, json!({ "type": "revert" }));
        } else if let Some(had) = had {
            match summary(&self.api, BlockRef::Hash(last.hash)).await {
                Ok(block) => text = render_block(params, &block, had),
                // The client comes from a node that is ahead, and this one has yet to get the block.
                Err(status) if status.code() == Code::NotFound && blocks.is_empty() => return Ok(text),
                Err(status) if status.code() == Code::NotFound => return Err(Status::aborted("the chain has moved")),
                Err(status) => return Err(status),
            }
        }
        text.extend(blocks.iter().map(|block| render_block(params, block, 0)));
        self.cursor = Cursor::After(blocks.last().map(BlockSummary::id).or(revert_to).unwrap_or(last));
        Ok(text)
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

fn parse_id(id: &str) -> Option<Cursor> {
    let [height, hash, had] = id.split('-').collect::<Vec<_>>()[..] else { return None };
    let block = BlockId { height: Height(height.parse().ok()?), hash: hash.parse().ok()? };
    Some(Cursor::Within { block, had: had.parse().ok()? })
}
