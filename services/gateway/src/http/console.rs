//! The console: a page that shows the chain, and that asks only this gateway.

use actix_web::HttpResponse;
use actix_web::http::header;
use actix_web::web::Path;

use super::error::ApiError;

/// The page may load its own files and call its own gateway, and nothing else.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

macro_rules! web_file {
    ($folder:literal, $name:literal) => {
        ($name, include_str!(concat!("../../../../web/", $folder, "/", $name)))
    };
}

const PAGE: (&str, &str) = web_file!("console", "index.html");

/// The last three are shared with the light client's page.
const FILES: [(&str, &str); 11] = [
    web_file!("console", "api.js"),
    web_file!("console", "blocks.js"),
    web_file!("console", "console.css"),
    web_file!("console", "format.js"),
    web_file!("console", "main.js"),
    web_file!("console", "overview.js"),
    web_file!("console", "search.js"),
    web_file!("console", "validators.js"),
    web_file!("page", "dom.js"),
    web_file!("page", "icon.svg"),
    web_file!("page", "style.css"),
];

pub(super) async fn page() -> HttpResponse {
    respond(PAGE)
}

pub(super) async fn file(name: Path<String>) -> Result<HttpResponse, ApiError> {
    let found = FILES.into_iter().find(|(known, _)| *known == name.as_str());
    found.map(respond).ok_or_else(|| ApiError::not_found("the console has no such file"))
}

fn respond((name, content): (&str, &'static str)) -> HttpResponse {
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    HttpResponse::Ok()
        .content_type(content_type)
        .insert_header((header::CONTENT_SECURITY_POLICY, POLICY))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        // The files change with each release, and must never be mixed.
        .insert_header((header::CACHE_CONTROL, "no-cache"))
        .body(content)
}
