//! The metrics that every process has. They are read when they are scraped.

use std::io;
use std::path::{Path, PathBuf};

use prometheus::{IntCounter, IntGauge};

use crate::process_metrics::ProcessMetrics;
use crate::stderr::LossyStderr;
use crate::{Health, Metrics};

pub(crate) struct Vitals {
    ready: IntGauge,
    mailbox: IntGauge,
    dropped_lines: IntCounter,
    process: ProcessMetrics,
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
        Self {
            ready: metrics.gauge("ready", "1 while /readyz gives no reason"),
            mailbox: metrics.gauge("mailbox_depth", "Messages that wait for the service's actor"),
            dropped_lines: metrics.counter("log_lines_dropped_total", "Log lines that standard error did not take"),
            process: ProcessMetrics::new(metrics),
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
        self.dropped_lines.inc_by(LossyStderr::dropped_lines().saturating_sub(self.dropped_lines.get()));
        self.process.refresh();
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
