//! Producing micro blocks, and voting to skip them.

use albatross_consensus::Tip;
use albatross_messages::RefusalKind;
use albatross_proposer::{CallError, Done, Task};
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::{Bench, lost, owner, produces, view};

#[test]
fn owner_waits_for_the_due_time_and_produces_once() {
    let network = Network::default();
    let genesis = network.start().tip;
    let mut bench = Bench::new(&network, &genesis, [owner(&genesis)]);
    let due = genesis.next_due(&network.spec.params);

    let expected = Task::ProduceMicro {
        lease: 1,
        validator: genesis.validators.owner(genesis.micro_owner()).address,
        parent: genesis.id(),
        parent_seed: genesis.header.seed,
        timestamp: due,
    };
    assert_eq!((bench.wait(60_000), bench.now), (vec![expected], due));
    assert_eq!(bench.wait(1_000), []);
    bench.done(Done::Produced { parent: genesis.id(), result: Ok(()) });
    assert_eq!(bench.wait(1_000), []);
}

#[test]
fn block_is_stamped_with_its_due_time_unless_it_is_noticeably_late() {
    let network = Network::default();
    let genesis = network.start().tip;
    let due = genesis.next_due(&network.spec.params);

    for (late, stamped) in [(1, 0), (250, 0), (251, 251), (60_000, 60_000)] {
        let mut bench = Bench::new(&network, &genesis, [owner(&genesis)]);
        bench.now = due + Millis(late);
        let [Task::ProduceMicro { timestamp, .. }] = bench.poll()[..] else { panic!("no block") };
        assert_eq!(timestamp, due + Millis(stamped));
    }
}

#[test]
fn failed_call_is_tried_again_after_a_pause_and_a_refusal_is_not() {
    let network = Network::default();
    let genesis = network.start().tip;
    let mut bench = Bench::new(&network, &genesis, [owner(&genesis)]);
    bench.wait(1_000);

    bench.done(Done::Produced { parent: genesis.id(), result: Err(lost()) });
    assert_eq!(bench.poll(), []);
    assert!(produces(&bench.wait(100)));
    bench.done(Done::Produced { parent: genesis.id(), result: Err(RefusalKind::Conflict.because("signed").into()) });
    assert_eq!(bench.wait(2_000), []);
}

#[test]
fn result_for_an_earlier_head_does_not_end_the_next_duty() {
    let network = Network::default();
    let start = network.start();
    let mut bench = Bench::new(&network, &start.tip, 0..4);
    bench.wait(1_000);
    let (_, next) = network.grow(&start, 1);
    bench.view = view(&network, &next.tip);
    bench.poll();

    bench.done(Done::Produced { parent: start.tip.id(), result: Ok(()) });
    assert!(matches!(bench.wait(1_000)[..], [Task::ProduceMicro { parent, .. }] if parent == next.tip.id()));
}

/// Its block on `parent` was produced at the due time and took `took`. The next head came before the answer.
fn after_a_block<'a>(
    network: &'a Network,
    parent: &Tip,
    head: &Tip,
    took: u64,
    result: Result<(), CallError>,
) -> Bench<'a> {
    let mut bench = Bench::new(network, parent, 0..4);
    assert!(produces(&bench.wait(60_000)));
    (bench.view, bench.now) = (view(network, head), bench.now + Millis(took));
    assert_eq!(bench.poll(), []);
    bench.done(Done::Produced { parent: parent.id(), result });
    bench
}

#[test]
fn block_is_built_ahead_by_what_the_last_one_took_and_signed_only_when_due() {
    let network = Network::default();
    let start = network.start();
    let head = network.grow(&start, 1).1.tip;
    let due = head.next_due(&network.spec.params);

    for (took, lead) in [(15, 15), (60, 60), (700, 125)] {
        let mut bench = after_a_block(&network, &start.tip, &head, took, Ok(()));
        let [Task::PrepareMicro { parent, timestamp, .. }] = bench.wait(1_000)[..] else { panic!("not prepared") };
        assert_eq!((parent, timestamp, bench.now + Millis(lead)), (head.id(), due, due));
        // Whether or not the store has answered.
        assert!(produces(&bench.wait(1_000)));
        assert_eq!(bench.now, due);
    }
    for (took, result) in [(14, Ok(())), (60, Err(lost()))] {
        assert!(produces(&after_a_block(&network, &start.tip, &head, took, result).wait(1_000)));
    }
}

