//! Scoring peers down for what no honest node sends, and banning them for a time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::bucket::{Bucket, Rate};

/// A point wears off each second, so a fault is forgotten after five minutes. The third in that time is a ban.
const SCORE: Rate = Rate { per_second: 1, burst: (FAULTS_TO_BAN - 1) * FAULT_POINTS };
pub(crate) const FAULTS_TO_BAN: u32 = 3;
const FAULT_POINTS: u32 = 300;
/// Past this many peers, the ones whose marks end first are forgotten.
const MAX_MARKED: usize = 16_384;

pub struct Conduct<P> {
    ban_time: Duration,
    marks: BTreeMap<P, Marks>,
}

struct Marks {
    score: Bucket,
    barred_until: Instant,
}

impl<P: Ord + Copy> Conduct<P> {
    pub fn new(ban_time: Duration) -> Self {
        Self { ban_time, marks: BTreeMap::new() }
    }

    /// Returns whether this fault has got the peer banned.
    pub fn note_fault(&mut self, peer: P, now: Instant) -> bool {
        let ban_time = self.ban_time;
        let marks = self.marks_of(peer, now);
        let bans = marks.barred_until <= now && !marks.score.take(SCORE, FAULT_POINTS, now);
        if bans {
            marks.barred_until = now + ban_time;
        }
        bans
    }

    /// Keeps a peer away without marking it down.
    pub fn bar(&mut self, peer: P, time: Duration, now: Instant) {
        let marks = self.marks_of(peer, now);
        marks.barred_until = marks.barred_until.max(now + time);
    }

    pub fn is_barred(&self, peer: &P, now: Instant) -> bool {
        self.marks.get(peer).is_some_and(|marks| now < marks.barred_until)
    }

    /// Zero for a peer with no recent fault, and negative otherwise.
    pub fn score(&self, peer: &P, now: Instant) -> i32 {
        self.marks.get(peer).map_or(0, |marks| -(marks.score.spent(SCORE, now).ceil() as i32))
    }

    /// Forgets what has worn off, and returns how many peers are barred.
    pub fn tidy(&mut self, now: Instant) -> usize {
        self.marks.retain(|_, marks| now < marks.barred_until || marks.score.spent(SCORE, now) > 0.0);
        self.marks.values().filter(|marks| now < marks.barred_until).count()
    }

    fn marks_of(&mut self, peer: P, now: Instant) -> &mut Marks {
        if self.marks.len() >= MAX_MARKED && !self.marks.contains_key(&peer) {
            let mildest = self.marks.iter().min_by_key(|(_, marks)| marks.barred_until).map(|(peer, _)| *peer);
            mildest.inspect(|peer| _ = self.marks.remove(peer));
        }
        self.marks.entry(peer).or_insert(Marks { score: Bucket::default(), barred_until: now })
    }
}
