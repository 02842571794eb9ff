//! Tendermint, as one validator of four takes part in it.

use albatross_consensus::Tip;
use albatross_consensus::tendermint::{Lock, Memory, ProposalTurn};
use albatross_messages::ProposalVerdict;
use albatross_proposer::{Done, Proposing, Task};
use albatross_testkit::Network;
use albatross_types::Step::{Precommit, Prevote};
use albatross_types::*;

use crate::bench::{Bench, lost, view};

pub fn ballot(round: u32, step: Step, value: Option<Hash>) -> Ballot {
    Ballot::Tendermint { height: Height(4), round: Round(round), step, value }
}

/// A proposal arrives, and the store judges it.
pub fn offer(bench: &mut Bench, parent: &Tip, proposal: &Proposal, flaw: Option<&str>) {
    bench.duties.handle_proposal(bench.network.sign_proposal(parent, proposal.clone()));
    let signed = bench.wait_for(|task| match task {
        Task::CheckProposal(signed) => Some(signed),
        _ => None,
    });
    let proposer = parent.proposer(proposal.round).address;
    bench.done(Done::Checked(signed, Ok(ProposalVerdict::Authentic { proposer, flaw: flaw.map(Into::into) })));
}

pub fn tally(bench: &mut Bench, ballot: Ballot, signers: impl IntoIterator<Item = u16>) {
    bench.duties.handle_tally(bench.votes(ballot, signers), bench.now);
}

pub fn lock_on(bench: &Bench, proposal: &Proposal) -> Lock {
    let Proposal { header, body, round, .. } = proposal.clone();
    let prevotes = bench.votes(ballot(round.0, Prevote, Some(header.hash())), 0..4).certificate;
    Lock { header, body, polka: Polka { round, prevotes } }
}

fn next_turn(bench: &mut Bench) -> Proposing {
    bench.wait_for(|task| match task {
        Task::Propose(proposing) => Some(proposing),
        _ => None,
    })
}

#[test]
fn round_runs_from_proposal_to_a_block_that_is_offered_until_the_store_has_it() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 3);
    let mut bench = Bench::new(&network, &parent.tip, [0]);
    let proposal = network.proposal(&parent, 0, 0);
    let value = Some(proposal.header.hash());
    next_turn(&mut bench);
    assert!(bench.now < proposal.header.timestamp, "a macro block is proposed ahead of its due time");

    offer(&mut bench, &parent.tip, &proposal, None);
    assert_eq!(bench.sign_next_vote().0.ballot, ballot(0, Prevote, value));
    tally(&mut bench, ballot(0, Prevote, value), 0..4);
    let (precommit, _) = bench.sign_next_vote();
    assert_eq!(precommit.ballot, ballot(0, Precommit, value));
    assert_eq!(precommit.lock, Some(Box::new(lock_on(&bench, &proposal))));
    tally(&mut bench, ballot(0, Precommit, value), 0..4);

    let decided = Task::Finalize(Box::new(network.next(&parent)));
    bench.wait_for(|task| (task == decided).then_some(()));
    assert_eq!(bench.now, proposal.header.timestamp, "the block is held back until its timestamp");
    bench.done(Done::Finalized(Err(lost())));
    bench.wait_for(|task| (task == decided).then_some(()));
}

#[test]
fn flawed_proposal_gets_a_nil_prevote_at_once_and_a_missing_one_after_the_timeout() {
    let network = Network::default();
    let nil = ballot(0, Prevote, None);
    let params = network.spec.params;
    let (_, parent) = network.grow(&network.start(), 3);

    let mut bench = Bench::new(&network, &parent.tip, [0]);
    bench.poll();
    offer(&mut bench, &parent.tip, &network.proposal(&parent, 0, 0), Some("its state root is wrong"));
    assert_eq!((bench.sign_next_vote().0.ballot, bench.now), (nil, parent.tip.header.timestamp));

    let mut bench = Bench::new(&network, &parent.tip, [0]);
    let timeout = parent.tip.next_due(&params) + params.tendermint_timeout;
    assert_eq!((bench.sign_next_vote().0.ballot, bench.now), (nil, timeout));
}

