//! Freeing the states of a final batch without holding up the next blocks.
//!
//! Each open block keeps its own copies of the trie nodes that it changed, which for a long and full batch are
//! millions. Freed at once, they take a core and the allocator's lock for most of a block time.

use std::time::{Duration, Instant};

use crate::priority::give_way_to_blocks;

/// The pause after each block, in multiples of its freeing.
const PAUSE_FACTOR: u32 = 4;
/// On busy cores the freeing itself is slow, and longer pauses would let batches pile up.
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// Drops the items one by one after `delay`, on a thread of their own, or at once if no thread is to be had.
pub(crate) fn free_gradually<T: Send + 'static>(items: Vec<T>, delay: Duration) {
    let _ = std::thread::Builder::new().spawn(move || {
        give_way_to_blocks();
        std::thread::sleep(delay);
        for item in items {
            let started = Instant::now();
            drop(item);
            std::thread::sleep((PAUSE_FACTOR * started.elapsed()).min(LONGEST_PAUSE));
        }
    });
}

#[test]
fn every_item_is_dropped_and_none_by_the_caller() {
    use std::sync::mpsc::{Sender, channel};
    use std::thread::{ThreadId, current};

    struct Item(Sender<ThreadId>);
    impl Drop for Item {
        fn drop(&mut self) {
            let _ = self.0.send(current().id());
        }
    }
    let (sender, droppers) = channel();
    free_gradually(vec![Item(sender.clone()), Item(sender.clone()), Item(sender)], Duration::ZERO);
    assert_eq!(droppers.iter().filter(|dropper| *dropper != current().id()).count(), 3);
}
