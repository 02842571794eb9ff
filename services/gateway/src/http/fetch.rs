//! The questions of light clients and of snapshot exports. Each answer carries its own proof.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use actix_web::middleware::DefaultHeaders;
use actix_web::web::{Bytes, Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use albatross_light::Question;
use albatross_proto::store::AnswerQuestionRequest;
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;

use super::error::{ApiError, ErrorBody};
use super::schemas::Binary;
use super::{Api, Limits};

const BODY_TIMEOUT: Duration = Duration::from_secs(5);
/// Questions that are at the store at once, so that peers' questions never wait behind many.
const MAX_QUESTIONS: usize = 4;
const PLACE_TIMEOUT: Duration = Duration::from_secs(5);
/// An answer is sent in pieces of this size, and there is room for so many while slow clients read.
const PIECE_BYTES: usize = 32 << 10;
const MAX_PIECES: usize = 2_048;
const SEND_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Room {
    questions: Semaphore,
    pieces: Arc<Semaphore>,
}

impl Default for Room {
    fn default() -> Self {
        Self { questions: Semaphore::new(MAX_QUESTIONS), pieces: Arc::new(Semaphore::new(MAX_PIECES)) }
    }
}

/// Any page may ask, since the route changes nothing and tells only what every peer is told.
pub(super) fn for_any_origin() -> DefaultHeaders {
    DefaultHeaders::new()
        .add(("access-control-allow-origin", "*"))
        .add(("access-control-allow-headers", "content-type"))
}

/// Answers a light client's question. Both are in the binary form that peers use.
#[utoipa::path(
    post, path = "/v1/fetch", request_body(content = inline(Binary), content_type = "application/octet-stream"),
    responses(
        (status = 200, content_type = "application/octet-stream", body = inline(Binary)),
        (status = "default", body = ErrorBody)
    )
)]
pub(super) async fn fetch(
    api: Data<Api>,
    limits: Data<Limits>,
    request: HttpRequest,
    body: Payload,
) -> Result<HttpResponse, ApiError> {
    let question = super::read_body(body, Question::MAX_BYTES, BODY_TIMEOUT).await?.to_vec();
    Question::from_message(&question).map_err(|error| ApiError::bad_request("malformed", error))?;
    let busy = || ApiError::busy("too many questions are being answered");
    let place = tokio::time::timeout(PLACE_TIMEOUT, api.fetches.questions.acquire()).await.map_err(|_| busy())?;
    let answer =
        Bytes::from(api.store().answer_question(AnswerQuestionRequest { question }).await?.into_inner().answer);
    drop(place);

    let length = answer.len();
    let mut response = HttpResponse::Ok();
    response.content_type("application/octet-stream");
    if length <= PIECE_BYTES {
        return Ok(response.body(answer));
    }
    let room = api.fetches.pieces.clone().try_acquire_many_owned(length.div_ceil(PIECE_BYTES) as u32);
    let held = (room.map_err(|_| busy())?, limits.admit_stream(limits.client_of(&request))?);
    let (pieces, body) = mpsc::channel(1);
    // A client that stops reading loses the rest, and the room comes back.
    tokio::spawn(tokio::time::timeout(SEND_TIMEOUT, async move {
        for piece in answer.chunks(PIECE_BYTES).map(Bytes::copy_from_slice) {
            let Ok(()) = pieces.send(Ok::<_, Infallible>(piece)).await else { break };
        }
        drop(held);
    }));
    Ok(response.no_chunking(length as u64).streaming(ReceiverStream::new(body)))
}
