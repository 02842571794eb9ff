//! Macro blocks, slot owners and branches.

use std::sync::Arc;

use albatross_ledger::Position;
use albatross_light::client::{Elected, Request, SeenBlock, Standing, Start};
use albatross_testkit::{BALANCE, Network, short_params};
use albatross_types::*;

use crate::bench::*;
use crate::server::{Server, light};

/// Proves that the owner of the block after `parent` made two.
fn fork_after(parent: &Position) -> Evidence {
    let headers = [0, 1].map(|delay| NETWORK.micro_with(parent, delay, &[], &[]).signed_header().unwrap());
    let accused = parent.tip.validators.owner(parent.tip.micro_owner()).address;
    Evidence::Fork { accused, parent_seed: parent.tip.header.seed, headers: Box::new(headers) }
}

fn reporting<'a>(server: Server<'a>, evidence: &Evidence) -> Server<'a> {
    server.with(|network, parent| network.micro_with(parent, 0, std::slice::from_ref(evidence), &[]))
}

fn seen(bench: &Bench) -> Vec<(u64, Standing)> {
    bench.client.chain().recent().map(|block| (block.id.height.0, block.standing)).collect()
}

#[test]
fn forged_election_block_is_refused() {
    let server = chain().to(16);
    let true_block = server.block(12);
    let validators = &server.at(11).tip.validators;
    let usurper = Member { slots: short_params().slots, ..validators.members()[0].clone() };
    let body = Body { validators: ValidatorSet::new(vec![usurper]).map(Arc::new), ..Body::default() };
    let header = Header { body_hash: body.hash(), ..true_block.header.clone() };
    let ballot = Ballot::Tendermint {
        height: header.height,
        round: Round(0),
        step: Step::Precommit,
        value: Some(header.hash()),
    };
    let certificate = NETWORK.votes(validators, ballot, [0]).certificate;
    let forgeries = [
        (Block { body: body.clone(), ..true_block.clone() }, "body does not match"),
        (Block { header: header.clone(), body: body.clone(), ..true_block.clone() }, "signature does not match"),
        (Block { header, body, justification: Justification::Commit { round: Round(0), certificate } }, "are needed"),
    ];
    for (forgery, reason) in forgeries {
        let mut bench = Bench::new(1);
        let liar = lying(&server, |update| update.macro_blocks[0] = forgery.clone());
        let lie = bench.lie_of(liar, Request::default(), server.time());
        assert_says(&lie, "macro block 12 is invalid");
        assert_says(&lie, reason);
        assert_eq!(bench.client.chain().finalized().header.height, Height(0));
    }
}

#[test]
fn election_block_cannot_be_left_out() {
    let server = chain().to(28);
    let liar = lying(&server, |update| drop(update.macro_blocks.remove(1)));
    assert_says(lie_of(liar, Request::default(), server.time()), "macro block 28 is invalid");
}

#[test]
fn header_of_another_validator_than_the_slot_owner_is_refused() {
    let server = chain().to(5);
    let parent = &server.at(4).tip;
    let true_block = server.block(5);
    let owner = parent.producer_of(&true_block.header);
    let other = parent.validators.members().iter().find(|member| *member != owner).unwrap();
    let (seed, seed_proof) = NETWORK.seed(parent, other);
    let with_own_seed = Header { seed, kind: HeaderKind::Micro { seed_proof }, ..true_block.header.clone() };
    for (header, reason) in [(with_own_seed, "slot owner's VRF"), (true_block.header.clone(), "not signed by the slot")]
    {
        let signature = NETWORK.keys_of(other).signing.sign(&header.signed_message(&NETWORK.spec.id));
        let block = Block { header, body: Body::default(), justification: Justification::Owner(signature) };
        assert_says(lie_of(lying(&server, |update| update.headers[0] = light(&block)), HEAD, server.time()), reason);
    }
}

