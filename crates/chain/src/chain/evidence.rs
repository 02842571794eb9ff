//! Spotting forks and double proposals, and keeping proofs until a final block has them.

use std::collections::{BTreeMap, VecDeque};

use albatross_consensus::{ChainSpec, EvidenceError};
use albatross_ledger::Position;
use albatross_messages::{Announcement, Verdict};
use albatross_types::{
    Address, Block, Canonical, Evidence, Hash, Height, Params, ProposalClaim, Round, Sabotage, Seed, SignedHeader,
    SignedProposal,
};

use super::{Chain, Output};
use crate::tree::Node;

/// A second header is noticed for this many blocks, also after the first is final.
const WATCHED_HEADERS: usize = 4_096;
/// This many proposals of each proposer are remembered, so that a second one for the same round is noticed.
const WATCHED_PROPOSALS_EACH: usize = 64;
/// This many of the latest forged proofs are refused again without a check.
const REMEMBERED_FORGERIES: usize = 1_024;

#[derive(Default)]
pub(super) struct EvidencePool {
    /// For each accused, the proof that stays valid longest. It can go into every block that any other could, so
    /// an offender gains nothing by reporting itself.
    proofs: BTreeMap<Address, Evidence>,
    /// Each with its producer and its parent's seed.
    headers: BTreeMap<(Height, Seed), (Address, Seed, SignedHeader)>,
    proposals: BTreeMap<Address, VecDeque<(Height, Round, ProposalClaim)>>,
    /// The hashes of proofs whose signatures failed, the latest first.
    forgeries: VecDeque<Hash>,
    signature_checks: u64,
}

impl Chain {
    /// Checks a proof and keeps it for the blocks that this node builds.
    ///
    /// Signatures are checked only if the proof would be kept. Sound proofs therefore cost two checks for each
    /// accused in a batch at most, one for each epoch that can be reported.
    pub fn submit_evidence(&mut self, evidence: Evidence, announce: bool) -> Verdict {
        let root = &self.tree.root().position;
        let params = &self.spec.params;
        if self.evidence.has_as_good(params, &evidence) || root.state.is_punished(&evidence.offence_id()) {
            return Verdict::Known;
        }
        if is_jailed_beyond(params, root, &evidence) {
            return Verdict::Ignored("the accused is in jail".into());
        }
        match self.evidence.check(&self.spec, root, &evidence) {
            Ok(()) => {}
            Err(error @ EvidenceError::OutsideWindow { .. }) => return Verdict::Ignored(error.to_string()),
            Err(error) => return Verdict::Invalid(error.to_string()),
        }
        if announce {
            self.outputs.push_back(Output::Announce(Announcement::Evidence(evidence.clone())));
        }
        self.evidence.proofs.insert(evidence.accused(), evidence);
        Verdict::Accepted
    }

    /// For a block from the log. Proofs are not stored, but a fork whose two blocks are there can be proved again.
    pub(super) fn recall_fork(&mut self, block: &Block) {
        if let Some(evidence) = self.evidence.find_fork(block) {
            self.submit_evidence(evidence, false);
        }
    }

    /// How many submitted proofs have had their signatures checked.
    pub fn evidence_checks(&self) -> u64 {
        self.evidence.signature_checks
    }
}

impl EvidencePool {
    pub fn proofs(&self) -> impl Iterator<Item = &Evidence> {
        self.proofs.values()
    }

    /// The proofs for a child of `parent`, the most urgent first, since a block holds only a few.
    ///
    /// Those against validators that are still free lead, and among them those that expire soonest.
    pub fn proofs_to_include(&self, params: &Params, parent: &Position) -> Vec<&Evidence> {
        let mut proofs: Vec<_> = self.proofs().filter(|proof| !is_jailed_beyond(params, parent, proof)).collect();
        proofs.sort_by_cached_key(|proof| {
            let is_in_jail = is_jailed_at(parent, &proof.accused(), parent.tip.next_height());
            (is_in_jail, last_valid_height(params, proof))
        });
        proofs
    }

    /// Keeps the proofs of a valid block, so that they outlive its revert.
    pub fn keep_all(&mut self, params: &Params, proofs: &[Evidence]) {
        for proof in proofs {
            let kept = self.proofs.get(&proof.accused());
            if kept.is_none_or(|kept| last_valid_height(params, kept) <= last_valid_height(params, proof)) {
                self.proofs.insert(proof.accused(), proof.clone());
            }
        }
    }

