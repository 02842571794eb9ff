//! A connection that is replaced when our certificate is.

use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::watch;
use tonic::body::Body;
use tonic::codegen::http::{Request, Response};
use tonic::transport;
use tower::util::Oneshot;
use tower::{Service, ServiceExt};

use super::credentials::renewals;

/// A server cuts a connection when the certificate that opened it expires, and with it every call under way.
/// So calls go to a new connection from the moment that there is a new certificate.
#[derive(Clone)]
pub struct Channel(Arc<Mutex<Connection>>);

struct Connection {
    current: transport::Channel,
    renewals: watch::Receiver<()>,
    dial: Box<dyn Fn() -> transport::Channel + Send>,
}

impl Channel {
    pub(super) fn new(dial: impl Fn() -> transport::Channel + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(Connection { renewals: renewals(), current: dial(), dial: Box::new(dial) })))
    }
}

impl Service<Request<Body>> for Channel {
    type Response = Response<Body>;
    type Error = transport::Error;
    type Future = Oneshot<transport::Channel, Request<Body>>;

    fn poll_ready(&mut self, _: &mut std::task::Context<'_>) -> std::task::Poll<Result<(), Self::Error>> {
        Ok(()).into()
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let mut connection = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if connection.renewals.borrow_and_update().has_changed() {
            connection.current = (connection.dial)();
        }
        connection.current.clone().oneshot(request)
    }
}
