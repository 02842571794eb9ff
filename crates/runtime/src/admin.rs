//! The admin port: `/livez`, `/readyz` and `/metrics`.

use std::net::TcpListener;

use actix_web::{App, HttpResponse, HttpServer, web};
use serde_json::json;

use crate::vitals::Vitals;
use crate::{Fatal, Health, Metrics};

const MAX_CONNECTIONS: usize = 64;

pub(crate) fn serve(listener: TcpListener, health: Health, metrics: Metrics, vitals: Vitals) -> Result<(), Fatal> {
    let state = web::Data::new((health, metrics, vitals));
    let app = move || {
        App::new()
            .app_data(state.clone())
            .route("/livez", web::get().to(live))
            .route("/readyz", web::get().to(ready))
            .route("/metrics", web::get().to(render))
    };
    let server = HttpServer::new(app).workers(1).max_connections(MAX_CONNECTIONS).disable_signals();
    tokio::spawn(server.listen(listener).map_err(Fatal::failed)?.run());
    Ok(())
}

type State = web::Data<(Health, Metrics, Vitals)>;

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
