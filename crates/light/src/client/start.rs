//! The ways to start past genesis: the recursive proof, and a trusted election block.

use albatross_types::{Block, BlockId, Epoch};
use albatross_zk::{ChainProof, Verifier};

use super::{Client, Notice, Trouble};
use crate::{Answer, Follower};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// Verify every election block.
    Genesis,
    /// Leave out those that a recursive proof covers.
    Proof,
    /// Leave out those before this one, and accept no chain without it.
    Trusted(BlockId),
}

pub(super) enum Stage {
    Proof,
    Verifying {
        server: usize,
        proof: Box<ChainProof>,
    },
    /// The election block that is vouched for has yet to be fetched.
    Election(BlockId),
    Following,
}

impl Client {
    /// Answers [`Step::NeedVerifier`](super::Step::NeedVerifier), with the key or the reason why there is none.
    pub fn handle_verifier(&mut self, verifier: Result<&Verifier, String>) {
        let Stage::Verifying { server, proof } = &self.stage else { return };
        let server = *server;
        let epoch = proof.epoch;
        let id = BlockId { height: self.spec.params.end_of(Epoch(epoch)), hash: proof.election };
        let verdict = match verifier {
            Ok(verifier) => verifier.verify(&self.origin, proof),
            Err(reason) => return self.go_on_without_proof(format!("there is no verifier key: {reason}")),
        };
        if let Err(error) = verdict {
            self.stage = Stage::Proof;
            return self.pass_over_proof(server, Trouble::BadProof(error.to_string()));
        }
        let follower = self.chain.follower();
        let epoch = Epoch(epoch);
        if follower.epoch(&self.spec.params) == epoch && follower.finality.election_hash != id.hash {
            return self.go_on_without_proof(format!("the proof of epoch {epoch} contradicts the saved progress"));
        }
        // Old keys can prove another chain, and nothing links a proof to what is final here already.
        self.stage = if follower.block.is_none() { Stage::Election(id) } else { Stage::Following };
        self.totals.proved_epoch = Some(epoch);
        self.servers.forgive();
        self.note(Notice::Proved(epoch));
    }

    pub(super) fn handle_proof(&mut self, server: usize, answer: Result<Answer, String>) {
        match answer {
            Ok(Answer::Proof(proof)) => self.stage = Stage::Verifying { server, proof: Box::new(proof) },
            Ok(_) => self.pass_over_proof(server, Trouble::NoProof),
            Err(reason) => self.pass_over_proof(server, Trouble::Silent(reason)),
        }
    }

    pub(super) fn give_up_proof(&mut self) {
        let troubles = self.servers.troubles();
        let reasons: Vec<_> = troubles.iter().map(|(server, trouble)| format!("{server} {trouble}")).collect();
        self.go_on_without_proof(reasons.join("; "));
    }

    pub(super) fn handle_election(&mut self, id: BlockId, blocks: Vec<Block>) -> Result<(), Trouble> {
        let block = blocks.into_iter().next().ok_or(Trouble::Lacking)?;
        self.chain.jump(Follower::at_election(&self.spec, id, block)?, None)?;
        self.totals.elections += 1;
        self.stage = Stage::Following;
        self.start_over();
        Ok(())
    }

    /// The server stays in use: its election blocks are verified one by one, whatever its proof was.
    fn pass_over_proof(&mut self, server: usize, trouble: Trouble) {
        let is_bad = matches!(trouble, Trouble::BadProof(_));
        let notice = self.servers.set_back(server, trouble);
        // After the last server, one notice gives all the reasons.
        if let Some(notice) = notice.filter(|_| is_bad && self.servers.current().is_some()) {
            self.note(notice);
        }
    }

    fn go_on_without_proof(&mut self, reason: String) {
        self.stage = Stage::Following;
        self.servers.forgive();
        self.note(Notice::WithoutProof(reason));
    }
}
