//! Serving a service, with gRPC health and reflection beside it.

use std::net::TcpListener;

use albatross_proto::signer::{holder_service_server, signer_service_server};
use albatross_proto::store::{proof_service_server, store_service_server};
use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::sync::broadcast;
use tokio_stream::wrappers::BroadcastStream;
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::{Response, Status};
use tonic_health::ServingStatus;

use super::listener::connections;
use super::timing::Timed;
use super::{CALL_TIMEOUT, Credentials, Gate, KEEPALIVE, WINDOW_BYTES};
use crate::{Fatal, Health, Metrics};

/// Calls and streams at once on one connection.
const MAX_STREAMS: u32 = 1_024;

pub type Reply<T> = Result<Response<T>, Status>;
pub type Events<T> = BoxStream<'static, Result<T, Status>>;

/// A response stream of all that `sender` sends from now on. A reader that falls behind misses the oldest.
pub fn broadcast_events<T: Clone + Send + 'static>(sender: &broadcast::Sender<T>) -> Reply<Events<T>> {
    let events = BroadcastStream::new(sender.subscribe()).filter_map(|event| async { event.ok().map(Ok) });
    Ok(Response::new(events.boxed()))
}

/// The gRPC services of the process whose main one is `name`.
fn served_as(name: &str) -> impl Iterator<Item = &str> {
    let second = match name {
        store_service_server::SERVICE_NAME => Some(proof_service_server::SERVICE_NAME),
        signer_service_server::SERVICE_NAME => Some(holder_service_server::SERVICE_NAME),
        _ => None,
    };
    [name].into_iter().chain(second)
}

/// Health and reflection answer any certificate of the CA.
///
/// Runs until it is dropped. A graceful shutdown would wait for ever on the open streams.
pub(crate) async fn serve(
    listener: TcpListener,
    credentials: Option<Credentials>,
    gate: Gate,
    name: &str,
    routes: Routes,
    health: &Health,
    metrics: &Metrics,
) -> Result<(), Fatal> {
    let (reporter, health_service) = tonic_health::server::health_reporter();
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(albatross_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            .with_service_name("grpc.health.v1.Health");
        served_as(name).fold(builder, |builder, name| builder.with_service_name(name))
    };
    let routes = routes
        .add_service(health_service)
        .add_service(reflection().build_v1().map_err(Fatal::failed)?)
        .add_service(reflection().build_v1alpha().map_err(Fatal::failed)?);

    let mut changes = health.changes();
    let mirror_readiness = async {
        loop {
            let ready = changes.borrow_and_update().is_empty();
            for service in served_as(name).chain([""]) {
                reporter
                    .set_service_status(service, if ready { ServingStatus::Serving } else { ServingStatus::NotServing })
                    .await;
            }
            let _ = changes.changed().await;
        }
    };
    let listener = tokio::net::TcpListener::from_std(listener).map_err(Fatal::failed)?;
    let seconds = metrics.seconds_family("grpc_seconds", "Time from a call to the start of its answer", "method");
    let server = Server::builder()
        .layer(tower::layer::layer_fn(move |inner| Timed { inner, seconds: seconds.clone() }))
        .timeout(CALL_TIMEOUT)
        .max_concurrent_streams(MAX_STREAMS)
        .http2_keepalive_interval(Some(2 * KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(4 * WINDOW_BYTES)
        .serve_with_incoming(routes, connections(listener, credentials, gate));
    tokio::select! {
        biased;
        never = mirror_readiness => never,
        result = server => result.map_err(|error| Fatal::failed(format!("the gRPC server failed: {error}"))),
    }
}
