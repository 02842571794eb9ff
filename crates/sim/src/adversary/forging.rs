//! Claims signatures that it does not have, votes in far rounds, and lies about its chain.

use albatross_light::Answer;
use albatross_types::{
    Aggregate, Ballot, BitSet, Block, Body, Certificate, Hash, Height, Justification, Parcel, Round, Step, SyncAnswer,
};

use crate::network::Content;
use crate::world::World;

impl World {
    pub(super) fn forge(&mut self) {
        let node = self.rng.index(self.scenario.colluders);
        if let Some(forgery) = self.is_misbehaving(node).then(|| self.forgery(node)).flatten() {
            self.count("forgeries");
            self.send_to(node, forgery, |_| true);
        }
    }

    pub(super) fn forge_answer(&mut self, mut answer: SyncAnswer) -> SyncAnswer {
        match self.rng.index(5) {
            0 => {
                answer.finalized = Height(u64::MAX);
                answer.head = Hash(self.rng.bytes());
                answer.blocks = Vec::new();
            }
            1 => answer
                .blocks
                .last_mut()
                .into_iter()
                .chain(&mut answer.proof)
                .for_each(|block| block.header.state_root = Hash::ZERO),
            2 => answer.blocks.reverse(),
            3 => {
                answer.proof =
                    answer.blocks.drain(..).find(|block| block.header.macro_fields().is_some()).or(answer.proof)
            }
            _ => {}
        }
        answer
    }

    /// Spoils the answer, cuts it short or claims to have pruned everything. Some answers stay true, to keep its turn.
    pub(super) fn forge_catch_up(&mut self, mut answer: Answer) -> Answer {
        let spoil = |block: &mut Block| block.header.state_root = Hash::ZERO;
        match (self.rng.index(4), &mut answer) {
            (0, _) => return Answer::Pruned { oldest: Height(u64::MAX) },
            (1, Answer::Blocks(blocks)) => blocks.last_mut().into_iter().for_each(spoil),
            (1, Answer::Update(update)) => update.macro_blocks.last_mut().into_iter().for_each(spoil),
            (1, Answer::State(chunk)) => chunk.0.reverse(),
            (2, Answer::Blocks(blocks)) => blocks.truncate(1),
            (2, Answer::Update(update)) => update.macro_blocks.truncate(1),
            (2, Answer::State(chunk)) => chunk.0.truncate(1),
            _ => {}
        }
        answer
    }

    /// Claims a whole certificate, or spoils the signature of what it has.
    pub(super) fn forge_parcel(&mut self, parcel: &mut Parcel) {
        let Certificate { signers, signature } = &mut parcel.aggregates[0].certificate;
        if self.rng.percent(50) {
            *signers = BitSet::of(signers.capacity(), 0..signers.capacity());
        } else {
            *signature = signature.plus(signature).unwrap_or(*signature);
        }
    }

    fn forgery(&mut self, node: usize) -> Option<Content> {
        let head = self.nodes[node].store.as_ref()?.chain.tree().head().clone();
        let tip = head.tip();
        let params = self.spec.params;
        let height = params.next_macro(head.height());
        let step = self.rng.pick(&[Step::Prevote, Step::Precommit]);
        // Its own signature, under everyone's name.
        let inflated = |world: &Self, ballot: Ballot| {
            let signers = BitSet::of(tip.validators.width(), 0..tip.validators.width());
            Some(Certificate { signers, signature: world.own_vote(node, ballot)?.certificate.signature })
        };
        if tip.validators.width() == 1 {
            return None;
        }
        let far = Ballot::Tendermint { height, round: Round(self.rng.next() as u32), step, value: None };
        let block = match self.rng.index(3) {
            0 => return self.own_vote(node, far).map(Content::Votes),
            1 => return Some(Content::Votes(Aggregate { ballot: far, certificate: inflated(self, far)? })),
            _ if tip.next_height() == height => {
                let proposal = self.keys.proposal(&head.position, 0, 77_777);
                let ballot = Ballot::Tendermint {
                    height,
                    round: Round(0),
                    step: Step::Precommit,
                    value: Some(proposal.header.hash()),
                };
                self.checker.invalid.insert(proposal.header.hash());
                let justification = Justification::Commit { round: Round(0), certificate: inflated(self, ballot)? };
                Block { header: proposal.header, body: proposal.body, justification }
            }
            _ => Block {
                header: tip.skip_header(&params),
                body: Body::default(),
                justification: Justification::Skip(inflated(self, tip.skip_ballot())?),
            },
        };
        Some(Content::Block(Box::new(block)))
    }
}
