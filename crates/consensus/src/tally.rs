//! Counting the votes of one batch, by slots.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use albatross_types::{Aggregate, Ballot, BitSet, Evidence, Height, Params, Round, Step, ValidatorSet};

/// The heaviest known aggregate of each ballot. It takes only votes whose signature was checked.
///
/// Overlapping aggregates cannot be summed, so the lighter one is dropped. Nothing is lost for long:
/// validators send their own votes again, and a single vote always fits.
pub struct Tally {
    validators: Arc<ValidatorSet>,
    best: BTreeMap<Ballot, Aggregate>,
    /// For each validator, the latest ballots that it is counted for, oldest first.
    held: BTreeMap<u16, VecDeque<Ballot>>,
    most_held: usize,
    more_than_faulty: u16,
}

impl Tally {
    /// Besides a skip vote at each height, one validator may keep this many ballots open on its own.
    pub const SPARE_BALLOTS: usize = 64;

    pub fn new(params: &Params, validators: Arc<ValidatorSet>) -> Self {
        Self {
            validators,
            best: BTreeMap::new(),
            held: BTreeMap::new(),
            most_held: params.blocks_per_batch as usize + Self::SPARE_BALLOTS,
            more_than_faulty: params.more_than_faulty(),
        }
    }

    pub fn validators(&self) -> &Arc<ValidatorSet> {
        &self.validators
    }

    /// Whether adding `votes` would raise its ballot's weight, and so is worth a signature check.
    pub fn would_gain(&self, votes: &Aggregate) -> bool {
        let signers = &votes.certificate.signers;
        self.best.get(&votes.ballot).is_none_or(|best| {
            signers.is_disjoint(&best.certificate.signers)
                || self.validators.weight(signers) > self.weight(&votes.ballot)
        })
    }

    /// Returns the ballot's new aggregate, if it gained.
    pub fn add(&mut self, mut votes: Aggregate) -> Option<&Aggregate> {
        if votes.certificate.signers.count() == 0 || !self.would_gain(&votes) {
            return None;
        }
        let ballot = votes.ballot;
        let signers = votes.certificate.signers.clone();
        if let Some(best) =
            self.best.get(&ballot).map(|best| &best.certificate).filter(|best| best.signers.is_disjoint(&signers))
        {
            votes.certificate.signature = votes.certificate.signature.plus(&best.signature)?;
            votes.certificate.signers.insert_all(&best.signers);
        }
        signers.iter().for_each(|signer| self.hold(signer, ballot));
        self.best.insert(ballot, votes);
        self.best.get(&ballot)
    }

    pub fn get(&self, ballot: &Ballot) -> Option<&Aggregate> {
        self.best.get(ballot)
    }

    pub fn all(&self) -> impl Iterator<Item = &Aggregate> {
        self.best.values()
    }

    pub fn weight(&self, ballot: &Ballot) -> u16 {
        self.get(ballot).map_or(0, |best| self.validators.weight(&best.certificate.signers))
    }

    /// The aggregates for nil and for each value at one step.
    pub fn at(&self, height: Height, round: Round, step: Step) -> impl Iterator<Item = &Aggregate> {
        let from = Ballot::Tendermint { height, round, step, value: None };
        self.best.range(from..).map(|(_, best)| best).take_while(move |best| best.ballot.position() == from.position())
    }

    /// The slots behind any of `aggregates`. A validator that is in several counts once.
    pub fn joint_weight<'a>(&self, aggregates: impl IntoIterator<Item = &'a Aggregate>) -> u16 {
        let mut signers = BitSet::new(self.validators.width());
        aggregates.into_iter().for_each(|aggregate| signers.insert_all(&aggregate.certificate.signers));
        self.validators.weight(&signers)
    }

    /// A proof against each signer of `votes` that is also counted for another value at the same step.
    pub fn double_votes(&self, votes: &Aggregate) -> Vec<Evidence> {
        let Some((height, round, step)) = votes.ballot.position() else { return Vec::new() };
        let others: Vec<_> = self.at(height, round, step).filter(|other| other.ballot != votes.ballot).collect();
        let proof_against = |signer: u16| {
            let other = others.iter().find(|other| other.certificate.signers.contains(signer))?;
            let accused = self.validators.members().get(usize::from(signer))?.address;
            Some(Evidence::DoubleVote { accused, votes: Box::new([(*other).clone(), votes.clone()]) })
        };
        votes.certificate.signers.iter().filter_map(proof_against).collect()
    }

    /// A faulty validator can sign any number of ballots, so each lets go of its oldest for a new one. A
    /// ballot stays while another signer holds it, and for good once an honest validator must be in it.
    fn hold(&mut self, signer: u16, ballot: Ballot) {
        let held = self.held.entry(signer).or_default();
        if !held.contains(&ballot) {
            held.push_back(ballot);
        }
        if held.len() > self.most_held
            && let Some(oldest) = held.pop_front()
            && self.weight(&oldest) < self.more_than_faulty
            && !self.held.values().any(|held| held.contains(&oldest))
        {
            self.best.remove(&oldest);
        }
    }
}
