//! Every change of a balance, as pages and as server-sent events. Only final changes are shown, so none is ever void.

use std::time::Duration;

use actix_web::web::{Data, Json, Path, Query};
use actix_web::{HttpRequest, HttpResponse};
use albatross_messages::{ChangePage, FinalChange};
use albatross_proto::canonical;
use albatross_proto::store::ListChangesRequest;
use albatross_types::{Amount, Canonical, ChangeCursor, Reason};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tonic::{Code, Status};
use utoipa::{IntoParams, ToSchema};

use super::error::{ApiError, ErrorBody, parse_address, parse_long_limit};
use super::event_stream::{self, RETRY_PAUSE, Source};
use super::schemas::{AddressText, AmountText, CursorText, HashText, SentEvent};
use super::{Answer, Api, Limits};

/// A stream that is behind rests this long between pages, so that it cannot keep the store's history busy.
const PAGE_SPACING: Duration = Duration::from_millis(20);

#[derive(Serialize, ToSchema)]
pub(super) struct Changes {
    /// Final, and oldest first. A page may be short or empty before the end.
    changes: Vec<Change>,
    /// To pass as `after`. Null at the end.
    #[schema(value_type = Option<CursorText>)]
    next: Option<String>,
    /// Where this page ends, also at the end of the list. Pass it as `after` to get the changes that come later.
    #[schema(value_type = CursorText)]
    cursor: String,
    /// A full node has the changes after this block. It is 0 on a history node.
    oldest_height: u64,
    /// The balance before the first change that this node has. With all changes it adds up to the final balance.
    #[schema(value_type = AmountText)]
    opening_balance: String,
}

#[derive(Serialize, ToSchema)]
struct Change {
    /// With `address`, it names this change on every node.
    #[schema(value_type = CursorText)]
    cursor: String,
    height: u64,
    timestamp_ms: u64,
    #[schema(value_type = AddressText)]
    address: String,
    /// Negative if the coins leave the account.
    #[schema(pattern = "^-?[0-9]{1,20}$")]
    amount: String,
    /// `genesis`, `fee`, `transfer`, `reward`, `deposit`, `stake` or `contract`.
    #[schema(value_type = String)]
    reason: Reason,
    /// The other account of a transfer, or the validator, staker or contract concerned.
    #[schema(value_type = Option<AddressText>)]
    counterparty: Option<String>,
    /// Null for genesis and for a reward, and so are `nonce` and `memo`.
    #[schema(value_type = Option<HashText>)]
    transaction: Option<String>,
    /// That of the transaction's sender.
    nonce: Option<u64>,
    /// In hex. Null unless the transaction is in format 2.
    memo: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// A cursor, or a height. The default is the start of this node's history.
    #[param(pattern = "^([0-9]{1,19}(-[0-9]{1,9})?)?$")]
    after: Option<String>,
    /// From 1 to 1,000. The default is 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    /// Up to 100 addresses, with commas between them. The default is every address, after genesis.
    #[param(pattern = "^alb1[02-9ac-hj-np-z]{38}(,alb1[02-9ac-hj-np-z]{38}){0,99}$")]
    address: Option<String>,
    /// A cursor, or a height. The default is the start of this node's history. `Last-Event-ID` wins over it.
    #[param(pattern = "^([0-9]{1,19}(-[0-9]{1,9})?)?$")]
    after: Option<String>,
}

/// One client's place among the changes.
struct Follower {
    api: Data<Api>,
    addresses: Vec<String>,
    after: Option<ChangeCursor>,
}

impl From<FinalChange> for Change {
    fn from(FinalChange { cursor, timestamp, change, transaction }: FinalChange) -> Self {
        Self {
            cursor: cursor.to_string(),
            height: cursor.height.0,
            timestamp_ms: timestamp.0,
            address: change.address.to_string(),
            amount: change.signed_amount().to_string(),
            reason: change.reason,
            counterparty: change.counterparty.map(|address| address.to_string()),
            transaction: transaction.as_ref().map(|source| source.hash.to_string()),
            nonce: transaction.as_ref().map(|source| source.nonce),
            memo: transaction.and_then(|source| source.memo).map(|memo| memo.to_string()),
        }
    }
}

/// The final changes of an address's balance, oldest first. A cursor that a full node has pruned is refused.
#[utoipa::path(
    get, path = "/v1/accounts/{address}/changes", params(("address" = AddressText, Path), Paging),
    responses((status = 200, body = Changes), (status = "default", body = ErrorBody))
)]
pub(super) async fn changes(api: Data<Api>, address: Path<String>, paging: Query<Paging>) -> Answer<Changes> {
    let request = ListChangesRequest {
        addresses: vec![parse_address(&address)?.to_string()],
        after: parse_after(paging.after.as_deref())?.map(|after| after.encode()),
        limit: parse_long_limit(paging.limit)?,
        with_opening_balance: true,
    };
    let answer = api.store().list_changes(request).await?.into_inner();
    let ChangePage { changes, end, has_more, oldest } = canonical("page", &answer.page)?;
    Ok(Json(Changes {
        changes: changes.into_iter().map(Change::from).collect(),
        next: has_more.then(|| end.to_string()),
        cursor: end.to_string(),
        oldest_height: oldest.0,
        opening_balance: Amount(answer.opening_balance).to_string(),
    }))
}

