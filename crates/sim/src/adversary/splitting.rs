//! Forks on its evidence, so that the siblings tie and lead to different owners, and then lies low. Honest validators
//! vote to skip on both, and the aim is to have that hit one of them.

use albatross_consensus::Tip;
use albatross_ledger::Position;
use albatross_types::{Address, Block, Format, Height, SyncAnswer};

use crate::network::{Content, Topic};
use crate::world::World;

/// Long enough for the colluders to be skipped on both siblings, after which the skip blocks tie as well.
const LYING_LOW_MS: u64 = 14_000;
/// A store takes any side branch until it holds this many batches' worth of blocks.
const TREE_BATCHES: u64 = 6;

impl World {
    pub(super) fn split(&mut self, node: usize, block: Block) -> Option<Content> {
        let Some(parent) = self.own_parent(node, &block.header) else { return Some(Content::Block(Box::new(block))) };
        let params = self.spec.params;
        let delay = block.header.timestamp.since(parent.tip.next_due(&params)).0;
        let plain = self.keys.micro_with(&parent, delay, &[], &[]);

        // Only a fellow can be jailed out of its turn, and a fork is not worth its jail term for less.
        let after_plain = parent.tip.extended(&plain.header, &plain.body);
        let conspirators = self.conspirators(&parent.tip.validators);
        let is_fellow_next =
            conspirators.iter().any(|at| self.keys.identities[*at].address == next_owner(&after_plain));
        let is_worth_it = is_fellow_next && !params.is_macro(after_plain.next_height());
        let Some(proof) = is_worth_it.then(|| self.self_made_proof(&parent)).flatten() else {
            return Some(Content::Block(Box::new(block)));
        };
        let ahead = self.rng.pick(&[0, 0, params.clock_drift.0]);
        let steered = self.keys.micro_with(&parent, delay + ahead, &[proof], &[]);
        let after_steered = parent.tip.extended(&steered.header, &steered.body);

        self.count("siblings with other evidence");
        self.adversary.lying_low_until = self.now + LYING_LOW_MS;
        let victim = self.honest_nodes().find(|at| self.keys.identities[*at].address == next_owner(&after_steered));
        let wait = match victim.filter(|_| self.rng.percent(30)) {
            Some(victim) => {
                self.crowd_out(node, victim, &parent, delay);
                *self.scenario.latency_ms.end()
            }
            None => {
                self.send_to(node, Content::Block(Box::new(plain)), |_| true);
                self.draw_sibling_delay()
            }
        };
        self.after(wait, move |world| {
            world.send_to(node, Content::Block(Box::new(steered)), |_| true);
            world.vote_to_skip(&after_steered);
        });
        None
    }

    /// While it does, a colluder shows nobody its blocks, and keeps back the skip votes that its node casts.
    pub(super) fn is_lying_low(&self) -> bool {
        self.now < self.adversary.lying_low_until
    }

    /// Fills the victim's tree with plain siblings. They come as a sync answer, which any peer can make it ask for.
    fn crowd_out(&mut self, node: usize, victim: usize, parent: &Position, delay: u64) {
        let count = (TREE_BATCHES * u64::from(self.spec.params.blocks_per_batch)).min(SyncAnswer::MAX_BLOCKS as u64);
        let blocks = (0..count).map(|extra| self.keys.micro_with(parent, delay + extra, &[], &[])).collect();
        let answer = SyncAnswer { format: Format, finalized: Height(0), head: parent.tip.hash, blocks, proof: None };
        self.transmit(node, victim, Topic::Other, move |world| {
            world.with_store(victim, |chain, now| chain.import_sync(answer, now));
        });
    }

    /// The steered sibling follows at once, at any time, or just as the others vote to skip on the plain one.
    fn draw_sibling_delay(&mut self) -> u64 {
        let skip_votes_in = self.spec.params.block_separation.0 + self.spec.params.skip_timeout.0;
        let any_time = self.rng.range(0..=skip_votes_in);
        let last_moment = skip_votes_in.saturating_sub(self.scenario.latency_ms.end() / 2);
        self.rng.pick(&[0, any_time, last_moment])
    }

    fn vote_to_skip(&mut self, tip: &Tip) {
        for node in self.conspirators(&tip.validators) {
            if let Some(vote) = self.own_vote(node, tip.skip_ballot()) {
                self.send_to(node, Content::Votes(vote), |_| true);
            }
        }
    }
}

fn next_owner(tip: &Tip) -> Address {
    tip.validators.owner(tip.micro_owner()).address
}
