//! The aggregator's decisions.

use std::collections::{BTreeSet, VecDeque};

use albatross_consensus::{ChainSpec, ChainView, Tally};
use albatross_handel::{Carriage, Effort, Handel, Overlay};
use albatross_messages::Clusters;
use albatross_types::{Address, Aggregate, Ballot, BlockId, Evidence, Parcel, Timestamp};

/// Collects the votes of the open batch, from the overlay and from gossip. Skip votes count until the
/// batch is final, however late they are.
///
/// Call a `handle_` method for each event, then [`Self::work`]; call that again at the time that it returns.
pub struct Aggregation {
    spec: ChainSpec,
    batch: Option<(BlockId, Tally)>,
    clusters: Clusters,
    handel: Handel,
    /// One proof in a batch is enough to jail a validator.
    accused: BTreeSet<Address>,
    gossip_checks: u64,
    outputs: VecDeque<Output>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Output {
    /// For the gateways, to send to one cluster each.
    Send(Vec<Parcel>),
    /// For the gateways, to gossip: the overlay cannot find these votes a quorum.
    Publish(Aggregate),
    /// For the proposer: a Tendermint ballot has gained weight.
    Tally(Aggregate),
    /// For the store.
    SkipCertificate(Aggregate),
    /// For the store.
    Evidence(Evidence),
    /// For the log: this validator's cluster has sent a forged contribution.
    Forger(Address),
}

impl Aggregation {
    pub fn new(spec: ChainSpec) -> Self {
        Self {
            spec,
            batch: None,
            clusters: Default::default(),
            handel: Handel::new(spec),
            accused: Default::default(),
            gossip_checks: 0,
            outputs: Default::default(),
        }
    }

    pub fn handle_view(&mut self, view: &ChainView) {
        if self.batch.as_ref().is_some_and(|(finalized, _)| *finalized == view.finalized) {
            return;
        }
        let earlier = self.batch.replace((view.finalized, Tally::new(&self.spec.params, view.validators.clone())));
        let epoch_after = |block: BlockId| self.spec.params.epoch_of(block.height.next());
        let is_new_epoch = earlier.is_none_or(|(finalized, _)| epoch_after(finalized) != epoch_after(view.finalized));
        self.handel.close_batch(is_new_epoch);
        self.accused.clear();
        if is_new_epoch {
            self.lay_overlay();
        }
    }

    pub fn handle_clusters(&mut self, clusters: Clusters) {
        if clusters != self.clusters {
            self.clusters = clusters;
            self.lay_overlay();
        }
    }

    /// Votes from our proposer, which repeats them until they are answered.
    pub fn handle_own_votes(&mut self, votes: Aggregate, now: Timestamp) {
        let Some(carriage) = self.is_open(&votes.ballot).then(|| self.handel.handle_own(&votes, now)).flatten() else {
            return;
        };
        match if carriage == Carriage::None { self.check(&votes) } else { Some(true) } {
            Some(false) => return,
            Some(true) => self
                .handel
                .total(votes.ballot)
                .into_iter()
                .chain([votes.clone()])
                .for_each(|sum| _ = self.count(sum, now)),
            None => {}
        }
        // The store may have missed the certificate, or the proposer would not still be voting.
        self.report_certificate(&votes.ballot, now);
        if carriage != Carriage::Full {
            self.outputs.push_back(Output::Publish(votes));
        }
    }

    /// Votes from gossip. Returns whether they added weight.
    pub fn handle_votes(&mut self, votes: Aggregate, now: Timestamp) -> bool {
        self.is_open(&votes.ballot) && self.check(&votes) == Some(true) && self.count(votes, now)
    }

    pub fn handle_parcel(&mut self, parcel: Parcel, now: Timestamp) {
        if parcel.aggregates.first().is_some_and(|votes| self.is_open(&votes.ballot)) {
            self.handel.handle_parcel(parcel, now);
        }
    }

    /// Does one check at most, so that what arrives meanwhile is scored before the next.
    pub fn work(&mut self, now: Timestamp) -> Option<Timestamp> {
        let checked = self.handel.check_next();
        if let Some((_, tally)) = &self.batch {
            let members =
                checked.culprits.iter().filter_map(|lead| tally.validators().members().get(usize::from(*lead)));
            self.outputs.extend(members.map(|member| Output::Forger(member.address)));
        }
        // The sum is last, and counting it first spares the tally its parts.
        for votes in checked.votes.into_iter().rev() {
            self.count(votes, now);
        }
        let (parcels, deadline) = self.handel.poll(now);
        self.outputs.extend((!parcels.is_empty()).then_some(Output::Send(parcels)));
        if self.queue_depth() > 0 { Some(now) } else { deadline }
    }

    /// The heaviest aggregate of each Tendermint ballot.
    pub fn tallies(&self) -> Vec<Aggregate> {
        let all = self.batch.iter().flat_map(|(_, tally)| tally.all());
        all.filter(|votes| votes.ballot.position().is_some()).cloned().collect()
    }

    /// The parcels that wait for a check.
    pub fn queue_depth(&self) -> usize {
        self.handel.waiting()
    }

    pub fn effort(&self) -> Effort {
        let Effort { pairings, contributions } = self.handel.effort();
        Effort { pairings: pairings + self.gossip_checks, contributions: contributions + self.gossip_checks }
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    fn lay_overlay(&mut self) {
        let validators = self.batch.as_ref().map(|(_, tally)| tally.validators().clone());
        self.handel
            .set_overlay(validators.and_then(|set| Overlay::new(set, &self.clusters.own, &self.clusters.others)));
    }

    fn is_open(&self, ballot: &Ballot) -> bool {
        self.batch.as_ref().is_some_and(|(finalized, _)| self.spec.is_open_ballot(finalized.height, ballot))
    }

    /// Whether the signature holds, or `None` if the votes would add nothing and so are not worth a check.
    fn check(&mut self, votes: &Aggregate) -> Option<bool> {
        let (_, tally) = self.batch.as_ref().filter(|(_, tally)| tally.would_gain(votes))?;
        self.gossip_checks += 1;
        Some(tally.validators().verify(&self.spec.id, &votes.ballot, &votes.certificate, 1).is_ok())
    }

    /// For verified votes. Returns whether they added weight.
    fn count(&mut self, votes: Aggregate, now: Timestamp) -> bool {
        let Some((_, tally)) = &mut self.batch else { return false };
        let proofs = tally.double_votes(&votes).into_iter().filter(|proof| self.accused.insert(proof.accused()));
        self.outputs.extend(proofs.map(Output::Evidence));
        let Some(best) = tally.add(votes) else { return false };
        let ballot = best.ballot;
        self.outputs.extend(ballot.position().map(|_| Output::Tally(best.clone())));
        self.report_certificate(&ballot, now);
        true
    }

    fn report_certificate(&mut self, ballot: &Ballot, now: Timestamp) {
        let Some((_, tally)) = &self.batch else { return };
        let Some(certificate) = tally.get(ballot).filter(|_| tally.weight(ballot) >= self.spec.params.quorum()) else {
            return;
        };
        self.handel.handle_certificate(certificate, now);
        let output = ballot.position().is_none().then(|| Output::SkipCertificate(certificate.clone()));
        self.outputs.extend(output.filter(|output| !self.outputs.contains(output)));
    }
}