    /// At a macro block: drops the proofs that are used, too old or no longer needed.
    pub fn sweep(&mut self, spec: &ChainSpec, finalized: &Position) {
        self.proofs.retain(|_, proof| {
            finalized.tip.next_height() <= last_valid_height(&spec.params, proof)
                && !finalized.state.is_punished(&proof.offence_id())
                && !is_jailed_beyond(&spec.params, finalized, proof)
        });
        self.proposals.retain(|proposer, _| finalized.tip.validators.find(proposer).is_some());
    }

    /// Remembers a micro block's header, whose signature and seed have been checked.
    pub fn watch_header(&mut self, parent: &Node, block: &Block) {
        if let Some(signed) = block.signed_header() {
            let producer = parent.tip().producer_of(&signed.header).address;
            let place = (signed.header.height, signed.header.seed);
            self.headers.entry(place).or_insert((producer, parent.tip().header.seed, signed));
            if self.headers.len() > WATCHED_HEADERS {
                self.headers.pop_first();
            }
        }
    }

    /// An unchecked proof, if another header had this block's height and seed.
    pub fn find_fork(&self, block: &Block) -> Option<Evidence> {
        let (accused, parent_seed, first) = self.headers.get(&(block.header.height, block.header.seed))?;
        let second = block.signed_header().filter(|second| second.header != first.header)?;
        Some(Evidence::Fork {
            accused: *accused,
            parent_seed: *parent_seed,
            headers: Box::new([first.clone(), second]),
        })
    }

    /// Remembers an authentic proposal, and returns a proof if its proposer made another in that round.
    pub fn watch_proposal(&mut self, accused: Address, signed: &SignedProposal) -> Option<Evidence> {
        let height = signed.proposal.header.height;
        let round = signed.proposal.round;
        let claim = ProposalClaim::of(signed);
        let seen = self.proposals.entry(accused).or_default();
        let Some((.., first)) = seen.iter().find(|(at, in_round, _)| (*at, *in_round) == (height, round)) else {
            seen.truncate(WATCHED_PROPOSALS_EACH - 1);
            seen.push_front((height, round, claim));
            return None;
        };
        first.conflicts_with(&claim).then(|| Evidence::DoubleProposal {
            accused,
            height,
            round,
            claims: Box::new([first.clone(), claim]),
        })
    }

    /// Whether a proof against the same accused is kept that stays valid for as long as this one.
    fn has_as_good(&self, params: &Params, proof: &Evidence) -> bool {
        self.proofs.get(&proof.accused()).is_some_and(|kept| {
            last_valid_height(params, kept) >= last_valid_height(params, proof) || Sabotage::FirstProofOnly.is_on()
        })
    }

    /// A proof is judged under the keys of its offence's epoch, so one that is forged stays forged.
    fn check(&mut self, spec: &ChainSpec, root: &Position, proof: &Evidence) -> Result<(), EvidenceError> {
        let hash = Hash::untagged(&proof.encode());
        if self.forgeries.contains(&hash) {
            return Err(EvidenceError::NotSigned);
        }
        let result = root.tip.check_evidence(spec, proof);
        let is_forged = result == Err(EvidenceError::NotSigned);
        self.signature_checks += u64::from(result.is_ok() || is_forged);
        if is_forged {
            self.forgeries.truncate(REMEMBERED_FORGERIES - 1);
            self.forgeries.push_front(hash);
        }
        result
    }
}

/// The end of the epoch after the offence.
fn last_valid_height(params: &Params, proof: &Evidence) -> Height {
    params.end_of(params.epoch_of(proof.height()).next())
}

/// Whether the accused stays in jail until the proof has expired. A term that ends sooner shields no new offence.
fn is_jailed_beyond(params: &Params, position: &Position, proof: &Evidence) -> bool {
    is_jailed_at(position, &proof.accused(), last_valid_height(params, proof))
}

fn is_jailed_at(position: &Position, validator: &Address, height: Height) -> bool {
    position.state.validator(validator).is_some_and(|validator| validator.is_jailed(height))
}
