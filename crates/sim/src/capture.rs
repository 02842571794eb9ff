//! A captured proposer and one captured holder, against the honest holders of a validator.
//!
//! The honest holders are real signers with real journals, on disks that lose power. The captured one answers anything.
//! The attacker asks whom it likes for rival headers, proposals and votes, in any order and under any lease, and keeps
//! every part. All signatures are real, and an offence is two of them that conflict.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_consensus::Finality;
use albatross_consensus::tendermint::{Lock, VoteRequest};
use albatross_messages::SignRequest;
use albatross_signer::{Journal, Signer};
use albatross_testkit::{Network, short_params};
use albatross_threshold::ceremony::split;
use albatross_threshold::wire::{Contribution, ShareRound};
use albatross_threshold::{Commitments, Holder, Job, Nonces, Parts, Shape, ValidatorShare, votes};
use albatross_types::{Ballot, BlsSignature, Format, Height, Polka, Round, Step, Timestamp};

use crate::disk::Disk;
use crate::rng::Rng;

const MOVES: usize = 24;
const ROUNDS: u32 = 2;
/// How many requests compete for each place.
const RIVALS: u64 = 2;

/// The validator, and the rival requests for each place at which it may sign only once.
pub struct Capture {
    network: Network,
    shares: Vec<Arc<ValidatorShare>>,
    places: Vec<Vec<SignRequest>>,
}

#[derive(Debug, Default)]
pub struct CaptureReport {
    /// The different things that the attacker got signed.
    pub signatures: usize,
    pub power_cuts: usize,
    /// Two requests that conflict and were both signed.
    pub offence: Option<String>,
}

struct Attack<'a> {
    capture: &'a Capture,
    rng: Rng,
    now: Timestamp,
    captured: Holder,
    honest: BTreeMap<Holder, HonestHolder>,
    /// By place and rival.
    vote_parts: BTreeMap<(usize, usize), BTreeMap<Holder, BlsSignature>>,
    power_cuts: usize,
}

struct HonestHolder {
    disk: Disk,
    signer: Signer,
    journal: Journal,
    nonces: Nonces,
    lease: u64,
}

impl Capture {
    pub fn new(shape: Shape) -> Self {
        let network = Network::new(1, short_params());
        let identity = &network.identities[0];
        let shares = split(identity.address, &identity.signing, &identity.voting, shape);
        Self { places: rival_requests(&network), shares: shares.into_iter().map(Arc::new).collect(), network }
    }

    /// The seed decides every move. Shares and nonces are random, which changes no outcome.
    pub fn run(&self, seed: u64) -> CaptureReport {
        let mut rng = Rng::new(seed);
        let shape = self.shares[0].sharing().shape;
        let captured = self.shares[rng.index(shape.size())].holder();
        let now = self.network.genesis.timestamp_ms;
        let new_disk = || Disk::new(Journal::label(self.network.spec.id).with(&[]));
        let honest = shape.holders().filter(|holder| *holder != captured);
        let honest = honest.map(|holder| (holder, self.start(holder, new_disk(), now))).collect();
        let mut attack =
            Attack { capture: self, rng, now, captured, honest, vote_parts: BTreeMap::new(), power_cuts: 0 };

        let mut signed = BTreeMap::<usize, BTreeSet<usize>>::new();
        let mut place = 0;
        for _ in 0..MOVES {
            // It mostly stays at a place or goes on to the next, since the holders never go back.
            place = match attack.rng.index(10) {
                0 => attack.rng.index(self.places.len()),
                1..=3 => (place + 1) % self.places.len(),
                _ => place,
            };
            let rival = attack.rng.index(self.places[place].len());
            if attack.try_to_sign(place, rival) {
                signed.entry(place).or_default().insert(rival);
            }
        }
        let offence = signed.iter().find(|(_, rivals)| rivals.len() > 1).map(|(place, rivals)| {
            rivals.iter().map(|rival| self.places[*place][*rival].to_string()).collect::<Vec<_>>().join(" and ")
        });
        CaptureReport { signatures: signed.values().map(BTreeSet::len).sum(), power_cuts: attack.power_cuts, offence }
    }

    fn start(&self, holder: Holder, disk: Disk, now: Timestamp) -> HonestHolder {
        let label = Journal::label(self.network.spec.id);
        let opened = disk.open(&label).and_then(|file| Journal::recover(file, label));
        let (journal, records) = opened.expect("a journal survives a power cut");
        let mut signer = Signer::new(self.network.spec, Finality::genesis(&self.network.genesis), &records);
        signer.set_shares([self.shares[holder.index()].clone()]);
        let lease = signer.join_lease(now).expect("a restart ends every lease").number;
        HonestHolder { disk, signer, journal, nonces: Nonces::default(), lease }
    }
}

