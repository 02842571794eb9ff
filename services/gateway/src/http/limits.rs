//! How many calls a client, and all clients together, may make.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::middleware::Next;
use actix_web::web::Data;
use albatross_runtime::{Metrics, Quota, Share};
use prometheus::IntCounter;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::error::ApiError;
use crate::address::host_of;
use crate::bucket::{Bucket, Rate};

/// Half of the store's queue, so that users' calls never keep a block out of it.
const MAX_CALLS: usize = 128;
const MAX_CALLS_PER_CLIENT: usize = 32;
/// Clients whose allowance is not whole again yet. Further ones share one.
const MAX_CLIENTS: usize = 16_384;

pub(crate) struct Limits {
    /// `None` if there are no limits by address.
    rate: Option<Rate>,
    buckets: Mutex<(HashMap<Option<IpAddr>, Bucket>, Instant)>,
    clients: Quota<IpAddr>,
    calls: Semaphore,
    refused: IntCounter,
}

impl Limits {
    pub fn new(per_second: u32, metrics: &Metrics) -> Self {
        Self {
            rate: (per_second > 0).then_some(Rate { per_second, burst: 2 * per_second }),
            buckets: Mutex::new((HashMap::new(), Instant::now())),
            clients: Quota::new(MAX_CALLS_PER_CLIENT),
            calls: Semaphore::new(MAX_CALLS),
            refused: metrics.counter("gateway_http_refused_total", "HTTP calls that were over a limit on calls"),
        }
    }

    fn admit(&self, client: Option<IpAddr>) -> Result<(Option<Share<IpAddr>>, SemaphorePermit<'_>), ApiError> {
        let share = self.rate.zip(client.map(host_of)).map(|(rate, client)| {
            if !self.has_allowance(rate, client) {
                return Err(ApiError::busy(format!(
                    "this address is over its limit of {} calls a second",
                    rate.per_second
                )));
            }
            self.clients
                .take(client)
                .ok_or_else(|| ApiError::busy(format!("this address has {MAX_CALLS_PER_CLIENT} calls under way")))
        });
        Ok((share.transpose()?, self.calls.try_acquire().map_err(|_| ApiError::busy("too many calls are under way"))?))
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
    match limits.admit(request.peer_addr().map(|address| address.ip())) {
        Ok(_places) => Ok(next.call(request).await?.map_into_boxed_body()),
        Err(refusal) => {
            limits.refused.inc();
            Ok(request.into_response(refusal.response()))
        }
    }
}