/// The final changes of some addresses' balances, as they come.
///
/// Each `change` event has the fields of an entry of `/v1/accounts/{address}/changes`. A `progress` event says that
/// nothing up to its `cursor` is left out. `pruned` ends the stream of a full node that no longer has the next block.
#[utoipa::path(
    get, path = "/v1/events/changes",
    params(Filter, (
        "Last-Event-ID" = Option<String>, Header, nullable = false, description = "Resume after the event with this id",
        pattern = "^([0-9]{1,19}(-[0-9]{1,9})?)?$"
    )),
    responses((status = 200, content_type = "text/event-stream", body = SentEvent), (status = "default", body = ErrorBody))
)]
pub(super) async fn change_events(
    api: Data<Api>,
    limits: Data<Limits>,
    request: HttpRequest,
    filter: Query<Filter>,
) -> HttpResponse {
    open(api, &limits, &request, &filter).await.unwrap_or_else(|error| error.response_to(&request))
}

async fn open(
    api: Data<Api>,
    limits: &Limits,
    request: &HttpRequest,
    filter: &Filter,
) -> Result<HttpResponse, ApiError> {
    let place = event_stream::take_place(&api, limits, request)?;
    let addresses = filter.address.iter().flat_map(|list| list.split(','));
    let addresses: Vec<_> =
        addresses.map(|text| Ok(parse_address(text)?.to_string())).collect::<Result<_, ApiError>>()?;
    if addresses.len() > ChangePage::MAX_ADDRESSES {
        let message = format!("address lists over {}; leave it out to follow all", ChangePage::MAX_ADDRESSES);
        return Err(ApiError::bad_request("bad_query", message));
    }
    let after = parse_after(filter.after.as_deref())?;
    let last_event = event_stream::last_event_id(request, |id| id.parse().ok())?;
    let mut follower = Follower { api, addresses, after: last_event.or(after) };
    // The stream opens even while the store is away, and its events start when that is back.
    let first = match follower.api.view().is_ok() {
        true => match follower.advance().await.map_err(ApiError::from) {
            Err(error) if !error.is_passing() => return Err(error),
            first => first.unwrap_or_default(),
        },
        false => String::new(),
    };
    Ok(event_stream::respond(request, &first, follower, place))
}

impl Source for Follower {
    /// Fails if the next block is pruned.
    async fn next_events(&mut self) -> Result<String, Status> {
        let mut views = self.api.view.clone();
        loop {
            tokio::time::sleep(PAGE_SPACING).await;
            let after = self.after;
            let has_news = |finalized| after < Some(ChangeCursor::end_of(finalized));
            let waited = views.wait_for(|view| view.as_ref().is_some_and(|view| has_news(view.finalized.height)));
            if waited.await.is_err() {
                std::future::pending::<()>().await;
            }
            match self.advance().await {
                Ok(text) if !text.is_empty() => return Ok(text),
                Err(status) if status.code() == Code::OutOfRange => return Err(status),
                _ => tokio::time::sleep(RETRY_PAUSE).await,
            }
        }
    }

    fn last_words(&self, error: &Status) -> String {
        render(None, &json!({ "type": "pruned", "message": error.message() }))
    }
}

impl Follower {
    /// The events of the next page, which the cursor moves past. It can be cancelled and loses nothing.
    async fn advance(&mut self) -> Result<String, Status> {
        let request = ListChangesRequest {
            addresses: self.addresses.clone(),
            after: self.after.map(|after| after.encode()),
            limit: ChangePage::MAX_CHANGES as u32,
            with_opening_balance: false,
        };
        let page: ChangePage = canonical("page", &self.api.store().list_changes(request).await?.into_inner().page)?;
        let mut text = String::new();
        for change in page.changes {
            let cursor = change.cursor;
            let mut event = json!(Change::from(change));
            event["type"] = "change".into();
            text += &render(Some(cursor), &event);
        }
        // Without this, the client of a quiet address would come back with an id that has long been pruned.
        if self.after.replace(page.end) != Some(page.end) {
            let event = json!({ "type": "progress", "cursor": page.end.to_string(), "oldest_height": page.oldest });
            text += &render(Some(page.end), &event);
        }
        Ok(text)
    }
}

fn render(id: Option<ChangeCursor>, event: &Value) -> String {
    let id = id.map(|id| format!("id: {id}\n")).unwrap_or_default();
    format!("{id}event: {}\ndata: {event}\n\n", event["type"].as_str().unwrap_or_default())
}

/// An empty one is the start, so that a client can put whatever it has saved into the query.
fn parse_after(text: Option<&str>) -> Result<Option<ChangeCursor>, ApiError> {
    let after = text.filter(|text| !text.is_empty()).map(str::parse).transpose();
    after.map_err(|_| ApiError::bad_request("bad_query", "after must be a height, or a cursor of an earlier answer"))
}
