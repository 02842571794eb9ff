//! Tries to choose its successor by which proofs it includes, and the election by when it moves stake.

use albatross_ledger::Position;
use albatross_types::{Amount, Ballot, Block, Evidence, Hash, Height, Operation, Round, Step, ValidatorSet};

use crate::network::Content;
use crate::world::World;

impl World {
    /// Sacrifices a conspirator if that makes a colluder the next owner, and now and then just to see.
    pub(super) fn steer(&mut self, node: usize, block: Block) -> Option<Content> {
        let parent = self.own_parent(node, &block.header);
        let Some((parent, proof)) =
            parent.and_then(|parent| self.self_made_proof(&parent).map(|proof| (parent, proof)))
        else {
            return Some(Content::Block(Box::new(block)));
        };
        let delay = block.header.timestamp.since(parent.tip.next_due(&self.spec.params)).0;
        let variant = self.keys.micro_with(&parent, delay, &[proof], &[]);
        let leads_to_colluder = |block: &Block| {
            let tip = parent.tip.extended(&block.header, &block.body);
            let next = tip.validators.owner(tip.micro_owner()).address;
            self.keys.identities[..self.scenario.colluders].iter().any(|identity| identity.address == next)
        };
        let gains = leads_to_colluder(&variant) && !leads_to_colluder(&block);
        if !gains && self.rng.percent(85) {
            return Some(Content::Block(Box::new(block)));
        }
        self.count("proofs chosen to steer");
        Some(Content::Block(Box::new(variant)))
    }

    /// In an epoch's last batch, where a draw from the live registry would follow every change of the total.
    pub(super) fn shift_stake(&mut self) {
        let funder = &self.keys.identities[self.scenario.stakes.len()];
        let params = self.spec.params;
        let Some(store) =
            self.nodes[0].store.as_ref().filter(|store| params.is_snapshot(store.chain.tree().root().height()))
        else {
            return;
        };
        let info = store.chain.account(&funder.address, false);
        let amount = Amount(self.rng.range(1_000..=2_000));
        let operation = match info.staker {
            Some(_) => Operation::AddStake { amount },
            None => Operation::CreateStaker { validator: self.keys.identities[0].address, amount },
        };
        let transaction = self.keys.sign(&funder.owner, info.next_nonce, 1, operation);
        self.count("stake moved to steer");
        self.submit(0, &[transaction], true);
    }

    /// A proof against one of the conspirators.
    pub(super) fn self_made_proof(&mut self, parent: &Position) -> Option<Evidence> {
        let validators = &parent.tip.validators;
        let conspirators = Some(self.conspirators(validators)).filter(|all| !all.is_empty())?;
        let colluder = self.rng.pick(&conspirators);
        self.double_vote_by(colluder, validators, self.spec.params.next_macro(parent.tip.header.height))
    }

    /// A proof that a colluder prevoted twice at `height`, if it is one of `validators`.
    pub(super) fn double_vote_by(
        &mut self,
        colluder: usize,
        validators: &ValidatorSet,
        height: Height,
    ) -> Option<Evidence> {
        let accused = self.keys.identities[colluder].address;
        let (index, _) = validators.find(&accused)?;
        let round = Round(self.rng.next() as u32);
        let vote = |value| {
            self.keys.votes(validators, Ballot::Tendermint { height, round, step: Step::Prevote, value }, [index])
        };
        Some(Evidence::DoubleVote { accused, votes: Box::new([vote(None), vote(Some(Hash::ZERO))]) })
    }
}