#[test]
fn proposal_on_a_branch_that_is_not_our_head_gets_our_prevote() {
    let network = Network::default();
    let start = network.start();
    let (_, parent) = network.grow(&start, 3);
    let mut bench = Bench::new(&network, &network.execute(&start, &network.skip(&start)).position.tip, [0]);
    let proposal = network.proposal(&parent, 0, 0);
    bench.poll();

    offer(&mut bench, &parent.tip, &proposal, None);
    assert_eq!(bench.sign_next_vote().0.ballot, ballot(0, Prevote, Some(proposal.header.hash())));
}

#[test]
fn own_proposal_is_checked_like_any_other_and_resent() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 3);
    let mut bench = Bench::new(&network, &parent.tip, 0..4);
    let turn = next_turn(&mut bench);
    assert_eq!((turn.turn, turn.timestamp), (ProposalTurn::Fresh, parent.tip.next_due(&network.spec.params)));

    let signed = Box::new(network.sign_proposal(&parent.tip, network.proposal(&parent, 0, 0)));
    bench.done(Done::Proposed { parent: turn.parent, round: turn.round, result: Ok(Some(signed.clone())) });
    assert_eq!(bench.poll(), [Task::SendProposal(signed.clone()), Task::CheckProposal(signed.clone())]);
    let repeat = bench.wait(network.spec.params.resend_interval().0);
    assert!(repeat.contains(&Task::SendProposal(signed)) && repeat.contains(&Task::FetchTallies));
    assert!(!repeat.iter().any(|task| matches!(task, Task::Propose(_))));
}

#[test]
fn votes_and_the_aggregate_that_opened_the_round_are_resent_until_the_batch_is_final() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 3);
    let mut bench = Bench::new(&network, &parent.tip, [0]);
    let (_, first) = bench.sign_next_vote();
    tally(&mut bench, ballot(2, Prevote, None), [1, 2]);
    let (request, second) = bench.sign_next_vote();
    let opening = vec![bench.votes(ballot(2, Prevote, None), [1, 2])];
    assert_eq!((request.ballot, &request.opening), (ballot(2, Prevote, None), &opening));

    assert_eq!(bench.next_sent_votes(), second);
    let signed_at = bench.now;
    for _ in 0..3 {
        assert_eq!(bench.next_sent_votes(), [&second[..], &first].concat());
    }
    for _ in 0..3 {
        assert_eq!(bench.next_gossiped_votes(), [&second[..], &first, &opening].concat());
        assert!(bench.now >= signed_at + network.spec.params.overlay_patience());
    }
    bench.granted().status.finalized = Height(4);
    bench.view = view(&network, &network.grow(&parent, 4).1.tip);
    bench.view.next_owner = None;
    assert_eq!(bench.poll(), [Task::ShowFinality { after: Height(0) }]);
    assert_eq!((bench.wait(3_000), bench.duties.round()), (vec![], None));
}

#[test]
fn standby_takes_over_the_votes_and_the_lock() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 3);
    let mut bench = Bench::new(&network, &parent.tip, [0]);
    let locked = network.proposal(&parent, 1, 0);
    let lock = lock_on(&bench, &locked);
    let votes = vec![bench.votes(ballot(1, Precommit, Some(locked.header.hash())), [0])];
    let opening = vec![bench.votes(ballot(0, Precommit, None), 0..4)];
    bench.granted().memory =
        Memory { votes: votes.clone(), proposal: None, lock: Some(lock.clone()), opening: opening.clone() };

    assert_eq!(bench.next_sent_votes(), votes);
    assert_eq!(bench.next_gossiped_votes(), [votes, opening].concat());
    assert_eq!(bench.duties.round(), Some(Round(1)));

    tally(&mut bench, ballot(2, Prevote, None), [1, 2]);
    let again = Proposal { round: Round(2), valid: Some(lock.polka), ..locked };
    assert_eq!(next_turn(&mut bench).turn, ProposalTurn::Again(Box::new(again)));
    let now = bench.now;
    offer(&mut bench, &parent.tip, &network.proposal(&parent, 2, 0), None);
    assert_eq!((bench.sign_next_vote().0.ballot, bench.now), (ballot(2, Prevote, None), now));
}

