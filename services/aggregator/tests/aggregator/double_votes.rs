//! From two votes at one step to jail. No test here builds a proof itself.

use albatross_aggregator::Output;
use albatross_testkit::Network;
use albatross_types::Step::{Precommit, Prevote};
use albatross_types::*;

use crate::bench::{BLOCK, Bench, NOW, ballot};

fn proofs(bench: &mut Bench) -> Vec<Evidence> {
    let proofs = bench.outputs().into_iter().filter_map(|output| match output {
        Output::Evidence(proof) => Some(proof),
        _ => None,
    });
    proofs.collect()
}

#[test]
fn double_vote_inside_aggregates_jails_exactly_those_in_both() {
    for (step, other_value) in [(Prevote, None), (Precommit, Some(Hash([2; 32])))] {
        let mut bench = Bench::new(Network::default());
        bench.receive(ballot(0, step, BLOCK), [0, 1, 2]);
        bench.receive(ballot(0, step, other_value), [1, 2, 3]);
        let proofs = proofs(&mut bench);
        let network = &bench.network;

        let (_, parent) = network.grow(&network.start(), 4);
        let state = network.execute(&parent, &network.micro_with(&parent, 0, &proofs, &[])).position.state;
        let jailed: Vec<_> = state.validators().iter().map(|validator| validator.is_jailed(Height(6))).collect();
        assert_eq!(jailed, [false, true, true, false]);
    }
}

#[test]
fn votes_at_other_steps_and_skip_votes_are_no_offence() {
    let mut bench = Bench::new(Network::default());
    let skip = |seed| Ballot::Skip { height: Height(1), parent_seed: Seed([seed; 32]), slot: Slot(0) };

    for ballot in [ballot(0, Prevote, BLOCK), ballot(0, Precommit, None), ballot(1, Prevote, None), skip(1), skip(2)] {
        assert!(bench.receive(ballot, [0]) && bench.receive(ballot, [0, 1]));
    }
    assert_eq!(proofs(&mut bench), []);
}

#[test]
fn forged_second_vote_frames_nobody() {
    let mut bench = Bench::new(Network::default());
    let real = bench.votes(ballot(0, Prevote, BLOCK), [0]);
    bench.aggregation.handle_votes(real.clone(), NOW);

    bench.aggregation.handle_votes(Aggregate { ballot: ballot(0, Prevote, None), ..real }, NOW);
    assert_eq!(proofs(&mut bench), []);
}
