//! How many calls a client, and all clients together, may make.

use std::any::Any;
use std::net::{IpAddr, Shutdown, TcpStream};
use std::os::fd::AsFd;
use std::time::Instant;

use actix_web::HttpRequest;
use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{Extensions, ServiceRequest, ServiceResponse};
use actix_web::middleware::Next;
use actix_web::web::Data;
use albatross_messages::Admission;
use albatross_runtime::{Metrics, Quota, Share};
use prometheus::IntCounter;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::allowances::Allowances;
use super::error::ApiError;
use super::forwarding::TrustedProxies;
use super::small_submissions::is_small_submission;
use crate::bucket::Rate;
use crate::peers::address::{host_of, remote_host};
use crate::web_clients::AddressRange;

/// Half of the store's queue, so that users' calls never keep a block out of it. Small submissions do not count,
/// since they share one place there.
const MAX_CALLS: usize = 128;
/// What one other host may hold at once. Clients on this machine are held only to the rate.
const MAX_CALLS_PER_CLIENT: usize = 16;
const MAX_STREAMS_PER_CLIENT: usize = 16;
const MAX_CONNECTIONS_PER_CLIENT: usize = 64;
/// A rejected transaction pays no fee, so its host pays with this allowance.
const REJECTIONS: Rate = Rate { per_second: 1_024, burst: 16_384 };
/// One that is known already needs no check, and counts for this much of a rejection.
const KNOWN_COST: f64 = 1.0 / 8.0;

pub(crate) struct Limits {
    proxies: TrustedProxies,
    /// `None` if there are no limits by address.
    calls_by_host: Option<Allowances>,
    rejections_by_host: Allowances,
    clients: Quota<IpAddr>,
    streams: Quota<IpAddr>,
    connections: Quota<IpAddr>,
    calls: Semaphore,
    refused: IntCounter,
}

/// What a call holds while it is under way.
struct Places<'a> {
    _of_host: Option<Share<IpAddr>>,
    _of_all: Option<SemaphorePermit<'a>>,
}

impl Limits {
    pub fn new(per_second: u32, proxies: Vec<AddressRange>, metrics: &Metrics) -> Self {
        Self {
            proxies: TrustedProxies(proxies),
            calls_by_host: (per_second > 0).then(|| Allowances::new(Rate { per_second, burst: 2 * per_second })),
            rejections_by_host: Allowances::new(REJECTIONS),
            clients: Quota::new(MAX_CALLS_PER_CLIENT),
            streams: Quota::new(MAX_STREAMS_PER_CLIENT),
            connections: Quota::new(MAX_CONNECTIONS_PER_CLIENT),
            calls: Semaphore::new(MAX_CALLS),
            refused: metrics.counter("gateway_http_refused_total", "HTTP calls that were over a limit on calls"),
        }
    }

    pub(super) fn client_of(&self, request: &HttpRequest) -> Option<IpAddr> {
        self.proxies.client_of(request)
    }

    pub(super) fn admit_stream(&self, client: Option<IpAddr>) -> Result<Option<Share<IpAddr>>, ApiError> {
        self.share(&self.streams, client, "event streams")
    }

    /// A connection that is one too many is closed unread. A trusted proxy's carry the calls of many clients.
    pub(super) fn admit_connection(&self, connection: &dyn Any, held: &mut Extensions) {
        let Some(stream) = connection.downcast_ref::<tokio::net::TcpStream>() else { return };
        let client = stream.peer_addr().ok().map(|address| address.ip()).filter(|ip| !self.proxies.contains(*ip));
        match self.share(&self.connections, client, "connections") {
            Ok(share) => drop(held.insert(share)),
            Err(_) => drop(
                stream.as_fd().try_clone_to_owned().and_then(|socket| TcpStream::from(socket).shutdown(Shutdown::Both)),
            ),
        }
    }