#[test]
fn skip_block_needs_a_quorum() {
    let server = chain().with(Network::skip);
    let parent = &server.at(0).tip;
    let minority = Justification::Skip(NETWORK.votes(&parent.validators, parent.skip_ballot(), [0]).certificate);
    let liar = lying(&server, |update| update.headers[0].justification = minority.clone());
    assert_says(lie_of(liar, HEAD, server.time()), "are needed");
}

#[test]
fn skip_blocks_and_evidence_change_the_owners_that_follow() {
    let network = Network::new(4, Params { slots: 8, blocks_per_batch: 32, ..short_params() });
    let start = Server::new(&network);
    let headers = [0, 1].map(|delay| network.micro_with(start.head(), delay, &[], &[]).signed_header().unwrap());
    let accused = start.head().tip.producer_of(&headers[0].header).address;
    let evidence = Evidence::Fork { accused, parent_seed: network.genesis.seed, headers: Box::new(headers) };
    let skipped = start.to(1).with(Network::skip).with(Network::skip).to(16);
    let server = reporting(skipped, &evidence).to(31);
    let is_passed_over = |height: u64| {
        let tip = &server.at(height).tip;
        albatross_consensus::Tip { punished: BitSet::new(8), ..tip.clone() }.micro_owner() != tip.micro_owner()
    };
    assert!((3..16).any(is_passed_over) && (17..31).any(is_passed_over));

    let mut bench = Bench::starting(&network, Start::Genesis, 1);
    assert_eq!(bench.ask(&server, HEAD).block, server.head().tip.id());
    assert_eq!(bench.client.chain().head().punished, server.head().tip.punished);
    let jailed = Elected::of(bench.client.chain().head(), accused);
    assert!(jailed.slots > 0 && jailed.punished_slots == jailed.slots);
    for SeenBlock { id, producer, .. } in bench.client.chain().recent() {
        assert_eq!(
            *producer,
            Some(server.at(id.height.0 - 1).tip.producer_of(&server.block(id.height.0).header).address)
        );
    }

    // The punished slots also come from a macro header.
    let server = server.to(63);
    assert_eq!(Bench::starting(&network, Start::Genesis, 1).ask(&server, HEAD).block, server.head().tip.id());
}

#[test]
fn hidden_or_false_evidence_is_refused() {
    let evidence = fork_after(chain().head());
    let server = reporting(chain().to(1), &evidence);
    let hiding = lying(&server, |update| update.headers[1].evidence.clear());
    assert_says(lie_of(hiding, HEAD, server.time()), "body does not match");

    let Evidence::Fork { accused, parent_seed, headers } = evidence else { unreachable!() };
    let twice = Box::new([headers[0].clone(), headers[0].clone()]);
    let body = Body { evidence: vec![Evidence::Fork { accused, parent_seed, headers: twice }], ..Body::default() };
    let header = Header { body_hash: body.hash(), ..server.block(2).header.clone() };
    let framing = light(&NETWORK.seal(&server.at(1).tip, header, body));
    let liar = lying(&server, |update| update.headers[1] = framing.clone());
    assert_says(lie_of(liar, HEAD, server.time()), "do not conflict");
}

#[test]
fn evidence_from_before_the_start_halts_the_headers_until_the_next_macro_block() {
    let before = chain().to(13);
    let evidence = fork_after(before.at(9));
    let server = reporting(before, &evidence).to(15);
    // One that followed the election has the outgoing set, and saves it.
    let mut follower = Bench::new(1);
    assert_eq!(follower.ask(&server, HEAD).block.height, Height(15));
    let mut restored = Bench::new(1);
    restored.client.restore(&follower.client.save().unwrap());
    assert_eq!(restored.ask(&server, HEAD).block.height, Height(15));

    let mut bench = Bench::starting(&NETWORK, Start::Trusted(server.at(12).tip.id()), 1);
    assert_eq!(bench.ask(&server, HEAD).block.height, Height(13));
    let report = bench.ask(&server, payee(true));
    assert_eq!((report.block.height, report.is_final), (Height(12), true));
    let notices = bench.notices();
    assert!(notices.starts_with("block 14 holds evidence") && notices.lines().count() == 1, "{notices}");
    assert_eq!(bench.ask(&server.to(18), payee(true)).block.height, Height(18));
}

