//! What the process uses, under the names that every Prometheus client gives it and under our own.

use albatross_types::Millis;
use prometheus::{Counter, IntCounter, IntGauge};

use crate::clock::now;
use crate::metrics::Metrics;
use crate::open_files::open_file_limit;

pub(crate) struct ProcessMetrics {
    cpu_milliseconds: IntCounter,
    cpu_seconds: [Counter; 2],
    resident_bytes: [IntGauge; 2],
    virtual_bytes: IntGauge,
    threads: IntGauge,
    open_files: IntGauge,
    max_files: IntGauge,
}

/// What Linux says in the process's `stat`.
struct Usage {
    cpu: Millis,
    threads: u64,
    virtual_bytes: u64,
    resident_bytes: u64,
}

impl ProcessMetrics {
    pub fn new(metrics: &Metrics) -> Self {
        const CPU: &str = "User and system time, on Linux";
        const RESIDENT: &str = "Resident memory, on Linux";
        const START: &str = "When this process started";
        let standard = |name: &str, help: &str| metrics.register(IntGauge::new(name, help));
        for start in [standard("process_start_time_seconds", START), metrics.gauge("start_timestamp_seconds", START)] {
            start.set((now().0 / 1_000) as i64);
        }
        Self {
            cpu_milliseconds: metrics.counter("cpu_milliseconds_total", CPU),
            cpu_seconds: ["process_cpu_seconds_total", "albatross_cpu_seconds_total"]
                .map(|name| metrics.register(Counter::new(name, CPU))),
            resident_bytes: [
                standard("process_resident_memory_bytes", RESIDENT),
                metrics.gauge("resident_bytes", RESIDENT),
            ],
            virtual_bytes: standard("process_virtual_memory_bytes", "Virtual memory, on Linux"),
            threads: standard("process_threads", "Threads, on Linux"),
            open_files: standard("process_open_fds", "Open files and connections, on Linux"),
            max_files: standard("process_max_fds", "The limit on open files and connections"),
        }
    }

    pub fn refresh(&self) {
        self.max_files.set(open_file_limit().try_into().unwrap_or(i64::MAX));
        if let Ok(open) = std::fs::read_dir("/proc/self/fd") {
            self.open_files.set(open.count() as i64);
        }
        let Some(usage) = Usage::read() else { return };
        let spent_ms = usage.cpu.0.saturating_sub(self.cpu_milliseconds.get());
        self.cpu_milliseconds.inc_by(spent_ms);
        self.cpu_seconds.iter().for_each(|counter| counter.inc_by(spent_ms as f64 / 1e3));
        self.resident_bytes.iter().for_each(|gauge| gauge.set(usage.resident_bytes as i64));
        self.virtual_bytes.set(usage.virtual_bytes as i64);
        self.threads.set(usage.threads as i64);
    }
}

impl Usage {
    fn read() -> Option<Self> {
        let stat = std::fs::read_to_string("/proc/self/stat").ok()?;
        // The numbers are those of proc(5). Counting starts after the program's name, which may hold spaces.
        let field = |number: usize| stat.rsplit(") ").next()?.split(' ').nth(number - 3)?.parse::<u64>().ok();
        Some(Self {
            cpu: Millis((field(14)? + field(15)?) * 1_000 / rustix::param::clock_ticks_per_second()),
            threads: field(20)?,
            virtual_bytes: field(23)?,
            resident_bytes: field(24)? * rustix::param::page_size() as u64,
        })
    }
}
