//! Plays the proposer of an honest validator that has just lost its journal.
//!
//! The new journal runs beside the validator's node and takes no part in the network, so the attack fits into
//! any run. The proposer shows it only part of the chain, sends empty reports until it has listened, and asks
//! for votes that contradict the lost journal. Whatever it gets is checked as that validator's signature.

use std::collections::BTreeSet;

use albatross_consensus::Finality;
use albatross_consensus::tendermint::VoteRequest;
use albatross_messages::SignRequest;
use albatross_signer::{Custody, Record, Signer};
use albatross_types::{Ballot, Hash, Height, Millis, Round, Step, Timestamp};

use crate::rng::Rng;
use crate::world::World;

/// Longer than a signer listens, with any of the simulator's parameters.
const PATIENCE: Millis = Millis(300_000);

impl World {
    /// Attacks once in each batch that is drawn: the first, the open one, and one between them.
    pub(super) fn attack_new_journals(&mut self) {
        let now = self.keys.genesis.timestamp_ms + Millis(self.now);
        // The signer's defence assumes that no quorum has voted on a fast clock.
        if self.checker.vouched_time > now + self.spec.params.clock_drift || self.honest_nodes().is_empty() {
            return;
        }
        // A generator of its own leaves the rest of the run as it would be without this attack.
        let mut rng = Rng::new(self.scenario.seed);
        let node = self.honest_nodes().start + rng.index(self.honest_nodes().len());
        let last = self.checker.finalized();
        let between = self.spec.params.last_macro(Height(rng.range(0..=last.0)));
        for shown in BTreeSet::from([Height(0), between, last]) {
            // The operator gave no floor, or one that is too low.
            let floor = rng.pick(&[Height(0), shown]);
            if let Some(signer) = self.new_signer_at(node, shown, floor) {
                self.count("new journals attacked");
                self.ask_for_conflicts(node, signer, now);
            }
        }
    }

    /// A signer with a new journal that has verified the chain up to `shown`, and no further.
    fn new_signer_at(&self, node: usize, shown: Height, floor: Height) -> Option<Signer> {
        let custody = Custody { cleared: Some(BTreeSet::new()), floor, ..Custody::default() };
        let mut signer = Signer::new(self.spec, Finality::genesis(&self.keys.genesis), &[Record::Custody(custody)]);
        let params = &self.spec.params;
        while signer.finalized() < shown {
            let next = params.end_of(params.epoch_of(signer.finalized().next())).min(shown);
            signer.show_finalized(&self.checker.final_block(next)?.entry.block).ok()?;
        }
        // The keys come last, which is the attacker's best case: no precommit in those blocks has halted them.
        signer.set_keys([self.secrets_of(node)]);
        Some(signer)
    }

    fn ask_for_conflicts(&mut self, node: usize, mut signer: Signer, start: Timestamp) {
        let lease = signer.acquire_lease(start).expect("nobody else knows this signer").number;
        let mut now = start;
        while now < start + PATIENCE {
            now = now + self.spec.params.skip_timeout;
            signer.witness(lease, &[], |_| true, now).expect("the lease is ours");
        }
        let height = self.spec.params.next_macro(signer.finalized());
        for (step, value) in [(Step::Prevote, Some(Hash::ZERO)), (Step::Precommit, None)] {
            let ballot = Ballot::Tendermint { height, round: Round(0), step, value };
            let vote = VoteRequest { ballot, lock: None, opening: Vec::new() };
            let request = SignRequest::Vote { validators: vec![self.keys.identities[node].address], vote };
            let answer = signer.sign(lease, request.clone(), now);
            self.check_signature(node, &request, &answer);
        }
    }
}
