//! A token bucket for each host that calls the API.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::bucket::{Bucket, Rate};

/// Hosts whose allowance is not whole again yet. Further ones share one.
const MAX_HOSTS: usize = 16_384;
const TIDY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Allowances {
    pub rate: Rate,
    hosts: Mutex<Hosts>,
}

struct Hosts {
    /// `None` is the bucket that the hosts past the limit share.
    buckets: HashMap<Option<IpAddr>, Bucket>,
    tidied: Instant,
}

impl Allowances {
    pub fn new(rate: Rate) -> Self {
        Self { rate, hosts: Mutex::new(Hosts { buckets: HashMap::new(), tidied: Instant::now() }) }
    }

    /// Returns whether the host had this much left. A cost of zero only asks whether it is out of debt.
    pub fn take(&self, host: IpAddr, cost: u32, now: Instant) -> bool {
        self.with_bucket(host, now, |bucket| bucket.take(self.rate, cost, now))
    }

    /// For a cost that is known only afterwards. The host may go into debt.
    pub fn charge(&self, host: IpAddr, cost: f64, now: Instant) {
        self.with_bucket(host, now, |bucket| bucket.charge(self.rate, cost, now));
    }

    fn with_bucket<R>(&self, host: IpAddr, now: Instant, act: impl FnOnce(&mut Bucket) -> R) -> R {
        let mut hosts = self.hosts.lock().unwrap_or_else(PoisonError::into_inner);
        if now.duration_since(hosts.tidied) >= TIDY_INTERVAL {
            hosts.buckets.retain(|_, bucket| bucket.spent(self.rate, now) > 0.0);
            hosts.tidied = now;
        }
        let has_own = hosts.buckets.len() < MAX_HOSTS || hosts.buckets.contains_key(&Some(host));
        act(hosts.buckets.entry(has_own.then_some(host)).or_default())
    }
}
