//! Telling operators which holders can be counted on.

use std::sync::Arc;
use std::time::Duration;

use albatross_runtime::{Health, Metrics};
use serde::Serialize;
use serde_json::json;

use super::Holders;

const INTERVAL: Duration = Duration::from_millis(500);

#[derive(Serialize)]
struct HolderReport {
    holder: u8,
    address: String,
    /// Null for a holder that is ready.
    trouble: Option<String>,
    bad_shares: u64,
}

impl Holders {
    /// The name of the admin page.
    pub const PAGE: &str = "holders";

    /// Keeps the metrics and the admin page current from now on.
    pub(crate) fn publish(self: &Arc<Self>, health: &Health, metrics: &Metrics) {
        let holders = self.clone();
        health.add_page(Self::PAGE, move || {
            std::future::ready(Some(json!({ "needed": holders.shape.threshold(), "holders": holders.reports() })))
        });
        let numbers: Vec<String> = self.shape.holders().map(|holder| holder.0.to_string()).collect();
        let labels: Vec<&str> = numbers.iter().map(String::as_str).collect();
        let needed = metrics.gauge("proposer_holders_needed", "How many holders must sign");
        let ready = metrics.gauges("proposer_holder_ready", "1 for each holder that can sign now", "holder", &labels);
        let bad =
            metrics.counters("proposer_bad_shares_total", "Parts of signatures that were wrong", "holder", &labels);
        needed.set(self.shape.threshold() as i64);
        let holders = self.clone();
        tokio::spawn(async move {
            let mut logged = vec![None; numbers.len()];
            loop {
                tokio::time::sleep(INTERVAL).await;
                for ((report, number), logged) in holders.reports().into_iter().zip(&numbers).zip(&mut logged) {
                    ready.with_label_values(&[number]).set(report.trouble.is_none().into());
                    let bad = bad.with_label_values(&[number]);
                    bad.inc_by(report.bad_shares - bad.get());
                    match &report.trouble {
                        trouble if logged.replace(trouble.is_some()) == Some(trouble.is_some()) => {}
                        Some(reason) => tracing::warn!(holder = report.holder, reason, "a holder is not ready"),
                        None => tracing::info!(holder = report.holder, "a holder is ready"),
                    }
                }
            }
        });
    }

    fn reports(&self) -> Vec<HolderReport> {
        let stocks = self.stocks();
        // It may be a batch behind for a moment, while a macro block is on its way to it.
        let least_height = self.finalized().0.saturating_sub(self.spec.params.blocks_per_batch.into());
        let (in_use, is_leading) = {
            let state = self.state();
            (state.in_use.clone(), state.is_leading)
        };
        let report = self.links.iter().map(|link| {
            let stock = stocks.iter().find(|stock| stock.holder == link.holder);
            let mut sharings = in_use.iter().flat_map(|(validator, ids)| ids.iter().map(move |id| (validator, id)));
            // A standby gets no status, so it knows only who answers.
            let trouble = link.trouble().or_else(|| match stock {
                _ if !is_leading => None,
                Some(_) if link.confirmed_lease().is_none() => Some("this proposer does not have its lease yet".into()),
                Some(_) if link.finalized().is_some_and(|height| height.0 < least_height) => {
                    Some("it is behind the chain; if that lasts, the store has pruned the blocks that it needs".into())
                }
                Some(stock) => sharings.find_map(|(validator, id)| stock.lack(validator, id)),
                None => Some("it has not answered yet".into()),
            });
            let bad_shares = link.seen().bad_shares;
            HolderReport { holder: link.holder.0, address: link.remote.to_string(), trouble, bad_shares }
        });
        report.collect()
    }
}
