//! Saved progress, trusted blocks and the recursive proof.

use albatross_light::client::{Client, Request, Start};
use albatross_light::{Answer, Question, origin};
use albatross_testkit::{BALANCE, Network, short_params};
use albatross_types::*;
use albatross_zk::{ChainProof, Link, Prover, Statement};

use crate::bench::*;
use crate::server::Server;

fn with_proof<'a>(server: &'a Server, proof: &'a ChainProof) -> Behaviour<'a> {
    Box::new(move |question| match question {
        Question::Proof { after } if after.0 < proof.epoch => Ok(Answer::Proof(proof.clone())),
        other => Ok(server.answer(other)),
    })
}

fn prove(server: &Server, epochs: u64) -> ChainProof {
    let mut prover = Prover::new(origin(&NETWORK.genesis));
    for epoch in 1..=epochs {
        let before = &server.at(12 * epoch - 1).tip;
        let after = &server.at(12 * epoch).tip;
        let elected = after.validators.seats();
        let statement = Statement::new(NETWORK.spec.id, epoch, before.election_hash, after.hash, &elected).unwrap();
        let keys = before.validators.members().iter().map(|member| NETWORK.keys_of(member).voting.proof_key());
        let signatures = (0..).zip(keys.map(|key| statement.sign(key))).collect();
        prover.extend(&Link { election: after.hash, elected, signatures }, &mut |_, _| ()).unwrap();
    }
    prover.compress().unwrap()
}

fn saved_at(server: &Server, start: Start) -> Vec<u8> {
    let mut bench = Bench::starting(&NETWORK, start, 1);
    bench.ask(server, HEAD);
    bench.client.save().unwrap()
}

#[test]
fn restored_progress_is_not_downloaded_again() {
    let server = chain().to(30);
    let mut bench = Bench::new(1);
    assert_eq!(bench.client.save(), None);
    bench.client.restore(&saved_at(&server, Start::Genesis));
    let report = bench.ask(&server, payee(true));
    assert_eq!((report.block.height, report.totals.elections), (Height(30), 0));
    assert_eq!(bench.ask(&server.to(37), payee(true)).totals.elections, 1);
    assert_eq!(bench.notices(), "");
}

#[test]
fn damaged_progress_is_dropped_with_a_notice() {
    let server = chain().to(12);
    let saved = saved_at(&server, Start::Genesis);
    let mut bench = Bench::new(1);
    for index in 0..saved.len() {
        let mut flipped = saved.clone();
        flipped[index] ^= 1;
        for bytes in [&flipped, &saved[..index]] {
            bench.client.restore(bytes);
            assert_eq!(bench.notices(), "dropped the saved progress: it is damaged\n");
        }
    }
    assert_eq!(bench.ask(&server, HEAD).totals.elections, 1);
}

#[test]
fn progress_is_bound_to_its_format_its_chain_and_its_trusted_block() {
    let server = chain().to(28);
    let [first, second] = [12, 24].map(|height| Start::Trusted(server.at(height).tip.id()));
    let plain = saved_at(&server, Start::Genesis);
    let trusting = saved_at(&server, first);
    let mut newer = [&[2], &plain[1..plain.len() - 32]].concat();
    newer.extend(Hash::untagged(&newer).0);
    let other = Network::new(3, short_params());
    let cases = [
        (&*NETWORK, Start::Genesis, &newer, "format version 2"),
        (&other, Start::Genesis, &plain, "it is for chain"),
        (&NETWORK, first, &plain, "same trusted election block"),
        (&NETWORK, second, &trusting, "same trusted election block"),
        (&NETWORK, Start::Genesis, &trusting, "same trusted election block"),
    ];
    for (network, start, bytes, reason) in cases {
        let mut bench = Bench::starting(network, start, 1);
        bench.client.restore(bytes);
        assert_says(bench.notices(), reason);
        assert_eq!(bench.client.chain().finalized().header.height, Height(0));
    }
    let mut bench = Bench::starting(&NETWORK, first, 1);
    bench.client.restore(&trusting);
    assert_eq!(bench.ask(&server, HEAD).totals.elections, 0);
}

