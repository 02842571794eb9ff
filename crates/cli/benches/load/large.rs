//! One validator with fifty million accounts, beside one with a million.
//!
//! Nobody has the keys of 49 million of them. The million that send and receive lie scattered among those, so that
//! nearly every account of a block is on a page of its own, as it would be among all fifty.

use std::fs::{self, File};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use albatross_consensus::ChainSpec;
use albatross_keystore::{ValidatorFile, ValidatorSecrets};
use albatross_runtime::{load_genesis, now};
use albatross_testkit::{Identity, Network};
use albatross_types::Millis;
use rustix::fs::{Advice, fadvise};

use crate::accounts::{AMONG_A_MILLION, RATE};
use crate::ballast;
use crate::harness::{Devnet, Running, SERVICES, albatross, number, text, wait_until};
use crate::run::{BATCH, Run, start_devnet};
use crate::table::{Table, Target};

const BALLAST: u64 = 49_000_000;
/// The signer would halt at its own vote for the first macro block, which it never gave. It does not look at a later one.
const SNAPSHOT_HEIGHT: u64 = 2 * BATCH;
const SECONDS: u64 = 2 * BATCH;
/// The logs of so large a state grow for minutes before the sweep begins. By this time it has been through every shard.
const SWEEP_SECONDS: u64 = 10 * BATCH;
/// At this rate, a page is asked for again long after it has been dropped.
const EVICTION_INTERVAL: Duration = Duration::from_millis(500);

pub fn measure(table: &mut Table) {
    let million = Run::new(&start_devnet("--validators 1"), RATE, SECONDS, AMONG_A_MILLION);
    table.note("one validator, a million accounts", &million);
    let devnet = start_with_ballast();
    let cached = Run::new(&devnet, RATE, SWEEP_SECONDS, AMONG_A_MILLION);
    table.note("fifty million accounts", &cached);
    let uncached = without_cache(&devnet, || Run::new(&devnet, RATE, BATCH, "--accounts 250000"));
    table.note("fifty million accounts, uncached", &uncached);
    for (measure, value, target) in [
        ("transfers a second", cached.get("tps"), Some(Target::AtLeast(0.96 * RATE as f64))),
        ("most memory of the validator, MB", uncached.peak_mb(), Some(Target::Under(1_000.0))),
        (
            "a transfer's CPU, times that among a million",
            cached.cpu_micros() / million.cpu_micros(),
            Some(Target::AtMost(1.5)),
        ),
        ("the same, uncached", uncached.cpu_micros() / million.cpu_micros(), None),
        ("transfers a second, uncached", uncached.get("tps"), None),
        ("from a kill to ready, s", restart_seconds(&devnet), Some(Target::Under(10.0))),
    ] {
        table.row(format!("Fifty million accounts: {measure}"), value, target);
    }
}

/// The validator's store starts again as a full node, from a snapshot of its first batches.
fn start_with_ballast() -> Devnet {
    let mut devnet = start_devnet("--validators 1");
    devnet.process.stop();
    let path = |name: &str| devnet.folder().join("net").join(name);
    let genesis = load_genesis(&path("genesis.toml")).unwrap();
    let keys = ValidatorFile::read(&path("node0/keys/validator.json")).unwrap().open(None).unwrap();
    let ValidatorSecrets { address, signing, voting } = keys;
    let identities = vec![Identity { address, signing, voting, ..Identity::new(0) }];
    let network = Network { spec: ChainSpec::of(&genesis), genesis, identities };
    ballast::write_snapshot(&network, BALLAST, SNAPSHOT_HEIGHT, &path("snapshot"));

    fs::remove_dir_all(path("node0/store")).unwrap();
    devnet.edit_config(0, "store", |config| {
        let mut config: toml::Table = config.parse().unwrap();
        config.insert("mode".into(), "full".into());
        config.to_string()
    });
    devnet.run("snapshot import net/snapshot --config net/node0/store.toml").ok();
    fs::remove_file(path("snapshot")).unwrap();
    wait_until("the snapshot's time", || now() > network.genesis.timestamp_ms + Millis(1_000 * SNAPSHOT_HEIGHT));
    devnet.resume();
    wait_until("a new block", || devnet.nodes[0].head() > SNAPSHOT_HEIGHT);
    devnet
}

/// Keeps dropping the state's pages from the system's cache while `work` runs.
fn without_cache<T>(devnet: &Devnet, work: impl FnOnce() -> T) -> T {
    let pages = File::open(devnet.folder().join("net/node0/store/archive/pages")).unwrap();
    let (running, ended) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(EVICTION_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                fadvise(&pages, 0, None, Advice::DontNeed).unwrap();
            }
        });
        let _running = running;
        work()
    })
}

/// Kills all five processes at the last micro block of a batch that is full of transfers, which is the longest replay.
fn restart_seconds(devnet: &Devnet) -> f64 {
    // The run before this has emptied the cache, which a kill alone does not.
    std::io::copy(
        &mut File::open(devnet.folder().join("net/node0/store/archive/pages")).unwrap(),
        &mut std::io::sink(),
    )
    .unwrap();
    let flags = format!("load --dir net --rate {RATE} --duration {}s --accounts 100000", 2 * BATCH + 10);
    let load = Running::start(&mut albatross(devnet.folder(), &flags), &devnet.folder().join("load.log"));
    let mut busy_blocks = 0;
    let heads = devnet.nodes[0].events("", "").filter(|(_, event)| event["type"] == "head");
    for (_, head) in heads.take(4 * BATCH as usize) {
        let is_busy = head["kind"] == "micro" && number(&head["transaction_count"]) > 0;
        busy_blocks = if is_busy { busy_blocks + 1 } else { 0 };
        if busy_blocks == BATCH - 1 {
            break;
        }
    }
    assert_eq!(busy_blocks, BATCH - 1, "no batch was full");
    let started = Instant::now();
    drop(load);
    devnet.kill_and_await_restart(&SERVICES.map(|name| (0, name)));
    SERVICES.iter().for_each(|name| wait_until(name, || devnet.admin(0, name, "/readyz").0 == 200));
    devnet.nodes[0].wait_until_synced();
    let seconds = started.elapsed().as_secs_f64();
    let log = fs::read_to_string(text(&devnet.service(0, "store")["log"])).unwrap();
    log.lines().rfind(|line| line.contains("replayed")).inspect(|line| eprintln!("{line}"));
    seconds
}
