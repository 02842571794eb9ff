//! A validator that signs more ballots than any honest one would.

use albatross_testkit::{Network, short_params};
use albatross_types::Step::Prevote;

use crate::bench::{Bench, ballot};

#[test]
fn flood_does_not_evict_honest_votes_from_a_ballot_that_the_flooder_opened() {
    let mut bench = Bench::new(Network::new(10, short_params()));
    let shared = ballot(0, Prevote, None);
    bench.receive(shared, [0]);
    bench.receive(shared, [1]);

    for round in 1..100 {
        bench.receive(ballot(round, Prevote, None), [0]);
    }
    assert!(bench.aggregation.tallies().iter().any(|votes| votes.ballot == shared));
}