#[test]
fn lead_follows_the_building_alone() {
    let network = Network::default();
    let start = network.start();
    let [first, second] = [1, 2].map(|height| network.grow(&start, height).1.tip);
    let mut bench = after_a_block(&network, &start.tip, &first, 100, Ok(()));
    bench.wait(1_000);
    bench.now = bench.now + Millis(30);
    bench.done(Done::Prepared { parent: first.id(), is_built: true });
    assert!(produces(&bench.wait(1_000)));
    bench.done(Done::Produced { parent: first.id(), result: Ok(()) });

    bench.view = view(&network, &second);
    assert!(matches!(bench.wait(1_000)[..], [Task::PrepareMicro { .. }]));
    assert_eq!(bench.now + Millis(30), second.next_due(&network.spec.params));
}

#[test]
fn skip_vote_for_each_tied_head_allows_for_a_timestamp_that_is_ahead() {
    let network = Network::default();
    let genesis = network.start().tip;
    let params = network.spec.params;
    let mut bench = Bench::new(&network, &genesis, [(owner(&genesis) + 1) % 4]);
    bench.view.skip_ballots.push(Ballot::Skip { height: Height(1), parent_seed: Seed::ZERO, slot: Slot(0) });

    let voted = [(); 2].map(|()| bench.sign_next_vote().0.ballot);
    assert!(bench.view.skip_ballots.iter().all(|ballot| voted.contains(ballot)));
    assert_eq!(bench.now, genesis.next_due(&params) + params.clock_drift + params.skip_timeout);
}

#[test]
fn owner_of_the_first_tied_head_builds_when_due_and_any_other_a_quarter_timeout_later() {
    let network = Network::default();
    let genesis = network.start().tip;
    for (other_seed, wait) in [(Seed([0xff; 32]), 0), (Seed::ZERO, 1_000)] {
        let mut bench = Bench::new(&network, &genesis, [owner(&genesis)]);
        bench.view.skip_ballots.push(Ballot::Skip { height: Height(1), parent_seed: other_seed, slot: Slot(0) });
        bench.view.skip_ballots.sort();

        assert!(produces(&bench.wait(60_000)));
        assert_eq!(bench.now, genesis.next_due(&network.spec.params) + Millis(wait));
    }
}

#[test]
fn skip_vote_is_resent_past_a_late_block_until_a_skip_block_answers_it() {
    let network = Network::default();
    let start = network.start();
    let mut bench = Bench::new(&network, &start.tip, [(owner(&start.tip) + 1) % 4]);
    let (_, votes) = bench.sign_next_vote();
    let signed_at = bench.now;
    bench.view = view(&network, &network.grow(&start, 1).1.tip);

    for repeat in 0..3 {
        assert_eq!(bench.next_sent_votes(), votes);
        assert_eq!(bench.now, signed_at + Millis(repeat * network.spec.params.resend_interval().0));
    }
    bench.view = view(&network, &network.execute(&start, &network.skip(&start)).position.tip);
    (bench.view.skipped, bench.view.next_owner) = (vec![Height(1)], None);
    assert_eq!(bench.wait(3_000), []);
}

#[test]
fn vote_is_asked_for_again_when_the_signer_was_away() {
    let network = Network::default();
    let genesis = network.start().tip;
    let mut bench = Bench::new(&network, &genesis, [(owner(&genesis) + 1) % 4]);
    let asked = bench.wait(60_000);
    assert!(matches!(asked[..], [Task::SignVote { .. }]));

    bench.done(Done::Voted(genesis.skip_ballot(), Err(lost())));
    assert_eq!(bench.poll(), []);
    assert_eq!(bench.wait(100), asked);
}
