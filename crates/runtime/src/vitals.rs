//! The metrics that every process has. They are read when they are scraped.

use std::io;
use std::path::{Path, PathBuf};

use prometheus::{IntCounter, IntGauge};

use crate::{Health, Metrics, now};

pub(crate) struct Vitals {
    ready: IntGauge,
    mailbox: IntGauge,
    resident: IntGauge,
    cpu: IntCounter,
    disk: Option<DiskGauges>,
}

struct DiskGauges {
    folder: PathBuf,
    free: IntGauge,
    total: IntGauge,
}

#[derive(Debug, Clone, Copy)]
pub struct DiskSpace {
    pub free_bytes: u64,
    pub total_bytes: u64,
}

impl Vitals {
    pub fn new(metrics: &Metrics, data_dir: Option<&Path>) -> Self {
        metrics.gauge("start_timestamp_seconds", "When this process started").set((now().0 / 1_000) as i64);
        Self {
            ready: metrics.gauge("ready", "1 while /readyz gives no reason"),
            mailbox: metrics.gauge("mailbox_depth", "Messages that wait for the service's actor"),
            resident: metrics.gauge("resident_bytes", "Resident memory, on Linux"),
            cpu: metrics.counter("cpu_milliseconds_total", "User and system time, on Linux"),
            disk: data_dir.map(|folder| DiskGauges {
                folder: folder.into(),
                free: metrics.gauge("disk_free_bytes", "What may still be written where data_dir is"),
                total: metrics.gauge("disk_total_bytes", "The size of the file system of data_dir"),
            }),
        }
    }

    pub fn refresh(&self, health: &Health) {
        self.ready.set(health.reasons().is_empty().into());
        self.mailbox.set(health.backlog() as i64);
        if let Some((cpu_ms, resident_bytes)) = usage() {
            self.cpu.inc_by(cpu_ms.saturating_sub(self.cpu.get()));
            self.resident.set(resident_bytes as i64);
        }
        if let Some(DiskGauges { folder, free, total }) = &self.disk
            && let Ok(space) = DiskSpace::at(folder)
        {
            free.set(space.free_bytes as i64);
            total.set(space.total_bytes as i64);
        }
    }
}

impl DiskSpace {
    pub fn at(folder: &Path) -> io::Result<Self> {
        let stats = rustix::fs::statvfs(folder)?;
        let [free_bytes, total_bytes] =
            [stats.f_bavail, stats.f_blocks].map(|blocks| blocks.saturating_mul(stats.f_frsize));
        Ok(Self { free_bytes, total_bytes })
    }
}

/// Fields 14, 15 and 24 of the process's `stat`, which are counted from the end of its name.
fn usage() -> Option<(u64, u64)> {
    let stat = std::fs::read_to_string("/proc/self/stat").ok()?;
    let field = |number: usize| stat.rsplit(") ").next()?.split(' ').nth(number - 3)?.parse::<u64>().ok();
    let cpu_ms = (field(14)? + field(15)?) * 1_000 / rustix::param::clock_ticks_per_second();
    Some((cpu_ms, field(24)? * rustix::param::page_size() as u64))
}
