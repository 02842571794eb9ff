//! The public HTTP API. Each file holds the routes of one subject with their JSON.

mod accounts;
mod allowances;
mod blocks;
mod call_pacing;
mod chain;
mod changes;
mod consensus;
mod console;
mod cors;
mod error;
mod event_stream;
mod events;
mod fetch;
mod forwarding;
mod limits;
mod mempool;
mod peers;
mod schemas;
mod small_submissions;
mod transactions;
mod validators;

use std::net::TcpListener;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use actix_web::http::header::ContentType;
use actix_web::http::{Method, StatusCode};
use actix_web::middleware::from_fn;
use actix_web::{App, FromRequest, Handler, HttpResponse, HttpServer, Resource, Responder, web};
use albatross_consensus::{ChainSpec, ChainView};
use albatross_proto::store::WatchNodeResponse;
use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_runtime::grpc::Channel;
use albatross_runtime::{Fatal, Health, now};
use error::ApiError;
pub(crate) use limits::Limits;
use small_submissions::SmallSubmissions;
use tokio::sync::{Semaphore, watch};
use utoipa::OpenApi;

use crate::config::ApiSettings;
use crate::file_budget::MAX_API_CONNECTIONS;
use crate::liveness::Liveness;
use crate::liveness::report::Report;
use crate::peer_list::PeerList;

const MAX_EVENT_STREAMS: usize = 256;
/// Submissions that are not small, whose bodies may be in memory at once.
const MAX_SUBMISSIONS: usize = 64;

pub(crate) struct Api {
    spec: ChainSpec,
    store: StoreServiceClient<Channel>,
    proofs: ProofServiceClient<Channel>,
    view: Latest<Arc<ChainView>>,
    node: Latest<WatchNodeResponse>,
    peers: watch::Receiver<u32>,
    peer_list: PeerList,
    liveness: Liveness,
    health: Health,
    fetches: fetch::Room,
    event_streams: Arc<Semaphore>,
    submissions: Semaphore,
    small_submissions: SmallSubmissions,
}

/// Where the API's answers come from.
pub(crate) struct Sources {
    pub store: StoreServiceClient<Channel>,
    pub proofs: ProofServiceClient<Channel>,
    pub view: Latest<Arc<ChainView>>,
    pub node: Latest<WatchNodeResponse>,
    pub peers: watch::Receiver<u32>,
    pub peer_list: PeerList,
    pub liveness: Liveness,
    pub health: Health,
}

/// What the store said last, unless it is away.
type Latest<T> = watch::Receiver<Option<T>>;

type Answer<T> = Result<web::Json<T>, ApiError>;

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Albatross",
        description = "The HTTP API of an Albatross node. Hashes are hex, addresses are bech32m, and amounts are \
                       decimal strings in the smallest unit. Every error has a 4xx or 5xx status and an `ErrorBody`."
    ),
    paths(
        chain::status,
        consensus::consensus,
        peers::peers,
        mempool::mempool,
        mempool::sender_queue,
        chain::params,
        chain::supply,
        chain::upgrade,
        chain::proof,
        blocks::block,
        transactions::of_block,
        accounts::account,
        changes::changes,
        transactions::of_address,
        validators::list,
        validators::validator,
        validators::stakers,
        validators::epoch,
        transactions::submit,
        transactions::transaction,
        events::events,
        changes::change_events,
        fetch::fetch
    )
)]
struct Document;

/// It is built once, so that a request for it costs no more than any other.
static DOCUMENT: LazyLock<String> = LazyLock::new(|| {
    let mut document = serde_json::json!(Document::openapi());
    // OpenAPI requires a description of each response, and the same two suit every route.
    let paths = document["paths"].as_object_mut().into_iter().flat_map(|paths| paths.values_mut());
    for operation in paths.filter_map(|path| path.as_object_mut()).flat_map(|path| path.values_mut()) {
        operation["responses"]["200"]["description"] = "The answer.".into();
        operation["responses"]["default"]["description"] = "An error, with a 4xx or 5xx status.".into();
    }
    document.to_string()
});

impl Api {
    pub fn new(spec: ChainSpec, sources: Sources) -> Self {
        let Sources { store, proofs, view, node, peers, peer_list, liveness, health } = sources;
        Self {
            spec,
            small_submissions: SmallSubmissions::start(store.clone(), MAX_API_CONNECTIONS as usize),
            store,
            proofs,
            view,
            node,
            peers,
            peer_list,
            liveness,
            health,
            fetches: fetch::Room::default(),
            event_streams: Arc::new(Semaphore::new(MAX_EVENT_STREAMS)),
            submissions: Semaphore::new(MAX_SUBMISSIONS),
        }
    }