#[test]
fn lock_outlasts_a_store_that_was_wiped() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 7);
    let mut bench = Bench::new(&network, &parent.tip, [0]);
    let locked = network.proposal(&parent, 0, 0);
    let prevote = |round, value| Ballot::Tendermint { height: Height(8), round: Round(round), step: Prevote, value };
    bench.poll();
    offer(&mut bench, &parent.tip, &locked, None);
    bench.sign_next_vote();
    tally(&mut bench, prevote(0, Some(locked.header.hash())), 0..4);
    assert!(bench.sign_next_vote().0.lock.is_some());

    bench.view = view(&network, &network.start().tip);
    assert_eq!(bench.wait(10_000), []);
    bench.view = view(&network, &parent.tip);
    tally(&mut bench, prevote(1, None), [1, 2]);
    let now = bench.now;
    offer(&mut bench, &parent.tip, &network.proposal(&parent, 1, 0), None);
    assert_eq!((bench.sign_next_vote().0.ballot, bench.now), (prevote(1, None), now));
}

#[test]
fn flood_of_proposals_keeps_a_bounded_number_of_checks_under_way() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 3);
    let mut bench = Bench::new(&network, &parent.tip, [0]);
    bench.poll();

    for round in 0..40 {
        bench.duties.handle_proposal(network.sign_proposal(&parent.tip, network.proposal(&parent, round, 0)));
    }
    assert!((1..=16).contains(&bench.poll().len()));
}

#[test]
fn votes_are_not_gossiped_while_a_timer_runs_until_rounds_keep_failing() {
    let network = Network::default();
    let mut bench = Bench::new(&network, &network.grow(&network.start(), 3).1.tip, [0]);
    let gossips = |tasks: Vec<Task>| tasks.iter().any(|task| matches!(task, Task::GossipVotes(_)));
    bench.sign_next_vote();
    tally(&mut bench, ballot(0, Prevote, None), 0..4);
    bench.sign_next_vote();
    tally(&mut bench, ballot(0, Precommit, None), 0..4);
    assert!((0..9).all(|_| !gossips(bench.wait(500))));

    tally(&mut bench, ballot(3, Prevote, None), [1, 2]);
    assert!((0..3).any(|_| gossips(bench.wait(500))));
}

#[test]
fn a_signer_that_has_lost_our_votes_is_shown_them_before_anything_else_is_signed() {
    let network = Network::default();
    let mut bench = Bench::new(&network, &network.grow(&network.start(), 3).1.tip, [0]);
    let (_, mut votes) = bench.sign_next_vote();
    bench.poll();
    // The same lease number with no memory: an old copy of the journal.
    let lease = bench.granted().clone();
    bench.done(Done::Acquired(Ok(Box::new(lease))));

    let sightings = vec![albatross_messages::Sighting::Votes(votes.remove(0))];
    assert_eq!(bench.poll(), [Task::Witness { lease: 1, sightings }]);
    assert_eq!(bench.wait(60_000), []);
}

#[test]
fn a_jailed_validator_still_votes() {
    let network = Network::default();
    let start = network.start();
    let votes =
        [None, Some(Hash::ZERO)].map(|value| network.votes(&start.tip.validators, ballot(0, Prevote, value), [0]));
    let accused = start.tip.validators.members()[0].address;
    let jailing = network.micro_with(&start, 0, &[Evidence::DoubleVote { accused, votes: Box::new(votes) }], &[]);
    let (_, parent) = network.grow(&network.execute(&start, &jailing).position, 3);
    let mut bench = Bench::new(&network, &parent.tip, [0]);
    bench.view.registered =
        parent.state.validators().iter().filter(|entry| entry.is_jailed(Height(4))).cloned().collect();

    assert_eq!((bench.view.registered.len(), bench.sign_next_vote().0.ballot), (1, ballot(0, Prevote, None)));
}

#[test]
fn repeats_thin_out_as_rounds_fail() {
    let network = Network::default();
    let mut bench = Bench::new(&network, &network.grow(&network.start(), 3).1.tip, [0]);
    bench.poll();
    tally(&mut bench, ballot(10, Prevote, None), [1, 2]);
    bench.sign_next_vote();
    let times = [(); 3].map(|()| (bench.next_gossiped_votes(), bench.now).1);
    assert_eq!(times[2].since(times[1]), Millis(6 * network.spec.params.resend_interval().0));
}
