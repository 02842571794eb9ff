//! How long a fork gets when a third of the slots forks whenever it can.

use albatross_consensus::{Candidate, elect};
use albatross_crypto::with_stand_in_signatures;
use albatross_testkit::Identity;
use albatross_types::{Amount, Seed, Version};

use super::{Figure, Series};
use crate::rng::Rng;
use crate::scenario::TOLERATED_SLOTS;
use crate::{Role, Scenario};

const LONGEST: u64 = 6;

/// The first honest block jails the forker, so each sample is the first fork of a chain of its own.
pub fn fork_lengths(chains: u64) -> Figure {
    let lengths: Vec<u64> = (0..chains).map(first_fork).collect();
    let share = |length: u64| lengths.iter().filter(|observed| **observed >= length).count() as f64 / chains as f64;
    let series = |label, chance: &dyn Fn(u64) -> f64| Series {
        label,
        points: (1..=LONGEST).map(|length| (length as f64, chance(length))).collect(),
    };
    let bound = |length: u64| 3f64.powi(-(length as i32));
    Figure {
        name: "fork-length",
        title: "Forks by 170 of 512 slots",
        x_label: "length d",
        y_label: "share of chains with a fork of at least d",
        logarithmic: true,
        series: vec![series("observed", &share), series("3^-d", &bound)],
        findings: (1..=LONGEST)
            .map(|length| {
                format!("length {length}: {:.4} of {chains} chains, against {:.4}", share(length), bound(length))
            })
            .collect(),
    }
}

/// The number of heights from the first at which honest nodes accepted two blocks.
fn first_fork(seed: u64) -> u64 {
    let mut scenario = Scenario {
        colluders: 1,
        roles: vec![Role::Forking],
        end_at_ms: Some(1_000 * LONGEST + 900),
        ..Scenario::calm(seed, 3)
    };
    scenario.genesis_seed = seed_that_elects_a_third(seed, scenario.stakes[0], scenario.params.slots);
    let blocks = scenario.run().blocks;
    (1..=LONGEST)
        .take_while(|height| blocks.iter().filter(|(_, header)| header.height.0 == *height).count() > 1)
        .count() as u64
}

fn seed_that_elects_a_third(seed: u64, stake: Amount, slots: u16) -> Seed {
    let candidate = |identity: Identity| Candidate {
        address: identity.address,
        keys: identity.proven_keys().keys(),
        stake,
        signalled_version: Version::FIRST,
    };
    let candidates = with_stand_in_signatures(|| [0, 1, 2].map(Identity::new).map(candidate));
    let mut rng = Rng::new(seed);
    let won = |seed: &Seed| {
        elect(&candidates, *seed, slots).map_or(0, |elected| elected.slots_of(&candidates[0].address).len())
    };
    std::iter::repeat_with(|| Seed(rng.bytes()))
        .find(|seed| won(seed) == usize::from(TOLERATED_SLOTS))
        .expect("the seeds never end")
}
