//! Prometheus metrics. Every series exists from the start, so that a rate over it is never missing.

use prometheus::core::Collector;
use prometheus::{
    Gauge, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
    TextEncoder,
};

/// One process's registry. Names get the prefix `albatross_`.
#[derive(Clone, Default)]
pub struct Metrics(Registry);

impl Metrics {
    pub fn gauge(&self, name: &str, help: &str) -> IntGauge {
        self.register(IntGauge::with_opts(options(name, help)))
    }

    pub fn fractional_gauge(&self, name: &str, help: &str) -> Gauge {
        self.register(Gauge::with_opts(options(name, help)))
    }

    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        self.register(IntCounter::with_opts(options(name, help)))
    }

    /// A counter for each of the `values` of one label.
    pub fn counters(&self, name: &str, help: &str, label: &str, values: &[&str]) -> IntCounterVec {
        let counters = self.counter_family(name, help, &[label]);
        values.iter().for_each(|value| counters.with_label_values(&[value]).reset());
        counters
    }

    /// A gauge for each of the `values` of one label.
    pub fn gauges(&self, name: &str, help: &str, label: &str, values: &[&str]) -> IntGaugeVec {
        let gauges = self.gauge_family(name, help, &[label]);
        values.iter().for_each(|value| gauges.with_label_values(&[value]).set(0));
        gauges
    }

    /// For labels whose values are not known at the start.
    pub fn counter_family(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        self.register(IntCounterVec::new(options(name, help), labels))
    }

    pub fn gauge_family(&self, name: &str, help: &str, labels: &[&str]) -> IntGaugeVec {
        self.register(IntGaugeVec::new(options(name, help), labels))
    }

    pub fn seconds(&self, name: &str, help: &str) -> Histogram {
        self.register(Histogram::with_opts(durations(name, help)))
    }

    pub(crate) fn seconds_family(&self, name: &str, help: &str, label: &str) -> HistogramVec {
        self.register(HistogramVec::new(durations(name, help), &[label]))
    }

    pub(crate) fn render(&self) -> String {
        TextEncoder::new().encode_to_string(&self.0.gather()).unwrap_or_default()
    }

    pub(crate) fn register<C: Collector + Clone + 'static>(&self, collector: prometheus::Result<C>) -> C {
        let collector = collector.expect("metric names are valid");
        self.0.register(Box::new(collector.clone())).expect("metric names are unique");
        collector
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("albatross")
}

/// From a tenth of a millisecond to three seconds.
fn durations(name: &str, help: &str) -> HistogramOpts {
    HistogramOpts::from(options(name, help))
        .buckets((0..16).map(|doublings| 1e-4 * f64::from(1 << doublings)).collect())
}
