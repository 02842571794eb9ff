//! `cargo run --release` in this folder, on a quiet Linux machine with io_uring and 15 GB of disk.

#[path = "../../../crates/cli/benches/common/updates.rs"]
mod updates;

use std::error::Error;

use nomt::hasher::Blake3Hasher;
use nomt::{KeyReadWrite, Nomt, Options, SessionParams};
use tempfile::TempDir;
use updates::{FIRST_VALUE, Key, SIZES, updated};

const FILLED_PER_COMMIT: usize = 1_000_000;
/// Its table of pages has a fixed size. This leaves it under half full.
const KEYS_PER_BUCKET: u64 = 16;
/// nomt bypasses the system's cache, which our store has for its pages, so its own caches are made to hold all of it.
const CACHE_MEGABYTES: usize = 6_000;

fn main() -> Result<(), Box<dyn Error>> {
    let cores = std::thread::available_parallelism()?.get();
    for count in SIZES {
        let folder = TempDir::new()?;
        let mut options = Options::new();
        options.path(folder.path().join("nomt"));
        options.commit_concurrency(cores);
        options.hashtable_buckets((count / KEYS_PER_BUCKET).max(200_000).try_into()?);
        options.page_cache_size(CACHE_MEGABYTES);
        options.leaf_cache_size(CACHE_MEGABYTES);
        let store = Nomt::<Blake3Hasher>::open(options)?;
        for keys in updates::keys(count).chunks(FILLED_PER_COMMIT) {
            let writes = keys.iter().map(|key| (*key, KeyReadWrite::Write(Some(FIRST_VALUE.to_vec()))));
            store.begin_session(SessionParams::default()).finish(writes.collect())?.commit(&store)?;
        }
        updates::time("nomt", count, |keys| update(&store, keys, cores).expect("a commit"));
    }
    Ok(())
}

/// The reads are shared among the cores, as ours are.
fn update(store: &Nomt<Blake3Hasher>, keys: &[Key], cores: usize) -> Result<(), Box<dyn Error>> {
    let session = store.begin_session(SessionParams::default());
    let read_and_write = |key: &Key| {
        let old = session.read(*key).expect("a read").expect("the key is there");
        (*key, KeyReadWrite::ReadThenWrite(Some(old.clone()), Some(updated(old))))
    };
    let changes = std::thread::scope(|scope| {
        let shares = keys.chunks(keys.len().div_ceil(cores));
        let readers: Vec<_> =
            shares.map(|share| scope.spawn(|| Vec::from_iter(share.iter().map(read_and_write)))).collect();
        readers.into_iter().flat_map(|reader| reader.join().expect("a reader")).collect()
    });
    Ok(session.finish(changes)?.commit(store)?)
}
