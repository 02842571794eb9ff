//! When the chain counts as stalled, and who counts as silent.

use std::sync::Arc;

use albatross_consensus::{ChainView, Stall, Tip};
use albatross_gateway::Liveness;
use albatross_testkit::{Network, view};
use albatross_types::Step::{Precommit, Prevote};
use albatross_types::*;

struct Bench {
    network: Network,
    liveness: Liveness,
    head: Tip,
    /// When the next block is due.
    due: Timestamp,
}

impl Bench {
    /// A gateway with a peer, whose head has come on time. A batch has four blocks.
    fn at(height: u64) -> Self {
        let network = Network::default();
        let genesis = network.start();
        let head = network.grow(&genesis, height).1.tip;
        let liveness = Liveness::new(network.spec.params);
        liveness.set_peers(1);
        liveness.handle_view(Some(Arc::new(view(&genesis.tip, &head))), head.header.timestamp);
        Self { due: head.header.timestamp + network.spec.params.block_separation, network, liveness, head }
    }

    fn votes(&self, ballot: Ballot, signers: impl IntoIterator<Item = u16>) -> Aggregate {
        self.network.votes(&self.head.validators, ballot, signers)
    }

    fn vote(&self, round: u32, step: Step, signers: impl IntoIterator<Item = u16>) {
        let ballot = Ballot::Tendermint { height: Height(4), round: Round(round), step, value: None };
        self.liveness.note_votes(&self.votes(ballot, signers));
    }

    fn stall_time(&self) -> Timestamp {
        self.due + Millis(3 * self.network.spec.params.skip_timeout.0)
    }

    fn is_stalled(&self, now: Timestamp) -> bool {
        self.liveness.report(now).unwrap().stalled_for.is_some()
    }

    /// Their positions in the set.
    fn silent(&self, now: Timestamp) -> Vec<u16> {
        let turnout = self.liveness.report(now).unwrap().turnout;
        turnout.silent().map(|voter| self.head.validators.find(&voter.address).unwrap().0).collect()
    }
}

#[test]
fn the_chain_stalls_three_skip_timeouts_after_a_block_was_due() {
    let bench = Bench::at(1);
    assert!(!bench.is_stalled(bench.stall_time().minus(Millis(1))));
    assert!(bench.is_stalled(bench.stall_time()));
}

#[test]
fn neither_a_fast_clock_nor_catching_up_is_a_stall() {
    let bench = Bench::at(1);
    let genesis = bench.network.start();
    let an_hour_on = bench.due + Millis(3_600_000);
    let next = view(&genesis.tip, &bench.network.grow(&genesis, 2).1.tip);
    bench.liveness.handle_view(Some(Arc::new(next.clone())), an_hour_on);
    assert!(!bench.is_stalled(an_hour_on + Millis(1_000)));

    let stall = Some(Stall::Behind { height: Height(400), timestamp: an_hour_on });
    bench.liveness.handle_view(Some(Arc::new(ChainView { stall, ..next })), an_hour_on);
    assert!(!bench.is_stalled(an_hour_on + Millis(3_600_000)));
}

#[test]
fn all_are_silent_once_their_votes_are_overdue_until_each_is_heard() {
    let bench = Bench::at(1);
    assert!(bench.silent(bench.due).is_empty());
    assert_eq!(bench.silent(bench.stall_time()), [0, 1, 2, 3]);
    bench.liveness.note_votes(&bench.votes(bench.head.skip_ballot(), [2]));
    assert_eq!(bench.silent(bench.stall_time()), [0, 1, 3]);
}

#[test]
fn one_validator_in_a_far_round_does_not_make_the_others_look_silent() {
    let bench = Bench::at(3);
    bench.vote(0, Prevote, [0]);
    bench.vote(1_000_000, Prevote, [3]);
    assert_eq!(bench.silent(bench.stall_time()), [1, 2]);
}

#[test]
fn those_who_stop_between_the_two_steps_of_a_round_are_silent() {
    let bench = Bench::at(3);
    bench.vote(0, Prevote, 0..4);
    bench.vote(0, Precommit, [1]);
    assert_eq!(bench.silent(bench.stall_time()), [0, 2, 3]);
}

#[test]
fn a_parcel_vouches_only_for_its_sender() {
    let bench = Bench::at(1);
    let aggregates = vec![bench.votes(bench.head.skip_ballot(), 0..4)];
    bench.liveness.note_parcel(&Parcel { format: Format, from: 1, to: 0, aggregates });
    assert_eq!(bench.silent(bench.stall_time()), [0, 2, 3]);
}

#[test]
fn our_own_validator_is_excused_only_while_its_proposer_is_there_and_has_no_peer() {
    let bench = Bench::at(1);
    bench.liveness.set_own_validators(vec![bench.head.validators.members()[0].address]);
    let proposer = bench.liveness.note_proposer();
    assert_eq!(bench.silent(bench.stall_time()), [0, 1, 2, 3]);
    bench.liveness.set_peers(0);
    assert_eq!(bench.silent(bench.stall_time()), [1, 2, 3]);
    drop(proposer);
    assert_eq!(bench.silent(bench.stall_time()), [0, 1, 2, 3]);
}

#[test]
fn the_vote_on_an_election_block_stays_the_newest_in_the_next_epoch() {
    let bench = Bench::at(1);
    let height = Height(bench.network.spec.params.blocks_per_epoch());
    let election = bench.network.grow(&bench.network.start(), height.0).1.tip;
    bench.liveness.handle_view(Some(Arc::new(view(&election, &election))), election.header.timestamp);
    let ballot = Ballot::Tendermint { height, round: Round(0), step: Precommit, value: None };
    bench.liveness.note_votes(&bench.votes(ballot, 0..3));
    assert_eq!(bench.silent(election.header.timestamp), [3]);
    let prevote = Ballot::Tendermint { height, round: Round(0), step: Prevote, value: None };
    bench.liveness.note_votes(&bench.votes(prevote, [3]));
    assert!(bench.silent(election.header.timestamp).is_empty());
}

#[test]
fn our_own_validators_are_not_excused_if_they_have_a_quorum_and_so_need_no_peer() {
    let bench = Bench::at(1);
    bench.liveness.set_own_validators(bench.head.validators.members().iter().map(|member| member.address).collect());
    bench.liveness.set_peers(0);
    let _proposer = bench.liveness.note_proposer();
    assert_eq!(bench.silent(bench.stall_time()), [0, 1, 2, 3]);
}

#[test]
fn a_restart_of_the_store_neither_starts_a_stall_nor_ends_one() {
    for was_stalled in [false, true] {
        let bench = Bench::at(1);
        assert_eq!(bench.is_stalled(if was_stalled { bench.stall_time() } else { bench.due }), was_stalled);
        let back = bench.stall_time() + Millis(60_000);
        bench.liveness.handle_view(None, back);
        bench.liveness.handle_view(Some(Arc::new(view(&bench.network.start().tip, &bench.head))), back);
        assert_eq!(bench.is_stalled(back), was_stalled);
    }
}

#[test]
fn a_node_that_never_had_a_peer_blames_no_validator() {
    let bench = Bench::at(0);
    bench.liveness.set_peers(0);
    let notice = bench.liveness.report(bench.stall_time()).unwrap().notice().unwrap();
    assert!(notice.starts_with("this node has no peers") && !notice.contains("silent"), "{notice}");
}
