//! The one place where an error becomes an HTTP status.

use std::fmt::{self, Display};

use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse, ResponseError};
use albatross_types::Address;
use serde::Serialize;
use tonic::{Code, Status};
use utoipa::ToSchema;

const USUAL_PAGE: u32 = 100;
const LONG_PAGE: u32 = 1_000;

#[derive(Debug)]
pub(super) struct ApiError {
    status: StatusCode,
    problem: Problem,
}

/// The body of every error.
#[derive(Serialize, ToSchema)]
pub(super) struct ErrorBody {
    error: Problem,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub(super) struct Problem {
    /// A stable name, for programs.
    pub code: String,
    /// The cause, for people.
    pub message: String,
}

impl Problem {
    pub fn new(code: &str, message: impl Display) -> Self {
        Self { code: code.into(), message: message.to_string() }
    }
}

impl ApiError {
    pub fn new(status: StatusCode, code: &str, message: impl Display) -> Self {
        Self { status, problem: Problem::new(code, message) }
    }

    pub fn bad_request(code: &str, message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, code, message)
    }

    pub fn not_found(message: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", message)
    }

    pub fn too_large(message: impl Display) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message)
    }

    pub fn busy(message: impl Display) -> Self {
        Self::new(StatusCode::TOO_MANY_REQUESTS, "busy", message)
    }

    pub fn unavailable() -> Self {
        Self::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "unavailable",
            "this node's store is unavailable; try again or use another node",
        )
    }

    /// Whether the same call may succeed in a moment.
    pub fn is_passing(&self) -> bool {
        matches!(self.status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE)
    }

    pub fn wrong_method(allowed: &'static str) -> HttpResponse {
        let mut response =
            Self::new(StatusCode::METHOD_NOT_ALLOWED, "wrong_method", format!("this route takes {allowed}")).response();
        response.headers_mut().insert(header::ALLOW, header::HeaderValue::from_static(allowed));
        response
    }

    /// A browser's `EventSource` gives up for good at any status but 200, so it is told to come back in its own terms.
    pub fn response_to(&self, request: &HttpRequest) -> HttpResponse {
        let is_event_source = request.headers().get(header::ACCEPT).is_some_and(|accept| accept == "text/event-stream")
            && request.path().starts_with("/v1/events");
        match self.status {
            StatusCode::TOO_MANY_REQUESTS if is_event_source => HttpResponse::Ok()
                .content_type("text/event-stream")
                .insert_header((header::CACHE_CONTROL, "no-store"))
                .body(format!(": {self}\n\n")),
            _ => self.response(),
        }
    }

    pub fn response(&self) -> HttpResponse {
        let mut response = HttpResponse::build(self.status);
        if matches!(
            self.status,
            StatusCode::PAYLOAD_TOO_LARGE | StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE
        ) {
            response.insert_header((header::RETRY_AFTER, "1"));
        }
        response.json(ErrorBody { error: self.problem.clone() })
    }
}

/// Users' input is checked before the store is called, so what remains is never the user's fault.
impl From<Status> for ApiError {
    fn from(status: Status) -> Self {
        match status.code() {
            Code::NotFound => Self::not_found(status.message()),
            Code::OutOfRange => Self::new(StatusCode::GONE, "pruned", status.message()),
            Code::ResourceExhausted => Self::busy(status.message()),
            Code::DataLoss | Code::InvalidArgument => {
                Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", status.message())
            }
            Code::Unimplemented => {
                let message = "this node's store is of an older release, which lacks this route; upgrade it";
                Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", message)
            }
            _ => Self::unavailable(),
        }
    }
}

impl Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.problem.message.fmt(f)
    }
}

impl ResponseError for ApiError {
    fn status_code(&self) -> StatusCode {
        self.status
    }

    fn error_response(&self) -> HttpResponse {
        self.response()
    }
}

pub(super) fn parse_address(text: &str) -> Result<Address, ApiError> {
    text.parse().map_err(|error| ApiError::bad_request("bad_address", error))
}

/// How long a page of a list may be.
pub(super) fn parse_limit(limit: Option<u32>) -> Result<u32, ApiError> {
    limit_up_to(USUAL_PAGE, limit)
}

/// [`parse_limit`], for the lists that a program reads whole.
pub(super) fn parse_long_limit(limit: Option<u32>) -> Result<u32, ApiError> {
    limit_up_to(LONG_PAGE, limit)
}

fn limit_up_to(most: u32, limit: Option<u32>) -> Result<u32, ApiError> {
    let limit = Some(limit.unwrap_or(USUAL_PAGE)).filter(|limit| (1..=most).contains(limit));
    limit.ok_or_else(|| ApiError::bad_request("bad_query", format!("limit must be from 1 to {most}")))
}
