//! Judging Tendermint's proposals.

use albatross_messages::{ProposalVerdict, Verdict};
use albatross_types::{Proposal, SignedProposal, Timestamp};

use super::Chain;
use super::executions::Proposed;

impl Chain {
    /// Judges a proposal on any branch that we have. It changes no block and no state.
    pub fn check_proposal(&mut self, signed: &SignedProposal, now: Timestamp) -> ProposalVerdict {
        let Proposal { header, body, round, valid } = &signed.proposal;
        let parent = match self.parent_of(header) {
            Ok(parent) => parent,
            Err(verdict) => {
                if matches!(verdict, Verdict::MissingParent(_)) {
                    self.sponsors.note_orphan(signed);
                }
                return ProposalVerdict::Unusable(verdict);
            }
        };
        // Each validator is the proposer of endless future rounds, and must not flood us with them.
        if !self.spec.params.could_reach(*round, now.since(self.tree.root().tip().header.timestamp)) {
            return ProposalVerdict::Unusable(Verdict::Ignored("its round cannot have begun yet".into()));
        }
        let proposer = match parent.tip().check_proposer(&self.spec, signed) {
            Ok(proposer) => proposer.address,
            Err(error) => return ProposalVerdict::Unusable(Verdict::Invalid(error.to_string())),
        };
        if let Some(evidence) = self.evidence.watch_proposal(proposer, signed) {
            self.submit_evidence(evidence, true);
        }
        if self.is_early(header, now) {
            return ProposalVerdict::Unusable(Verdict::Ignored("its timestamp is ahead of our clock".into()));
        }
        let hash = header.hash();
        if let Some(known) = self.executions.proposal(&hash) {
            return ProposalVerdict::Authentic { proposer, flaw: known.flaw.clone() };
        }
        // A block that is proposed again has a quorum's prevotes, so its proposer cannot have made it up.
        if valid.is_none() && self.executions.has_many_proposals(proposer, *round) {
            return ProposalVerdict::Unusable(Verdict::Ignored("its proposer has made others in this round".into()));
        }
        let flaw = match header.version > self.max_version {
            true => Some(format!("it has protocol version {}, which this node does not support", header.version)),
            false => parent.position.execute(&self.spec, header, body).err().map(|error| error.to_string()),
        };
        self.executions.note_proposal(Proposed { hash, proposer, round: *round, flaw: flaw.clone() });
        ProposalVerdict::Authentic { proposer, flaw }
    }
}
