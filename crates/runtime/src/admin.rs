//! The admin port: `/livez`, `/readyz`, `/metrics`, and the pages that a service adds.

use std::net::TcpListener;

use actix_web::{App, HttpResponse, HttpServer, Route, guard, web};
use serde_json::json;

use crate::vitals::Vitals;
use crate::{Fatal, Health, Metrics};

const MAX_CONNECTIONS: usize = 64;

pub(crate) fn serve(listener: TcpListener, health: Health, metrics: Metrics, vitals: Vitals) -> Result<(), Fatal> {
    let state = web::Data::new((health, metrics, vitals));
    let app = move || {
        App::new()
            .app_data(state.clone())
            .route("/livez", reading().to(live))
            .route("/readyz", reading().to(ready))
            .route("/metrics", reading().to(render))
            .route("/{page}", reading().to(page))
    };
    let server = HttpServer::new(app).workers(1).max_connections(MAX_CONNECTIONS).disable_signals();
    tokio::spawn(server.listen(listener).map_err(Fatal::failed)?.run());
    Ok(())
}

type State = web::Data<(Health, Metrics, Vitals)>;

fn reading() -> Route {
    web::route().guard(guard::Any(guard::Get()).or(guard::Head()))
}

async fn page(state: State, name: web::Path<String>) -> HttpResponse {
    let Some(page) = state.0.page(&name) else { return HttpResponse::NotFound().finish() };
    match page.await {
        Some(page) => HttpResponse::Ok().json(page),
        None => HttpResponse::ServiceUnavailable().finish(),
    }
}

async fn live(state: State) -> HttpResponse {
    match state.0.is_live().await {
        true => HttpResponse::Ok().json(json!({ "reasons": [] })),
        false => HttpResponse::ServiceUnavailable().json(json!({ "reasons": ["the service's actor does not answer"] })),
    }
}

async fn ready(state: State) -> HttpResponse {
    let reasons = state.0.reasons();
    let mut response = if reasons.is_empty() { HttpResponse::Ok() } else { HttpResponse::ServiceUnavailable() };
    response.json(json!({ "reasons": reasons }))
}

async fn render(state: State) -> HttpResponse {
    state.2.refresh(&state.0);
    HttpResponse::Ok().content_type("text/plain; version=0.0.4; charset=utf-8").body(state.1.render())
}
