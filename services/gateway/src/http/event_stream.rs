//! What the streams of server-sent events have in common.

use std::convert::Infallible;
use std::time::Duration;

use actix_web::http::Method;
use actix_web::web::Bytes;
use actix_web::{HttpRequest, HttpResponse};
use futures::{StreamExt, stream};
use tonic::Status;

use super::error::ApiError;
use super::{Api, Limits};

/// A comment is sent after this long without an event, which also finds clients that have gone.
const KEEPALIVE: Duration = Duration::from_secs(15);
pub(super) const RETRY_PAUSE: Duration = Duration::from_millis(500);

/// One client's source of events.
pub(super) trait Source: 'static {
    /// Waits until there are events. It can be cancelled and loses nothing. An error ends the stream.
    async fn next_events(&mut self) -> Result<String, Status>;

    fn last_words(&self, error: &Status) -> String;
}

/// The result holds one of the node's places for streams, and one of the client's.
pub(super) fn take_place(api: &Api, limits: &Limits, request: &HttpRequest) -> Result<impl Sized + use<>, ApiError> {
    let busy = |_| ApiError::busy("too many event streams are open");
    Ok((api.event_streams.clone().try_acquire_owned().map_err(busy)?, limits.admit_stream(limits.client_of(request))?))
}

pub(super) fn last_event_id<T>(request: &HttpRequest, parse: fn(&str) -> Option<T>) -> Result<Option<T>, ApiError> {
    let id = request.headers().get("last-event-id").filter(|id| !id.is_empty());
    let invalid = || ApiError::bad_request("bad_event_id", "Last-Event-ID is not an id from this API");
    id.map(|id| id.to_str().ok().and_then(parse).ok_or_else(invalid)).transpose()
}

/// Sends `first`, and then what `source` gives. `place` is held for as long as the stream is open.
pub(super) fn respond(
    request: &HttpRequest,
    first: &str,
    source: impl Source,
    place: impl Sized + 'static,
) -> HttpResponse {
    let mut response = HttpResponse::Ok();
    response.content_type("text/event-stream");
    response.insert_header(("cache-control", "no-store"));
    // Without this, nginx holds the events back until its buffer is full.
    response.insert_header(("x-accel-buffering", "no"));
    let open = (request.method() != Method::HEAD).then_some((source, place));
    let rest = stream::unfold(open, |open| async move {
        let (mut source, place) = open?;
        match tokio::time::timeout(KEEPALIVE, source.next_events()).await.unwrap_or_else(|_| Ok(":\n\n".into())) {
            Ok(text) => Some((text, Some((source, place)))),
            Err(status) => Some((source.last_words(&status), None)),
        }
    });
    let body = stream::iter([format!(":\n\n{first}")]).chain(rest).map(|text| Ok::<_, Infallible>(Bytes::from(text)));
    response.streaming(body)
}