#[test]
fn trusted_block_defeats_a_long_range_fork() {
    let real = chain().to(40);
    let fork = chain().paying(5, 0).to(40);
    let servers = [honest(&fork), honest(&real)];
    // Old keys sign as well as they ever did.
    assert_eq!(balance(&Bench::new(2).run(&servers, payee(false), real.time()).unwrap()).0, BALANCE.0 + 5);

    let start = Start::Trusted(real.at(24).tip.id());
    let mut bench = Bench::starting(&NETWORK, start, 2);
    let report = bench.run(&servers, payee(false), real.time()).unwrap();
    assert_eq!((balance(&report), report.totals.elections), (BALANCE, 2));
    assert_says(bench.notices(), "in place of election block 24");

    let turncoat: Behaviour = Box::new(|question| {
        Ok(if matches!(question, Question::Elections { .. }) { &real } else { &fork }.answer(question))
    });
    let lie = Bench::starting(&NETWORK, start, 1).lie_of(turncoat, payee(false), real.time());
    assert_says(lie, "macro block 36 is invalid");
}

#[test]
fn trusted_block_must_be_an_election_block_with_its_own_validators() {
    let server = chain().to(24);
    let refusal = Client::new(&NETWORK.genesis, Start::Trusted(server.at(16).tip.id()), vec!["a".into()]).err();
    assert_says(refusal.unwrap(), "block 16 is no election block");

    let swapped = Block { body: server.block(24).body.clone(), ..server.block(12).clone() };
    let mut bench = Bench::starting(&NETWORK, Start::Trusted(server.at(12).tip.id()), 1);
    let lie = bench.lie_of(Box::new(|_| Ok(Answer::Blocks(vec![swapped.clone()]))), HEAD, server.time());
    assert_says(lie, "body does not match");
}

#[test]
fn without_a_proof_the_client_goes_by_election_blocks_and_says_so() {
    let server = chain().to(28);
    let mut bench = Bench::starting(&NETWORK, Start::Proof, 1);
    let totals = bench.ask(&server, payee(false)).totals;
    assert_eq!((totals.proved_epoch, totals.elections), (None, 2));
    assert_eq!(bench.notices(), "syncing by election blocks, without a proof: server0 has no recursive proof\n");
}

/// One test, since a real proof takes long to make.
#[test]
fn real_proof_replaces_the_election_blocks_before_it_and_a_bad_one_does_not() {
    let server = chain().paying(5, 0).to(40);
    let proof = prove(&server, 2);
    let now = server.time();
    let start = |servers| Bench::starting(&NETWORK, Start::Proof, servers);

    let report = start(2).run(&[honest(&server), with_proof(&server, &proof)], payee(false), now).unwrap();
    assert_eq!((balance(&report).0, report.totals.proved_epoch), (BALANCE.0 + 5, Some(Epoch(2))));
    assert_eq!(report.totals.elections, 2, "those of epochs 2 and 3");

    // Behind the saved progress, it is still verified and reported.
    let mut bench = start(1);
    bench.client.restore(&saved_at(&server, Start::Genesis));
    let totals = bench.run(&[with_proof(&server, &proof)], Request::default(), now).unwrap().totals;
    assert_eq!((totals.proved_epoch, totals.elections), (Some(Epoch(2)), 0));

    let fork = chain().to(40);
    assert_says(start(1).lie_of(with_proof(&fork, &proof), HEAD, now), "in place of election block 24");

    // Old keys can prove another chain, so a proof never replaces what is final already.
    let mut bench = start(1);
    bench.client.restore(&saved_at(&chain().to(12), Start::Genesis));
    assert_says(bench.lie_of(with_proof(&server, &proof), HEAD, now), "macro block 24 is invalid");

    let mut for_the_fork = proof.clone();
    let mut encoded = proof.encode();
    for_the_fork.election = fork.at(24).tip.hash;
    // The count of steps follows the format, the epoch and the hash.
    encoded[41..49].fill(0);
    for bad in [for_the_fork, ChainProof::decode(&encoded).unwrap()] {
        let mut bench = start(1);
        let totals = bench.run(&[with_proof(&server, &bad)], payee(false), now).unwrap().totals;
        assert_eq!((totals.proved_epoch, totals.elections), (None, 3));
        assert_says(bench.notices(), "without a proof: server0 sent a bad recursive proof");
    }
}
