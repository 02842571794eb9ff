//! Equivocation proofs. Each takes two `versions`, which name the conflicting messages.

use albatross_testkit::key;
use albatross_types::*;

use crate::chain::{Chain, address};

pub const OFFENCES: [Offence; 3] = [Offence::Fork, Offence::DoubleProposal, Offence::DoubleVote];

impl Chain {
    /// A proof against validator `number`. A double vote names the signers as this epoch numbers them.
    pub fn proof(&self, offence: Offence, number: usize, height: u64, versions: [u8; 2]) -> Evidence {
        let id = &self.spec().id;
        let accused = address(number);
        let height = Height(height);
        let round = Round(0);
        let key = key("signing", number);
        let values = versions.map(|version| Hash([version; 32]));
        match offence {
            Offence::Fork => {
                let parent_seed = self.network.genesis.seed;
                let (seed, seed_proof) = key.prove(&seed_input(id, height, &parent_seed));
                let headers = values.map(|body_hash| {
                    let kind = HeaderKind::Micro { seed_proof };
                    let header = Header { height, seed, body_hash, kind, ..self.head.tip.header };
                    SignedHeader { signature: key.sign(&header.signed_message(id)), header }
                });
                Evidence::Fork { accused, parent_seed, headers: Box::new(headers) }
            }
            Offence::DoubleProposal => {
                let claims = values.map(|header_hash| {
                    let claim = ProposalClaim { header_hash, valid_round: None, signature: Signature::ZERO };
                    ProposalClaim { signature: key.sign(&claim.signed_message(id, height, round)), ..claim }
                });
                Evidence::DoubleProposal { accused, height, round, claims: Box::new(claims) }
            }
            Offence::DoubleVote => {
                let validators = &self.head.tip.validators;
                let signer = validators.find(&accused).unwrap().0;
                let votes = values.map(|value| {
                    let ballot = Ballot::Tendermint { height, round, step: Step::Prevote, value: Some(value) };
                    self.network.votes(validators, ballot, [signer])
                });
                Evidence::DoubleVote { accused, votes: Box::new(votes) }
            }
        }
    }

    /// One block that jails each of `validators`, for an offence at the next height.
    pub fn jail(&mut self, validators: &[usize]) {
        let proof = |number: &usize| self.proof(Offence::Fork, *number, self.height() + 1, [1, 2]);
        self.include(&validators.iter().map(proof).collect::<Vec<_>>(), &[]);
    }
}
