//! Whatever a proposer fills the journal with, it stays bounded and the batch can end.

use albatross_consensus::tendermint::VoteRequest;
use albatross_messages::RefusalKind::{Conflict, Limit};
use albatross_messages::SignRequest;
use albatross_signer::{Journal, Record};
use albatross_testkit::{Network, short_params};
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::{Bench, START, ballot, lock_on, micro, precommit, propose, secrets, vote, vote_with};

fn skip(number: u16) -> Ballot {
    Ballot::Skip { height: Height(1), parent_seed: Seed::ZERO, slot: Slot(number) }
}

/// A signer whose journal holds `count` copies of `record`.
fn filled_with(network: &Network, record: Record, count: usize) -> Bench<'_> {
    let folder = TempDir::new().unwrap();
    let bytes = Journal::label(network.spec.id).with(&vec![record.encode(); count]);
    std::fs::write(Journal::path(folder.path()), bytes).unwrap();
    let mut bench = Bench::open(network, folder, 0, START);
    bench.take_over();
    bench
}

fn with_tendermint_full(network: &Network) -> Bench<'_> {
    let validators = vec![network.identities[0].address];
    let record = Record::Vote { validators, ballot: ballot(0, Step::Prevote, None), lock: None, opening: vec![] };
    filled_with(network, record, 8_192)
}

/// Signs all that a network of one needs to finalize its first batch, in round 1.
fn end_the_batch(bench: &mut Bench) {
    let network = bench.network;
    let (_, parent) = network.grow(&network.start(), 3);
    let proposal = network.proposal(&parent, 1, 0);
    let lock = lock_on(network, &parent.tip, &proposal);

    bench.sign(vote(network, skip(511))).unwrap();
    bench.sign(propose(&parent.tip, &proposal)).unwrap();
    bench.sign(vote(network, ballot(1, Step::Prevote, Some(proposal.header.hash())))).unwrap();
    bench.sign(precommit(network, &proposal, lock.clone())).unwrap();
    assert_eq!(bench.take_over().memory.lock, Some(lock));
}

#[test]
fn cluster_records_fill_only_their_own_share_and_the_next_batch_has_room_again() {
    let network = Network::new(1, short_params());
    let start = network.start();
    let record = Record::Cluster { validators: vec![network.identities[0].address], id: Hash::ZERO };
    let mut bench = filled_with(&network, record, 32_767);
    let announce = |tip, issued| SignRequest::Cluster(network.record(tip, 0..1, Reach::default(), issued).cluster);

    bench.sign(announce(&start.tip, Timestamp(1))).unwrap();
    assert_eq!(bench.refusal(announce(&start.tip, Timestamp(2))), Limit);
    bench.sign(micro(&start.tip, &network.micro(&start, &[]))).unwrap();
    end_the_batch(&mut bench);

    let (blocks, end) = network.grow(&start, 4);
    bench.show(&blocks[3]).unwrap();
    bench.sign(announce(&end.tip, Timestamp(3))).unwrap();
}

#[test]
fn micro_headers_fill_only_their_own_share() {
    let network = Network::new(1, short_params());
    let start = network.start();
    let record = Record::MicroHeader {
        validator: network.identities[0].address,
        height: Height(1),
        seed: Seed::ZERO,
        header_hash: Hash::ZERO,
        signature: Signature::ZERO,
    };
    let mut bench = filled_with(&network, record, 4_096);

    assert_eq!(bench.refusal(micro(&start.tip, &network.micro(&start, &[]))), Limit);
    end_the_batch(&mut bench);
}

#[test]
fn skip_votes_past_their_share_are_signed_and_take_no_room() {
    let network = Network::new(1, short_params());
    let validators = vec![network.identities[0].address];
    let record = Record::Vote { validators, ballot: skip(0), lock: None, opening: vec![] };
    let mut bench = filled_with(&network, record, 4_096);
    let before = bench.journal_bytes();

    bench.sign(vote(&network, skip(1))).unwrap();
    assert_eq!(bench.journal_bytes(), before);
    end_the_batch(&mut bench);
}

#[test]
fn past_tendermints_share_a_round_is_still_signed_and_still_remembered() {
    let network = Network::new(1, short_params());
    let mut bench = with_tendermint_full(&network);
    end_the_batch(&mut bench);

    assert_eq!(bench.restart().refusal(vote(&network, ballot(1, Step::Precommit, None))), Conflict);
}

#[test]
fn past_tendermints_share_a_round_takes_one_lean_proposal_and_one_opening() {
    let network = Network::default();
    let mut bench = with_tendermint_full(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let proposal = network.proposal(&parent, 1, 0);
    let body = Body { transactions: vec![network.transfer(0, 1, 1, 0, 1)], ..Body::default() };
    assert_eq!(bench.refusal(propose(&parent.tip, &Proposal { body, ..proposal.clone() })), Limit);
    bench.sign(propose(&parent.tip, &proposal)).unwrap();

    let proposer = parent.tip.proposer(Round(1)).address;
    let mut others = parent.tip.validators.members().iter().map(|member| member.address);
    let validator = others.find(|other| *other != proposer).unwrap();
    let valid = Some(lock_on(&network, &parent.tip, &network.proposal(&parent, 0, 0)).polka);
    let proposal = Proposal { valid, ..proposal };
    let second = SignRequest::Proposal { validator, proposal, parent_seed: Seed::ZERO, opening: vec![] };
    assert_eq!(bench.refusal(second), Limit);

    let opening = vec![network.votes(&parent.tip.validators, ballot(1, Step::Precommit, None), 0..4)];
    let growth = [Step::Prevote, Step::Precommit].map(|step| {
        let before = bench.journal_bytes().len();
        let request = VoteRequest { ballot: ballot(2, step, None), lock: None, opening: opening.clone() };
        bench.sign(vote_with(&network, request)).unwrap();
        bench.journal_bytes().len() - before
    });
    assert_eq!(growth[0] - growth[1], opening[0].encoded_len());
    assert_eq!(bench.take_over().memory.opening, opening);
}

#[test]
fn one_lease_after_another_does_not_grow_the_journal_without_end() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    bench.signer.set_keys([]);
    bench.signer.release_lease(bench.lease);
    for _ in 0..65_535 {
        let lease = bench.signer.acquire_lease(bench.now).unwrap();
        bench.signer.release_lease(lease.number);
    }
    bench.signer.set_keys([secrets(0)]);
    let lease = bench.signer.acquire_lease(bench.now).unwrap().number;
    bench.lease = lease;
    bench.sign(vote(&network, ballot(0, Step::Prevote, None))).unwrap();
    assert!(bench.journal_bytes().len() < 1 << 10);
    bench.sign(vote(&network, ballot(0, Step::Precommit, None))).unwrap();

    let mut bench = bench.restart();
    assert_eq!(bench.lease, lease + 1);
    assert_eq!(bench.take_over().memory.votes.len(), 2);
}
