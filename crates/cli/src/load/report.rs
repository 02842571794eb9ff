//! What a run comes to.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::sending::Answers;
use super::watching::Arrival;
use super::workload::Batch;

#[derive(Serialize)]
pub struct Report {
    sent: usize,
    accepted: u64,
    refused: BTreeMap<String, u64>,
    /// In the main chain, by the time that the mempools were empty.
    included: usize,
    /// From the first block to the first one after the sending, so a stall counts and the backlog does not.
    tps: f64,
    blocks: usize,
    skip_blocks: usize,
    block_ms_mean: Option<f64>,
    block_ms_deviation: Option<f64>,
    /// From the time that a transfer was last due to be sent, to the arrival of its block.
    latency_ms_median: Option<u128>,
    latency_ms_p99: Option<u128>,
    sent_late_ms: u128,
}

impl Report {
    pub const FIELDS: [&str; 12] = [
        "sent",
        "accepted",
        "refused",
        "included",
        "tps",
        "blocks",
        "skip_blocks",
        "block_ms_mean",
        "block_ms_deviation",
        "latency_ms_median",
        "latency_ms_p99",
        "sent_late_ms",
    ];

    pub fn new(batches: &[Batch], answers: Answers, chain: &[Arrival], started: Instant, duration: Duration) -> Self {
        let sent = answers.last_due.iter().map(|(number, due)| (&batches[*number].hashes, started + *due));
        let due: HashMap<_, _> = sent.flat_map(|(hashes, due)| hashes.iter().map(move |hash| (hash, due))).collect();
        let latencies_in = |block: &Arrival| -> Vec<Duration> {
            block.transactions.iter().filter_map(|hash| due.get(hash)).map(|due| block.at - *due).collect()
        };
        let mut latencies: Vec<_> = chain.iter().flat_map(latencies_in).collect();
        latencies.sort();
        let percentile = |percent: usize| latencies.get(latencies.len() * percent / 100).map(Duration::as_millis);

        let first_late = chain.iter().position(|block| block.at > started + duration);
        let timely = first_late.map_or(chain, |last| &chain[..=last]);
        let intervals: Vec<f64> = timely.windows(2).map(|pair| (pair[1].at - pair[0].at).as_secs_f64()).collect();
        let seconds = intervals.iter().sum::<f64>();
        let count = intervals.len() as f64;
        let variance = intervals.iter().map(|interval| (interval - seconds / count).powi(2)).sum::<f64>() / count;
        let millis = |value: f64| (seconds > 0.0).then(|| rounded(1e3 * value));
        let tps = match seconds > 0.0 {
            true => timely[1..].iter().flat_map(latencies_in).count() as f64 / seconds,
            false => timely.iter().flat_map(latencies_in).count() as f64 / duration.as_secs_f64(),
        };
        Self {
            sent: answers.sent,
            accepted: answers.accepted,
            refused: answers.refused,
            included: latencies.len(),
            tps: rounded(tps),
            blocks: timely.len(),
            skip_blocks: chain.iter().filter(|block| block.is_skip).count(),
            block_ms_mean: millis(seconds / count),
            block_ms_deviation: millis(variance.sqrt()),
            latency_ms_median: percentile(50),
            latency_ms_p99: percentile(99),
            sent_late_ms: answers.lateness.as_millis(),
        }
    }
}

fn rounded(value: f64) -> f64 {
    (10.0 * value).round() / 10.0
}

#[test]
fn only_our_transfers_count_and_the_backlog_adds_nothing_to_the_rate() {
    let started = Instant::now();
    let seconds = Duration::from_secs;
    let hashes = |numbers: std::ops::Range<u8>| numbers.map(|number| albatross_types::Hash([number; 32])).collect();
    let batch = Batch {
        due: seconds(0),
        gateway: 0,
        submission: albatross_client::Submission::of(&[]),
        hashes: hashes(0..100),
    };
    let chain = [(1, 0..10), (2, 10..30), (4, 200..250), (7, 30..70), (9, 70..90)].map(|(at, numbers)| Arrival {
        at: started + seconds(at),
        is_skip: false,
        transactions: hashes(numbers),
    });
    let answers = Answers { sent: 100, last_due: [(0, batch.due)].into(), ..Answers::default() };
    let report = Report::new(&[batch], answers, &chain, started, seconds(5));
    assert_eq!((report.sent, report.included, report.tps, report.blocks), (100, 90, 10.0, 4));
    assert_eq!((report.block_ms_mean, report.block_ms_deviation), (Some(2_000.0), Some(816.5)));
    assert_eq!((report.latency_ms_median, report.latency_ms_p99), (Some(7_000), Some(9_000)));
}
