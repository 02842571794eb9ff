//! The signer signs only in the batch after the last macro block that it verified.

use albatross_consensus::tendermint::Memory;
use albatross_messages::RefusalKind::{Invalid, OutsideBatch};
use albatross_messages::SignRequest;
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::{Bench, ballot, micro, vote};

#[test]
fn heights_outside_the_open_batch_are_refused_and_move_nothing() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (blocks, root) = network.grow(&network.start(), 4);
    bench.show(&blocks[3]).unwrap();
    let validator = network.identities[0].address;
    let parent_seed = Seed::ZERO;

    for height in [0, 1, 4, 9, 12, u64::MAX - 3, u64::MAX].map(Height) {
        let last_step = Ballot::Tendermint { height, round: Round(u32::MAX), step: Step::Precommit, value: None };
        let mut block = network.micro(&root, &[]);
        block.header.height = height;
        for request in [
            SignRequest::Seed { validator, height, parent_seed },
            micro(&root.tip, &block),
            vote(&network, Ballot::Skip { height, parent_seed, slot: Slot(0) }),
            vote(&network, last_step),
        ] {
            assert_eq!(bench.refusal(request), OutsideBatch, "at height {height}");
        }
    }
    assert_eq!(bench.signer.finalized(), Height(4));
    bench.sign(micro(&root.tip, &network.micro(&root, &[]))).unwrap();
    let first_step = Ballot::Tendermint { height: Height(8), round: Round(0), step: Step::Prevote, value: None };
    bench.sign(vote(&network, first_step)).unwrap();
}

#[test]
fn vote_in_a_far_round_does_not_lock_it_out_of_the_next_batch() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (blocks, _) = network.grow(&network.start(), 4);
    bench.now = bench.now + Millis(1 << 40);
    bench.sign(vote(&network, ballot(40_000, Step::Precommit, None))).unwrap();
    bench.show(&blocks[3]).unwrap();

    assert_eq!(bench.take_over().memory, Memory::default());
    let next = Ballot::Tendermint { height: Height(8), round: Round(0), step: Step::Prevote, value: None };
    bench.sign(vote(&network, next)).unwrap();
}

#[test]
fn forged_finality_moves_nothing() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (blocks, end) = network.grow(&network.start(), 4);
    let real = &blocks[3];
    let certified_by = |step, signers| {
        let votes = network.votes(&end.tip.validators, ballot(0, step, Some(real.header.hash())), 0..signers);
        let justification = Justification::Commit { round: Round(0), certificate: votes.certificate };
        Block { justification, ..real.clone() }
    };
    let other_chain = Network::new(3, network.spec.params);

    for forged in [
        certified_by(Step::Precommit, 2),
        certified_by(Step::Prevote, 4),
        Block { header: Header { height: Height(8), ..real.header.clone() }, ..real.clone() },
        blocks[2].clone(),
        other_chain.grow(&other_chain.start(), 4).0.remove(3),
    ] {
        assert_eq!(bench.show(&forged), Err(Invalid));
        assert_eq!(bench.signer.finalized(), Height(0));
    }
    assert_eq!(bench.show(real), Ok(()));
}

#[test]
fn finality_follows_the_chain_of_elections_and_never_goes_back() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (blocks, end) = network.grow(&network.start(), 16);
    let mut usurped = blocks[11].clone();
    usurped.body.validators = Some(Network::new(1, network.spec.params).start().tip.validators);

    assert_eq!(bench.show(&blocks[15]), Err(Invalid), "its election has not been shown");
    assert_eq!(bench.show(&usurped), Err(Invalid));
    for at in [11, 15, 3] {
        bench.show(&blocks[at]).unwrap();
    }
    let mut bench = bench.restart();
    assert_eq!(bench.signer.finalized(), Height(16));
    bench.sign(micro(&end.tip, &network.micro(&end, &[]))).unwrap();
}
