//! Who is calling, and whether their role may.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use prometheus::IntCounter;
use tokio::sync::broadcast;
use tonic::service::interceptor::InterceptedService;
use tonic::{Request, Status};

use crate::Metrics;

/// Refusals that a subscriber may lag by. The metric counts them all.
const REFUSAL_BACKLOG: usize = 64;

/// The other end of a connection.
#[derive(Debug, Clone)]
pub struct Caller {
    pub address: SocketAddr,
    /// The DNS names of its verified certificate. `None` on a plaintext link, where nobody is known.
    pub names: Option<Arc<[String]>>,
}

/// Turns callers away, and reports each one.
#[derive(Clone)]
pub struct Gate {
    refusals: broadcast::Sender<(Caller, String)>,
    count: IntCounter,
}

impl Caller {
    pub fn of<T>(request: &Request<T>) -> Result<&Self, Status> {
        request.extensions().get().ok_or_else(|| Status::unauthenticated("the connection has no caller"))
    }

    /// Everyone passes on a plaintext link, which is why that has to be asked for.
    pub fn may_act_as(&self, name: &str) -> bool {
        self.names.as_ref().is_none_or(|names| names.iter().any(|own| own.eq_ignore_ascii_case(name)))
    }
}

impl fmt::Display for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.names {
            Some(names) => write!(f, "{} at {}", names.join(","), self.address),
            None => write!(f, "unknown at {}", self.address),
        }
    }
}

impl Gate {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let count =
            metrics.counter("grpc_refused_total", "Connections and calls refused for their certificate or role");
        Self { refusals: broadcast::Sender::new(REFUSAL_BACKLOG), count }
    }

    /// Lets only these roles call `service`.
    pub fn admit<S>(
        &self,
        roles: &'static [&'static str],
        service: S,
    ) -> InterceptedService<S, impl FnMut(Request<()>) -> Result<Request<()>, Status> + Clone + Send + Sync + use<S>>
    {
        let gate = self.clone();
        InterceptedService::new(service, move |request: Request<()>| {
            let caller = Caller::of(&request)?;
            if roles.iter().any(|role| caller.may_act_as(role)) {
                return Ok(request);
            }
            let reason = format!("only the {} may call this service", roles.join(" or "));
            gate.refuse(caller.clone(), reason.clone());
            Err(Status::permission_denied(reason))
        })
    }

    pub fn refusals(&self) -> broadcast::Receiver<(Caller, String)> {
        self.refusals.subscribe()
    }

    pub(super) fn refuse(&self, caller: Caller, reason: String) {
        self.count.inc();
        // Each of the first hundred, then ever fewer, so that a flood cannot fill the log.
        if self.count.get() <= 100 || self.count.get().is_power_of_two() {
            tracing::warn!(caller = caller.to_string(), reason, "refused a caller");
        }
        let _ = self.refusals.send((caller, reason));
    }
}
