//! One `albatross load`, with what the validators used meanwhile.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use albatross_types::Params;
use serde::Serialize;
use serde_json::Value;

use crate::floor;
use crate::harness::{Devnet, SERVICES, albatross, cpu_seconds, number, peak_mb, private_mb, resident_mb};
use crate::table::{highest, mean};

pub const SAMPLE_SECONDS: u64 = 5;
/// The blocks in a batch of a real chain. A devnet's own default is shorter, which hides what grows with a batch.
pub const BATCH: u64 = 60;

pub fn start_devnet(flags: &str) -> Devnet {
    assert_eq!(BATCH, u64::from(Params::default().blocks_per_batch));
    Devnet::start(&format!("--blocks-per-batch {BATCH} {flags}"))
}

#[derive(Serialize)]
pub struct Run {
    pub rate: u64,
    seconds: u64,
    /// The mean of before and after.
    pub floor_micros: f64,
    /// For each included transfer, from the first one sent until the mempools are empty.
    cpu_micros: BTreeMap<&'static str, f64>,
    /// Of the largest validator, while that lasts.
    pub resident_mb: Vec<f64>,
    /// The same without the program's own pages, which the system may drop at any time.
    pub private_mb: Vec<f64>,
    /// The most that each service has ever had.
    peak_mb: BTreeMap<&'static str, f64>,
    report: Value,
}

/// The processes of a devnet's validators.
pub struct Processes(pub Vec<[u64; SERVICES.len()]>);

impl Run {
    pub fn new(devnet: &Devnet, rate: u64, seconds: u64, flags: &str) -> Self {
        let floor_before = floor::micros();
        let processes = Processes::of(devnet);
        let mut command =
            albatross(devnet.folder(), &format!("load --dir net --rate {rate} --duration {seconds}s --json {flags}"));
        let mut load = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(load.stderr.take().unwrap()).lines();
        let (sender, steps) = mpsc::channel();
        std::thread::spawn(move || lines.map_while(Result::ok).try_for_each(|line| sender.send(line)));

        let mut cpu = Vec::new();
        let mut resident_mb = Vec::new();
        let mut private_mb = Vec::new();
        loop {
            match steps.recv_timeout(Duration::from_secs(SAMPLE_SECONDS)) {
                Ok(step) if step.contains("sending") || step.contains("reading") => cpu.push(processes.cpu_seconds()),
                Ok(step) => eprintln!("{step}"),
                Err(RecvTimeoutError::Timeout) if cpu.len() == 1 => {
                    resident_mb.push(processes.resident_mb());
                    private_mb.push(processes.private_mb());
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        let report: Value = serde_json::from_slice(&load.wait_with_output().unwrap().stdout).expect("a report");
        assert_eq!(processes.0, Processes::of(devnet).0, "a service was restarted");
        let included = number(&report["included"]) as f64;
        let cpu_micros = by_service(|at| 1e6 * (cpu[1][at] - cpu[0][at]) / included);
        let peak_mb = by_service(|at| highest(processes.0.iter().map(|pids| peak_mb(pids[at]))));
        let floor_micros = mean([floor_before, floor::micros()]);
        Self { rate, seconds, floor_micros, cpu_micros, resident_mb, private_mb, peak_mb, report }
    }

    /// A field of the report.
    pub fn get(&self, field: &str) -> f64 {
        self.report[field].as_f64().unwrap_or(f64::NAN)
    }

    pub fn refused(&self) -> impl Iterator<Item = (&str, f64)> {
        self.report["refused"].as_object().unwrap().iter().map(|(code, count)| (code.as_str(), number(count) as f64))
    }

    /// In percent of all that were sent.
    pub fn share_refused(&self) -> f64 {
        100.0 * self.refused().fold(0.0, |sum, (_, count)| sum + count) / self.get("sent")
    }

    /// Of a validator's five processes.
    pub fn cpu_micros(&self) -> f64 {
        self.cpu_micros.values().sum()
    }

    pub fn times_floor(&self) -> f64 {
        self.cpu_micros() / self.floor_micros
    }

    pub fn peak_mb(&self) -> f64 {
        self.peak_mb.values().sum()
    }
}

impl Processes {
    pub fn of(devnet: &Devnet) -> Self {
        Self(
            (0..devnet.nodes.len())
                .map(|node| SERVICES.map(|name| number(&devnet.service(node, name)["pid"])))
                .collect(),
        )
    }

    /// The mean of each service.
    pub fn cpu_seconds(&self) -> [f64; SERVICES.len()] {
        std::array::from_fn(|at| mean(self.0.iter().map(|pids| cpu_seconds(pids[at]))))
    }

    /// Of the largest validator.
    pub fn resident_mb(&self) -> f64 {
        highest(self.0.iter().map(|pids| pids.map(resident_mb).iter().sum()))
    }

    /// Of the largest validator.
    fn private_mb(&self) -> f64 {
        highest(self.0.iter().map(|pids| pids.map(private_mb).iter().sum()))
    }
}

pub fn by_service(value: impl Fn(usize) -> f64) -> BTreeMap<&'static str, f64> {
    SERVICES.iter().enumerate().map(|(at, name)| (*name, value(at))).collect()
}