    fn store(&self) -> StoreServiceClient<Channel> {
        self.store.clone()
    }

    fn view(&self) -> Result<Arc<ChainView>, ApiError> {
        self.view.borrow().clone().ok_or_else(ApiError::unavailable)
    }

    fn report(&self) -> Result<Report, ApiError> {
        self.liveness.report(now()).ok_or_else(ApiError::unavailable)
    }
}

async fn document() -> HttpResponse {
    HttpResponse::Ok().content_type(ContentType::json()).body(DOCUMENT.as_str())
}

pub(crate) fn serve(
    listener: TcpListener,
    api: Api,
    limits: Limits,
    settings: &ApiSettings,
    max_connections: usize,
) -> Result<(), Fatal> {
    let origins = web::Data::new(cors::AllowedOrigins(settings.cors_origins.clone()));
    let has_console = settings.console;
    let api = web::Data::new(api);
    let limits = web::Data::new(limits);
    let door = limits.clone();
    let app = move || {
        App::new()
            .app_data(api.clone())
            .app_data(limits.clone())
            .app_data(origins.clone())
            .wrap(from_fn(limits::enforce))
            // The last is outermost, so a page can read a refusal too.
            .wrap(from_fn(cors::apply))
            .app_data(
                web::QueryConfig::default().error_handler(|error, _| ApiError::bad_request("bad_query", error).into()),
            )
            .app_data(
                web::PathConfig::default().error_handler(|error, _| ApiError::bad_request("bad_path", error).into()),
            )
            .service(get("/openapi.json", document))
            .service(get("/v1/status", chain::status))
            .service(get("/v1/consensus", consensus::consensus))
            .service(get("/v1/peers", peers::peers))
            .service(get("/v1/mempool", mempool::mempool))
            .service(get("/v1/mempool/{address}", mempool::sender_queue))
            .service(get("/v1/params", chain::params))
            .service(get("/v1/supply", chain::supply))
            .service(get("/v1/upgrade", chain::upgrade))
            .service(get("/v1/proof", chain::proof))
            .service(get("/v1/blocks/{block}", blocks::block))
            .service(get("/v1/blocks/{block}/transactions", transactions::of_block))
            .service(get("/v1/accounts/{address}", accounts::account))
            .service(get("/v1/accounts/{address}/changes", changes::changes))
            .service(get("/v1/accounts/{address}/transactions", transactions::of_address))
            .service(get("/v1/validators", validators::list))
            .service(get("/v1/validators/{address}", validators::validator))
            .service(get("/v1/validators/{address}/stakers", validators::stakers))
            .service(get("/v1/validators/{address}/epochs/{epoch}", validators::epoch))
            .service(only("POST", web::resource("/v1/transactions").post(transactions::submit)))
            .service(get("/v1/transactions/{hash}", transactions::transaction))
            .service(get("/v1/events", events::events))
            .service(get("/v1/events/changes", changes::change_events))
            .service(
                only("POST", web::resource("/v1/fetch").post(fetch::fetch))
                    .route(web::method(Method::OPTIONS).to(HttpResponse::NoContent))
                    .wrap(fetch::for_any_origin()),
            )
            .configure(|routes| {
                if has_console {
                    routes.service(get("/", console::page)).service(get("/console/{name}", console::file));
                }
            })
            .default_service(web::to(|| async {
                ApiError::not_found("there is no such route; see /openapi.json").response()
            }))
    };
    let server = HttpServer::new(app)
        .on_connect(move |connection, held| door.admit_connection(connection, held))
        .workers(1)
        .max_connections(max_connections)
        .tcp_nodelay(true)
        .disable_signals();
    tokio::spawn(server.listen(listener).map_err(Fatal::failed)?.run());
    Ok(())
}

async fn read_body(body: web::Payload, limit: usize, timeout: Duration) -> Result<web::Bytes, ApiError> {
    tokio::time::timeout(timeout, body.to_bytes_limited(limit))
        .await
        .map_err(|_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "timeout", "the body did not arrive in time"))?
        .map_err(|_| ApiError::too_large(format!("the body is over the size limit of {limit} bytes")))?
        .map_err(|error| ApiError::bad_request("malformed", error))
}

fn get<Args: FromRequest + 'static>(path: &str, handler: impl Handler<Args, Output: Responder + 'static>) -> Resource {
    // The server leaves the body out of an answer to HEAD.
    only("GET, HEAD", web::resource(path).get(handler.clone()).head(handler))
}

fn only(method: &'static str, resource: Resource) -> Resource {
    resource.default_service(web::to(move || async move { ApiError::wrong_method(method) }))
}
