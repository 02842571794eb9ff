//! How much of each kind of work a peer may give us.
//!
//! Each kind has its own rate and queue, so a flood of one delays no other. Going over a limit loses the
//! message and is no offence: an honest peer only passes on what others sent.

use std::collections::BTreeMap;
use std::time::Instant;

use crate::bucket::{Bucket, Rate};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Blocks, proposals and proofs.
    Chain,
    Votes,
    Transactions,
    Records,
    Sync,
    Parcels,
    Hello,
}

struct Limit {
    name: &'static str,
    /// A message costs one token, and one more for each time this many bytes.
    token_bytes: usize,
    rate: Rate,
    /// Whether a message that was new and valid is free, so that the limit never holds the chain back.
    refunds: bool,
    /// What may wait to be judged, from one peer and from all.
    per_peer: Load,
    in_all: Load,
}

/// An amount of messages, by number and by size.
#[derive(Clone, Copy, Default)]
struct Load {
    messages: usize,
    bytes: usize,
}

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

const LIMITS: [Limit; 7] = [
    Limit {
        name: "chain",
        token_bytes: 64 * KIB,
        rate: Rate { per_second: 200, burst: 512 },
        refunds: true,
        per_peer: Load { messages: 32, bytes: 12 * MIB },
        in_all: Load { messages: 1_024, bytes: 64 * MIB },
    },
    Limit {
        name: "votes",
        token_bytes: 4 * KIB,
        rate: Rate { per_second: 1_000, burst: 4_096 },
        refunds: false,
        per_peer: Load { messages: 256, bytes: MIB },
        in_all: Load { messages: 4_096, bytes: 16 * MIB },
    },
    Limit {
        name: "transactions",
        token_bytes: KIB,
        rate: Rate { per_second: 512, burst: 4_096 },
        refunds: true,
        per_peer: Load { messages: 1_024, bytes: 4 * MIB },
        in_all: Load { messages: 8_192, bytes: 32 * MIB },
    },
    Limit {
        name: "records",
        token_bytes: 4 * KIB,
        rate: Rate { per_second: 128, burst: 1_024 },
        refunds: true,
        per_peer: Load { messages: 128, bytes: 2 * MIB },
        in_all: Load { messages: 1_024, bytes: 16 * MIB },
    },
    Limit {
        name: "sync",
        token_bytes: 256 * KIB,
        rate: Rate { per_second: 64, burst: 128 },
        refunds: false,
        per_peer: Load { messages: 4, bytes: MIB },
        in_all: Load { messages: 64, bytes: 16 * MIB },
    },
    Limit {
        name: "parcels",
        token_bytes: 4 * KIB,
        rate: Rate { per_second: 1_000, burst: 2_000 },
        refunds: false,
        per_peer: Load { messages: 1, bytes: MIB },
        in_all: Load { messages: 4, bytes: MIB },
    },
    Limit {
        name: "hello",
        token_bytes: 256 * KIB,
        rate: Rate { per_second: 1, burst: 12 },
        refunds: false,
        per_peer: Load { messages: 1, bytes: MIB },
        in_all: Load { messages: 4, bytes: MIB },
    },
];

/// What is dropped still costs its decryption. No honest peer comes near this much, at a token for each
/// message and each KiB.
const EXCESS: Rate = Rate { per_second: 16_000, burst: 160_000 };
const EXCESS_TOKEN_BYTES: usize = KIB;
/// Peers whose budgets are not whole again yet. Past this many, those that have left are forgotten.
const MAX_ACCOUNTS: usize = 4_096;

pub struct Budgets<P> {
    accounts: BTreeMap<P, Account>,
    waiting: [Load; LIMITS.len()],
}

#[derive(Default)]
struct Account {
    buckets: [Bucket; LIMITS.len()],
    waiting: [Load; LIMITS.len()],
    excess: Bucket,
}