    /// Turns away a host that has sent too many transactions in vain.
    pub(super) fn admit_submission(&self, client: Option<IpAddr>) -> Result<(), ApiError> {
        if self.limited_host(client).is_some_and(|host| !self.rejections_by_host.take(host, 0, Instant::now())) {
            self.refused.inc();
            return Err(ApiError::busy(format!(
                "this address has sent over {} transactions a second that were rejected or known; wait, and send only \
                 new and valid ones",
                REJECTIONS.per_second
            )));
        }
        Ok(())
    }

    pub(super) fn charge_unpaid(&self, client: Option<IpAddr>, admissions: &[Admission]) {
        let costs = admissions.iter().map(|admission| match admission {
            Admission::Added(_) => 0.0,
            Admission::Known(_) => KNOWN_COST,
            Admission::Rejected(_) => 1.0,
        });
        if let Some(host) = self.limited_host(client) {
            self.rejections_by_host.charge(host, costs.sum(), Instant::now());
        }
    }

    fn limited_host(&self, client: Option<IpAddr>) -> Option<IpAddr> {
        self.calls_by_host.as_ref().and(client).map(host_of)
    }

    fn admit(&self, request: &ServiceRequest) -> Result<Places<'_>, ApiError> {
        let client = self.client_of(request.request());
        if let Some((calls, host)) = self.calls_by_host.as_ref().zip(self.limited_host(client))
            && !calls.take(host, 1, Instant::now())
        {
            return Err(ApiError::busy(format!(
                "this address is over its limit of {} calls a second",
                calls.rate.per_second
            )));
        }
        let of_host = self.share(&self.clients, client, "calls under way")?;
        let of_all = (!is_small_submission(request.request())).then(|| self.calls.try_acquire()).transpose();
        Ok(Places { _of_host: of_host, _of_all: of_all.map_err(|_| ApiError::busy("too many calls are under way"))? })
    }

    fn share(
        &self,
        quota: &Quota<IpAddr>,
        client: Option<IpAddr>,
        what: &str,
    ) -> Result<Option<Share<IpAddr>>, ApiError> {
        let host = self.limited_host(client).and_then(remote_host);
        host.map(|host| quota.take(host).ok_or_else(|| ApiError::busy(format!("this address has too many {what}"))))
            .transpose()
    }
}

pub(super) async fn enforce(
    limits: Data<Limits>,
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse<BoxBody>> {
    match limits.admit(&request) {
        Ok(_places) => Ok(next.call(request).await?.map_into_boxed_body()),
        Err(refusal) => {
            limits.refused.inc();
            let response = refusal.response_to(request.request());
            Ok(request.into_response(response))
        }
    }
}

#[test]
fn one_host_holds_only_its_share_of_streams_whichever_of_its_addresses_it_uses() {
    let limits = Limits::new(1_000, Vec::new(), &Metrics::default());
    let open = |client: String| limits.admit_stream(client.parse().ok()).ok();
    let held: Vec<_> = (1..100).map_while(|host| open(format!("2001:db8::{host}"))).collect();
    assert_eq!((held.len(), open("2001:db8:1::1".into()).is_some()), (MAX_STREAMS_PER_CLIENT, true));
    drop(held);
    assert!(open("2001:db8::1".into()).is_some());
}

#[test]
fn a_host_whose_transactions_are_rejected_has_to_wait_and_nobody_else_does() {
    let [spammer, payer] = ["192.0.2.1", "192.0.2.2"].map(|client| client.parse().ok());
    let flood = |admission| vec![admission; 6 * REJECTIONS.burst as usize];
    let rejected = flood(Admission::Rejected(albatross_messages::Rejection::new("", "")));
    for (per_second, is_limited) in [(1_000, true), (0, false)] {
        let limits = Limits::new(per_second, Vec::new(), &Metrics::default());
        limits.charge_unpaid(payer, &flood(Admission::Added(albatross_types::Hash::ZERO)));
        limits.charge_unpaid(spammer, &rejected);
        assert_eq!(limits.admit_submission(spammer).is_err(), is_limited);
        assert!(limits.admit_submission(payer).is_ok());
    }
}
