//! Who sends each transfer of a run, when, and to which gateway.

use std::time::Duration;

use albatross_types::Hash;

/// Each gateway gets a batch this often, or more often if it would be over the API's limit.
const BATCHES_PER_SECOND: u64 = 10;

/// How the transfers are put into calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Calls {
    /// Ten a second to each gateway. Each has senders of its own, so that no nonce overtakes another on its way.
    Batched,
    /// With this many transfers each. Every sender uses all gateways, as wallets behind a load balancer do.
    Spread(u64),
}

/// The gateways take turns.
pub struct Plan {
    rate: u64,
    gateways: usize,
    batch_size: u64,
    /// Each transfer's sender and nonce.
    turns: Vec<(u32, u32)>,
}

pub struct Turn {
    pub number: u64,
    pub sender: usize,
    pub nonce: u64,
}

impl Plan {
    pub const MAX_BATCH: u64 = 4_096;

    /// There are no fewer senders than gateways.
    pub fn new(count: u64, rate: u64, senders: usize, gateways: usize, calls: Calls) -> Self {
        let batch_size = match calls {
            Calls::Batched => rate.div_ceil(BATCHES_PER_SECOND * gateways as u64).min(Self::MAX_BATCH),
            Calls::Spread(per_call) => per_call,
        };
        let mut nonces = vec![0; senders];
        let turn = |number: u64| {
            let gateway = (number / batch_size) as usize % gateways;
            let sender = match calls {
                Calls::Batched => gateway + gateways * Self::draw(number, senders / gateways),
                Calls::Spread(_) => Self::draw(number, senders),
            };
            nonces[sender] += 1;
            (sender as u32, nonces[sender] - 1)
        };
        Self { rate, gateways, batch_size, turns: (0..count).map(turn).collect() }
    }

    /// A scattered number under `bound`, the same in each run.
    pub fn draw(seed: u64, bound: usize) -> usize {
        let hash = Hash::untagged(&seed.to_le_bytes());
        (u64::from_le_bytes(std::array::from_fn(|at| hash.0[at])) % bound as u64) as usize
    }

    /// The most transfers of one sender.
    pub fn most_sent(&self) -> u64 {
        self.turns.iter().map(|(_, nonce)| u64::from(*nonce) + 1).max().unwrap_or(0)
    }

    pub fn batches(&self) -> u64 {
        (self.turns.len() as u64).div_ceil(self.batch_size)
    }

    /// Its time from the start of the run, its gateway, and its transfers.
    pub fn batch(&self, number: u64) -> (Duration, usize, impl Iterator<Item = Turn>) {
        let first = number * self.batch_size;
        let turns = (first..first + self.batch_size).zip(&self.turns[first as usize..]);
        let turns =
            turns.map(|(number, &(sender, nonce))| Turn { number, sender: sender as usize, nonce: nonce.into() });
        (Duration::from_secs_f64(first as f64 / self.rate as f64), number as usize % self.gateways, turns)
    }
}

#[test]
fn each_sender_keeps_to_one_gateway_and_skips_no_nonce() {
    let plan = Plan::new(1_001, 100, 64, 3, Calls::Batched);
    let mut senders = std::collections::BTreeMap::new();
    for (_, gateway, turns) in (0..plan.batches()).map(|number| plan.batch(number)) {
        for turn in turns {
            let (own_gateway, next_nonce) = senders.entry(turn.sender).or_insert((gateway, 0));
            assert_eq!((gateway, turn.nonce), (*own_gateway, *next_nonce));
            *next_nonce += 1;
        }
    }
    let sent = || senders.values().map(|(_, sent)| *sent);
    assert_eq!((senders.len(), sent().sum::<u64>(), sent().max()), (63, 1_001, Some(plan.most_sent())));
    assert_eq!(plan.batch(plan.batches() - 1).0, Duration::from_secs(10));
}

#[test]
fn spread_calls_have_the_size_that_was_asked_for_and_take_each_sender_to_every_gateway() {
    let plan = Plan::new(3_000, 1_000, 8, 4, Calls::Spread(3));
    let mut pairs = std::collections::BTreeSet::new();
    for (_, gateway, turns) in (0..plan.batches()).map(|number| plan.batch(number)) {
        assert_eq!(turns.map(|turn| pairs.insert((turn.sender, gateway))).collect::<Vec<_>>().len(), 3);
    }
    assert_eq!((plan.batches(), pairs.len()), (1_000, 8 * 4));
}
