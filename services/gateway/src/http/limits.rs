//! How many calls a client, and all clients together, may make.

use std::any::Any;
use std::collections::HashMap;
use std::net::{IpAddr, Shutdown, SocketAddr, TcpStream};
use std::os::fd::AsFd;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{Extensions, ServiceRequest, ServiceResponse};
use actix_web::middleware::Next;
use actix_web::web::Data;
use albatross_runtime::{Metrics, Quota, Share};
use prometheus::IntCounter;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::error::ApiError;
use crate::address::{host_of, remote_host};
use crate::bucket::{Bucket, Rate};

/// Half of the store's queue, so that users' calls never keep a block out of it.
const MAX_CALLS: usize = 128;
/// What one other host may hold at once. Clients on this machine are held only to the rate.
const MAX_CALLS_PER_CLIENT: usize = 16;
const MAX_STREAMS_PER_CLIENT: usize = 16;
const MAX_CONNECTIONS_PER_CLIENT: usize = 64;
/// Clients whose allowance is not whole again yet. Further ones share one.
const MAX_CLIENTS: usize = 16_384;

pub(crate) struct Limits {
    /// `None` if there are no limits by address.
    rate: Option<Rate>,
    buckets: Mutex<(HashMap<Option<IpAddr>, Bucket>, Instant)>,
    clients: Quota<IpAddr>,
    streams: Quota<IpAddr>,
    connections: Quota<IpAddr>,
    calls: Semaphore,
    refused: IntCounter,
}

impl Limits {
    pub fn new(per_second: u32, metrics: &Metrics) -> Self {
        Self {
            rate: (per_second > 0).then_some(Rate { per_second, burst: 2 * per_second }),
            buckets: Mutex::new((HashMap::new(), Instant::now())),
            clients: Quota::new(MAX_CALLS_PER_CLIENT),
            streams: Quota::new(MAX_STREAMS_PER_CLIENT),
            connections: Quota::new(MAX_CONNECTIONS_PER_CLIENT),
            calls: Semaphore::new(MAX_CALLS),
            refused: metrics.counter("gateway_http_refused_total", "HTTP calls that were over a limit on calls"),
        }
    }

    pub(super) fn admit_stream(&self, client: Option<SocketAddr>) -> Result<Option<Share<IpAddr>>, ApiError> {
        self.share(&self.streams, client, "event streams")
    }

    /// A connection that is one too many is closed unread.
    pub(super) fn admit_connection(&self, connection: &dyn Any, held: &mut Extensions) {
        let Some(stream) = connection.downcast_ref::<tokio::net::TcpStream>() else { return };
        match self.share(&self.connections, stream.peer_addr().ok(), "connections") {
            Ok(share) => drop(held.insert(share)),
            Err(_) => drop(
                stream.as_fd().try_clone_to_owned().and_then(|socket| TcpStream::from(socket).shutdown(Shutdown::Both)),
            ),
        }
    }

    fn admit(&self, client: Option<SocketAddr>) -> Result<(Option<Share<IpAddr>>, SemaphorePermit<'_>), ApiError> {
        if let Some((rate, client)) = self.rate.zip(client)
            && !self.has_allowance(rate, host_of(client.ip()))
        {
            return Err(ApiError::busy(format!(
                "this address is over its limit of {} calls a second",
                rate.per_second
            )));
        }
        let share = self.share(&self.clients, client, "calls under way")?;
        Ok((share, self.calls.try_acquire().map_err(|_| ApiError::busy("too many calls are under way"))?))
    }

    fn share(
        &self,
        quota: &Quota<IpAddr>,
        client: Option<SocketAddr>,
        what: &str,
    ) -> Result<Option<Share<IpAddr>>, ApiError> {
        let host = self.rate.and(client).and_then(|client| remote_host(client.ip()));
        host.map(|host| quota.take(host).ok_or_else(|| ApiError::busy(format!("this address has too many {what}"))))
            .transpose()
    }

    fn has_allowance(&self, rate: Rate, client: IpAddr) -> bool {
        let (now, mut guard) = (Instant::now(), self.buckets.lock().unwrap_or_else(PoisonError::into_inner));
        let (buckets, tidied) = &mut *guard;
        if now.duration_since(*tidied).as_secs() >= 1 {
            buckets.retain(|_, bucket| bucket.spent(rate, now) > 0.0);
            *tidied = now;
        }
        let client = Some(client).filter(|client| buckets.len() < MAX_CLIENTS || buckets.contains_key(&Some(*client)));
        buckets.entry(client).or_default().take(rate, 1, now)
    }
}

pub(super) async fn enforce(
    limits: Data<Limits>,
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse<BoxBody>> {
    match limits.admit(request.peer_addr()) {
        Ok(_places) => Ok(next.call(request).await?.map_into_boxed_body()),
        Err(refusal) => {
            limits.refused.inc();
            Ok(request.into_response(refusal.response()))
        }
    }
}

#[test]
fn one_host_holds_only_its_share_of_streams_whichever_of_its_addresses_it_uses() {
    let limits = Limits::new(1_000, &Metrics::default());
    let open = |client: String| limits.admit_stream(client.parse().ok()).ok();
    let held: Vec<_> = (1..100).map_while(|host| open(format!("[2001:db8::{host}]:1"))).collect();
    assert_eq!((held.len(), open("[2001:db8:1::1]:1".into()).is_some()), (MAX_STREAMS_PER_CLIENT, true));
    drop(held);
    assert!(open("[2001:db8::1]:1".into()).is_some());
}