impl Attack<'_> {
    /// Whether the validator's whole signature came of it.
    fn try_to_sign(&mut self, place: usize, rival: usize) -> bool {
        let Capture { network, shares, places } = self.capture;
        let request = &places[place][rival];
        let own = &shares[self.captured.index()];
        let sharing = own.sharing();
        let mut chosen: Vec<Holder> = self.honest.keys().copied().collect();
        while chosen.len() >= sharing.shape.threshold() {
            chosen.swap_remove(self.rng.index(chosen.len()));
        }
        match (request, Job::of(&network.spec.id, request)) {
            (_, Some(job)) => self.try_two_rounds(request, &job, &chosen).is_some(),
            (SignRequest::Vote { vote, .. }, None) => {
                let message = vote.ballot.signed_message(&network.spec.id);
                let mut parts = self.vote_parts.remove(&(place, rival)).unwrap_or_default();
                parts.entry(self.captured).or_insert_with(|| votes::sign([own.as_ref()], &message));
                for holder in chosen {
                    if let Some(Contribution::Votes(votes)) = self.ask(holder, request, None) {
                        parts.insert(holder, votes.certificate.signature);
                    }
                }
                let is_signed = parts.len() >= sharing.shape.threshold()
                    && votes::combine(&[sharing], sharing.keys.voting_key.point(), &message, &parts).is_ok();
                self.vote_parts.insert((place, rival), parts);
                is_signed
            }
            (_, None) => false,
        }
    }

    fn try_two_rounds(&mut self, request: &SignRequest, job: &Job, chosen: &[Holder]) -> Option<()> {
        let own = &self.capture.shares[self.captured.index()];
        let nonces = Nonces::default();
        let mut commitments = Commitments::from([(self.captured, nonces.commit(own, job))]);
        for &holder in chosen {
            // A commitment serves any message, so the attacker may get it under another pretext.
            let pretext = if self.rng.percent(50) { request } else { &self.capture.places[0][0] };
            let Contribution::Commitments(mut own) = self.ask(holder, pretext, None)? else { return None };
            commitments.insert(holder, own.pop()?);
        }
        let mut parts = Parts::from([(self.captured, nonces.respond(own, job, &commitments).ok()?)]);
        for &holder in chosen {
            if let Some(Contribution::Parts { parts: own, .. }) = self.ask(holder, request, Some(&commitments)) {
                parts.extend(own.first().map(|part| (holder, *part)));
                let again = self.ask(holder, request, Some(&commitments));
                assert!(again.is_none(), "{holder} has answered twice with one nonce");
            }
        }
        job.combine(own.sharing(), &commitments, &parts).ok().map(drop)
    }

    /// `None` if the holder refuses, or loses power before its record is safe.
    fn ask(
        &mut self,
        holder: Holder,
        request: &SignRequest,
        commitments: Option<&Commitments>,
    ) -> Option<Contribution> {
        let mut honest = self.honest.remove(&holder)?;
        if self.rng.percent(10) {
            self.now = self.now + self.capture.network.spec.params.lease_term();
            honest.lease = honest.signer.join_lease(self.now).expect("the last lease has run out").number;
        }
        honest.disk.platter().fails_next_sync = self.rng.percent(5);
        let sharings = vec![self.capture.shares[0].id()];
        let round = ShareRound { format: Format, sharings, commitments: commitments.map(|it| vec![it.clone()]) };
        let approval = honest.signer.approve(honest.lease, request.clone(), round, self.now);
        let is_safe = honest.journal.write(&mut honest.signer).is_ok();
        let answer = approval.ok().filter(|_| is_safe).and_then(|approval| approval.answer(&honest.nonces).ok());
        if !is_safe || self.rng.percent(5) {
            self.power_cuts += 1;
            honest.disk.lose_power(&mut self.rng);
            honest = self.capture.start(holder, honest.disk, self.now);
        }
        self.honest.insert(holder, honest);
        answer.map(|answer| answer.contribution)
    }
}

/// Micro headers, and then each round's proposals, prevotes and precommits. Each precommit for a block has a valid lock.
fn rival_requests(network: &Network) -> Vec<Vec<SignRequest>> {
    let validator = network.identities[0].address;
    let start = network.start();
    let header = |delay| SignRequest::MicroHeader {
        validator,
        header: network.micro_with(&start, delay, &[], &[]).header,
        parent_seed: start.tip.header.seed,
    };
    let mut places = vec![(0..RIVALS).map(header).collect()];

    let height = network.spec.params.next_macro(Height(0));
    let (_, parent) = network.grow(&start, height.previous().0);
    for round in (0..ROUNDS).map(Round) {
        let proposals: Vec<_> = (0..RIVALS).map(|delay| network.proposal(&parent, round.0, delay)).collect();
        let ballot = |step, value| Ballot::Tendermint { height, round, step, value };
        let vote = |ballot, lock| SignRequest::Vote {
            validators: vec![validator],
            vote: VoteRequest { ballot, lock, opening: Vec::new() },
        };
        let mut rivals =
            [vec![], vec![vote(ballot(Step::Prevote, None), None)], vec![vote(ballot(Step::Precommit, None), None)]];
        for proposal in proposals {
            let [prevote, precommit] =
                [Step::Prevote, Step::Precommit].map(|step| ballot(step, Some(proposal.header.hash())));
            let polka = Polka { round, prevotes: network.unanimous(&parent.tip.validators, prevote) };
            let lock = Lock { header: proposal.header.clone(), body: proposal.body.clone(), polka };
            let parent_seed = parent.tip.header.seed;
            rivals[0].push(SignRequest::Proposal { validator, proposal, parent_seed, opening: Vec::new() });
            rivals[1].push(vote(prevote, None));
            rivals[2].push(vote(precommit, Some(Box::new(lock))));
        }
        places.extend(rivals);
    }
    places
}
