//! Old states that are kept because someone is fetching them.

use albatross_ledger::State;
use albatross_types::{Hash, Millis, Timestamp};

/// Each keeps on the disk the shards that have been written anew since, and in memory only their list.
const MAX_STATES: usize = 3;
/// Long enough for the one who fetches to be restarted.
const IDLE_TIME: Millis = Millis(120_000);
const MAX_AGE: Millis = Millis(3_600_000);

/// The one that was used last is last.
#[derive(Default)]
pub struct PinnedStates(Vec<Pin>);

struct Pin {
    state: State,
    since: Timestamp,
    used: Timestamp,
}

impl PinnedStates {
    /// The state with `root`, if that is `latest` or is still kept. It is then kept for longer.
    pub fn get(&mut self, root: &Hash, latest: &State, now: Timestamp) -> Option<State> {
        let pin = match self.0.iter().position(|pin| pin.state.root() == *root) {
            Some(at) => self.0.remove(at),
            None => (latest.root() == *root).then(|| Pin { state: latest.clone(), since: now, used: now })?,
        };
        let state = pin.state.clone();
        self.0.push(Pin { used: now, ..pin });
        self.0.drain(..self.0.len().saturating_sub(MAX_STATES));
        Some(state)
    }

    pub fn tidy(&mut self, now: Timestamp) {
        self.0.retain(|pin| now.since(pin.used) < IDLE_TIME && now.since(pin.since) < MAX_AGE);
    }
}

#[test]
fn a_state_is_kept_while_it_is_used_and_the_idlest_makes_way() {
    let states = [1, 2, 3, 4].map(|byte| {
        let mut trie = albatross_trie::Trie::default();
        trie.insert([byte; 32], Vec::new());
        State::from_trie(trie)
    });
    let mut pins = PinnedStates::default();
    let mut has = |wanted: usize, latest: usize, seconds: u64| {
        pins.tidy(Timestamp(1_000 * seconds));
        pins.get(&states[wanted].root(), &states[latest], Timestamp(1_000 * seconds)).is_some()
    };
    assert!(!has(0, 1, 0));
    assert!(has(0, 0, 0) && has(1, 1, 1) && has(2, 2, 2) && has(0, 2, 3) && has(3, 3, 4));
    assert!(!has(1, 3, 5) && has(0, 3, 100) && !has(2, 3, 130));
    assert_eq!((2..).find(|step| !has(0, 3, 100 * step)), Some(36));
}
