//! Reports an old offence of its own when no block is left that could hold the proof, and then commits a new one.

use albatross_consensus::Tip;
use albatross_types::Evidence;

use super::Role;
use crate::network::Content;
use crate::world::World;

impl World {
    /// For each block, when the first honest node has it. After an epoch's last micro block, a proof from the epoch
    /// before is still taken, but expires unused.
    pub(crate) fn plant_decoy(&mut self, tip: &Tip) {
        let params = self.spec.params;
        let election = tip.next_height();
        if !self.has_role(Role::Decoys) || !params.is_election(election) {
            return;
        }
        let node = self.rng.index(self.scenario.colluders);
        let Some(earlier) = tip.previous_validators.as_ref().filter(|_| self.is_misbehaving(node)) else { return };
        let earlier_election = params.end_of(params.epoch_of(election).previous());
        let Some(decoy) = self.double_vote_by(node, earlier, earlier_election) else { return };
        let Some(real) = self.double_vote_by(node, &tip.validators, election) else { return };

        self.count("decoy proofs");
        self.send_to(node, Content::Evidence(decoy), |_| true);
        let is_left_to_find = self.rng.percent(50);
        self.after(self.scenario.latency_ms.end() + 2, move |world| match real {
            Evidence::DoubleVote { votes, .. } if is_left_to_find => {
                votes.into_iter().for_each(|vote| world.send_to(node, Content::Votes(vote), |_| true))
            }
            proof => world.send_to(node, Content::Evidence(proof), |_| true),
        });
    }
}
