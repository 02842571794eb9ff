//! The keys and updates with which the state store is timed. The comparison in `interop/nomt` uses this same file.

use std::time::Instant;

pub const SIZES: [u64; 2] = [1_000_000, 50_000_000];
/// As many as a block of 4,250 transfers makes.
const UPDATES_PER_COMMIT: u64 = 8_500;
/// The commits before these are not timed, so that caches and logs have reached their steady state.
const TIMED_COMMITS: u64 = 120;
const UNTIMED_COMMITS: u64 = 360;

pub type Key = [u8; 32];

/// An account's worth of bytes.
pub const FIRST_VALUE: [u8; 16] = [0; 16];

/// In order.
pub fn keys(count: u64) -> Vec<Key> {
    let mut keys: Vec<Key> = (0..count).map(key).collect();
    keys.sort_unstable();
    keys
}

/// What an update makes of a value.
pub fn updated(mut value: Vec<u8>) -> Vec<u8> {
    value[0] = value[0].wrapping_add(1);
    value
}

/// `commit` must read each key, write its [`updated`] value, compute the root, and make all that durable.
pub fn time(name: &str, count: u64, mut commit: impl FnMut(&[Key])) {
    let mut seconds = 0.0;
    let mut updates = 0;
    for round in 0..UNTIMED_COMMITS + TIMED_COMMITS {
        let draws = round * UPDATES_PER_COMMIT..(round + 1) * UPDATES_PER_COMMIT;
        let mut keys: Vec<Key> = draws.map(|draw| key(scatter(!draw) % count)).collect();
        keys.sort_unstable();
        keys.dedup();
        let started = Instant::now();
        commit(&keys);
        if round >= UNTIMED_COMMITS {
            seconds += started.elapsed().as_secs_f64();
            updates += keys.len();
        }
    }
    println!("{name}, {count} keys: {:.0} updates a second", updates as f64 / seconds);
}

fn key(number: u64) -> Key {
    let words = [0, 1, 2, 3].map(|part| scatter(4 * number + part).to_be_bytes());
    std::array::from_fn(|at| words[at / 8][at % 8])
}

/// The output function of SplitMix64, which gives each number another.
fn scatter(number: u64) -> u64 {
    let number = number.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let number = (number ^ (number >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let number = (number ^ (number >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    number ^ (number >> 31)
}