/// A message's place in its queue, to be handed back with [`Budgets::release`].
#[derive(Debug)]
pub struct Ticket<P> {
    pub peer: P,
    kind: Kind,
    bytes: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Excess {
    /// All peers together have filled the queue.
    Busy,
    OverBudget,
    /// So far over that the connection itself is a burden.
    Flood,
}

impl Kind {
    pub fn names() -> [&'static str; LIMITS.len()] {
        std::array::from_fn(|kind| LIMITS[kind].name)
    }

    pub fn name(self) -> &'static str {
        LIMITS[self as usize].name
    }

    /// The most messages that can be waiting.
    pub fn queue_length(self) -> usize {
        LIMITS[self as usize].in_all.messages
    }

    pub(crate) fn cost(self, bytes: usize) -> u32 {
        1 + (bytes / LIMITS[self as usize].token_bytes) as u32
    }
}

impl<P> Default for Budgets<P> {
    fn default() -> Self {
        Self { accounts: BTreeMap::new(), waiting: Default::default() }
    }
}

impl<P: Ord + Copy> Budgets<P> {
    /// Strangers leave a quarter of each queue to the peers that we know: listed ones, and validators' gateways.
    pub fn admit(
        &mut self,
        peer: P,
        is_known: bool,
        kind: Kind,
        bytes: usize,
        now: Instant,
    ) -> Result<Ticket<P>, Excess> {
        let account = self.accounts.entry(peer).or_default();
        let at = kind as usize;
        let limit = &LIMITS[at];
        let quarters = if is_known { 4 } else { 3 };
        let fits = |held: Load, most: Load| held.messages < most.messages && held.bytes + bytes <= most.bytes;
        if !fits(account.waiting[at], limit.per_peer) || !account.buckets[at].take(limit.rate, kind.cost(bytes), now) {
            let is_bearable = account.excess.take(EXCESS, 1 + (bytes / EXCESS_TOKEN_BYTES) as u32, now);
            return Err(if is_bearable { Excess::OverBudget } else { Excess::Flood });
        }
        let share = Load { messages: limit.in_all.messages * quarters / 4, bytes: limit.in_all.bytes * quarters / 4 };
        if !fits(self.waiting[at], share) {
            return Err(Excess::Busy);
        }
        for held in [&mut account.waiting[at], &mut self.waiting[at]] {
            held.messages += 1;
            held.bytes += bytes;
        }
        Ok(Ticket { peer, kind, bytes })
    }

    pub fn release(&mut self, Ticket { peer, kind, bytes }: Ticket<P>, was_news: bool, now: Instant) {
        let account = self.accounts.entry(peer).or_default();
        let at = kind as usize;
        for held in [&mut account.waiting[at], &mut self.waiting[at]] {
            held.messages = held.messages.saturating_sub(1);
            held.bytes = held.bytes.saturating_sub(bytes);
        }
        if was_news && LIMITS[at].refunds {
            account.buckets[at].charge(LIMITS[at].rate, -f64::from(kind.cost(bytes)), now);
        }
    }

    /// An answer costs its size too.
    pub fn charge_answer(&mut self, peer: P, kind: Kind, bytes: usize, now: Instant) {
        let bucket = &mut self.accounts.entry(peer).or_default().buckets[kind as usize];
        bucket.charge(LIMITS[kind as usize].rate, f64::from(kind.cost(bytes) - 1), now);
    }

    pub fn waiting(&self, kind: Kind) -> usize {
        self.waiting[kind as usize].messages
    }

    /// A peer that reconnects finds its budget as it left it.
    pub fn tidy(&mut self, is_connected: impl Fn(&P) -> bool, now: Instant) {
        let has_room = self.accounts.len() <= MAX_ACCOUNTS;
        self.accounts.retain(|peer, account| {
            let is_spent =
                account.buckets.iter().zip(&LIMITS).any(|(bucket, limit)| bucket.spent(limit.rate, now) > 0.0);
            is_connected(peer) || account.waiting.iter().any(|held| held.messages > 0) || (is_spent && has_room)
        });
    }
}
