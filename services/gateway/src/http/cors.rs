//! Letting the pages of other sites call the API.

use actix_web::HttpResponse;
use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::Method;
use actix_web::http::header::{self, HeaderValue};
use actix_web::middleware::Next;
use actix_web::web::Data;

use crate::web_clients::Origin;

pub(super) struct AllowedOrigins(pub Vec<Origin>);

pub(super) async fn apply(
    allowed: Data<AllowedOrigins>,
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse<BoxBody>> {
    let origin = request.headers().get(header::ORIGIN).and_then(|origin| {
        let rule = allowed.0.iter().find(|rule| rule.matches(origin.as_bytes()))?;
        Some(if rule.is_any() { HeaderValue::from_static("*") } else { origin.clone() })
    });
    let is_preflight =
        request.method() == Method::OPTIONS && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD);
    let mut response = match origin {
        Some(_) if is_preflight => request.into_response(answer_preflight()),
        _ => next.call(request).await?.map_into_boxed_body(),
    };

    let headers = response.headers_mut();
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("retry-after"));
    }
    if !allowed.0.is_empty() {
        // A cache must not give one site's answer to another.
        headers.append(header::VARY, HeaderValue::from_static("origin"));
    }
    Ok(response)
}

fn answer_preflight() -> HttpResponse {
    HttpResponse::NoContent()
        .insert_header((header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD, POST"))
        .insert_header((header::ACCESS_CONTROL_ALLOW_HEADERS, "content-type, last-event-id"))
        .insert_header((header::ACCESS_CONTROL_MAX_AGE, "3600"))
        .finish()
}