#[test]
fn skip_block_reverts_a_longer_branch_and_is_not_reverted_by_it() {
    let trunk = chain().to(4);
    let paid = trunk.clone().paying(5, 0).to(7);
    let skipped = trunk.with(Network::skip);
    let mut bench = Bench::new(1);
    assert_eq!(balance(&bench.ask(&paid, payee(true))).0, BALANCE.0 + 5);
    let report = bench.ask(&skipped, payee(true));
    assert_eq!((balance(&report), report.block), (BALANCE, skipped.head().tip.id()));
    assert_eq!(seen(&bench), [(4, Standing::Final), (5, Standing::Open)]);
    assert_says(bench.notices(), "block 5 and any after it were reverted");

    let failure = bench.run(&[honest(&paid)], payee(true), skipped.time()).unwrap_err();
    assert!(!failure.is_lasting() && failure.to_string().contains("is behind"), "{failure}");
    assert_eq!(bench.client.chain().head().hash, skipped.head().tip.hash);
}

#[test]
fn macro_block_on_another_branch_reverts_the_open_headers() {
    let trunk = chain().to(9);
    let lost = trunk.clone().with(Network::skip).paying(5, 0);
    let won = trunk.to(14);
    let mut bench = Bench::new(1);
    assert_eq!(balance(&bench.ask(&lost, payee(true))).0, BALANCE.0 + 5);
    let report = bench.ask(&won, payee(true));
    assert_eq!((balance(&report), report.block), (BALANCE, won.head().tip.id()));
    assert_eq!(bench.client.chain().head().validators, won.head().tip.validators);
    assert_ne!(won.head().tip.validators, lost.head().tip.validators);
    use Standing::*;
    assert_eq!(seen(&bench), [(8, Final), (9, Unlinked), (10, Unlinked), (12, Final), (13, Open), (14, Open)]);
}

#[test]
fn following_block_by_block_makes_headers_final_and_keeps_a_bounded_list() {
    let mut server = chain();
    let mut bench = Bench::new(1);
    for height in 1..=SeenBlock::KEPT as u64 + 4 {
        server = server.to(height);
        assert_eq!(bench.ask(&server, HEAD).block, server.head().tip.id());
    }
    assert_eq!(seen(&bench), (5..).take(SeenBlock::KEPT).map(|height| (height, Standing::Final)).collect::<Vec<_>>());
    assert_eq!(bench.notices(), "");
}

#[test]
fn header_beyond_the_clock_drift_waits_for_its_time() {
    let server = chain().to(5).with(|network, parent| network.micro_with(parent, 10_000, &[], &[]));
    let mut bench = Bench::new(1);
    let due = server.time().minus(short_params().clock_drift);
    assert_eq!(bench.run(&[honest(&server)], HEAD, due.previous()).unwrap().block.height, Height(5));
    assert_says(bench.notices(), "block 6 is dated ahead of this clock");
    assert_eq!(bench.run(&[honest(&server)], payee(true), due.previous()).unwrap().block.height, Height(4));
    assert_eq!(bench.run(&[honest(&server)], payee(true), due).unwrap().block.height, Height(6));
}

#[test]
fn final_block_of_an_unknown_version_stops_the_client() {
    let server = chain().to(12);
    let Block { header, body, .. } = server.block(12).clone();
    let upgrade = NETWORK.seal(&server.at(11).tip, Header { version: Version::LATEST.next(), ..header }, body);
    let servers = [lying(&server, |update| update.macro_blocks[0] = upgrade.clone())];
    let failure = Bench::new(1).run(&servers, payee(false), server.time()).unwrap_err();
    assert_says(failure.to_string(), &format!("protocol version {}", Version::LATEST.next()));
}
