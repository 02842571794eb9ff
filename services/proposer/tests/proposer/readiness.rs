//! When a node may produce and vote at all.

use albatross_consensus::Stall;
use albatross_messages::RefusalKind;
use albatross_proposer::{Done, Task};
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::bench::{Bench, owner, produces};

#[test]
fn stalled_node_does_nothing_and_says_why() {
    let network = Network::default();
    let genesis = network.start().tip;
    let behind = |lead| Stall::Behind { height: Height(8), timestamp: genesis.header.timestamp + Millis(lead) };

    for (stall, reason) in
        [(behind(0), "catching up"), (behind(3_600_000), "clock"), (Stall::NeedsVersion(Version(3)), "version 3")]
    {
        let mut bench = Bench::new(&network, &genesis, 0..4);
        bench.view.stall = Some(stall);
        assert_eq!(bench.wait(60_000), []);
        assert!(bench.duties.obstacle(bench.now).unwrap().contains(reason));

        bench.view.stall = None;
        assert!(produces(&bench.poll()));
    }
}

#[test]
fn node_with_no_peers_and_no_quorum_does_nothing_until_a_peer_answers() {
    let network = Network::default();
    let genesis = network.start().tip;
    let mut bench = Bench::new(&network, &genesis, [owner(&genesis), (owner(&genesis) + 1) % 4]);
    bench.duties.handle_peers(0);

    assert_eq!(bench.wait(60_000), []);
    assert!(bench.duties.obstacle(bench.now).unwrap().contains("cut off"));
    bench.duties.handle_peers(1);
    assert!(produces(&bench.poll()));
}

#[test]
fn network_of_one_starts_without_peers_however_old_its_head_is() {
    let network = Network::new(1, short_params());
    let mut bench = Bench::new(&network, &network.start().tip, [0]);
    bench.duties.handle_peers(0);
    bench.now = bench.now + Millis(365 * 24 * 3_600_000);

    assert!(produces(&bench.poll()));
    assert_eq!(bench.duties.obstacle(bench.now), None);
}

#[test]
fn time_spent_cut_off_does_not_count_against_the_next_producer() {
    let network = Network::default();
    let genesis = network.start().tip;
    let mut bench = Bench::new(&network, &genesis, [(owner(&genesis) + 1) % 4]);
    bench.poll();
    bench.duties.handle_peers(0);
    bench.wait(60_000);

    bench.duties.handle_peers(1);
    let back = bench.now;
    bench.sign_next_vote();
    assert_eq!(bench.now, back + network.spec.params.skip_timeout);
}

#[test]
fn fenced_proposer_stands_by_and_resumes_under_a_new_lease() {
    let network = Network::default();
    let mut bench = Bench::new(&network, &network.start().tip, 0..4);
    bench.poll();
    let granted = std::mem::replace(&mut bench.lease, Err(RefusalKind::Fenced.because("taken").into()));

    assert_eq!(bench.wait(60_000), []);
    assert_eq!((bench.duties.lease(), bench.duties.signer_trouble()), (None, None));
    bench.lease = granted;
    bench.granted().number = 3;
    assert!(matches!(bench.wait(network.spec.params.lease_term().0)[..], [Task::ProduceMicro { lease: 3, .. }]));
}

#[test]
fn signer_of_another_chain_is_named_and_not_used() {
    let network = Network::default();
    let mut bench = Bench::new(&network, &network.start().tip, 0..4);
    bench.granted().status.chain_id = Hash::ZERO;

    assert_eq!(bench.wait(60_000), []);
    assert!(bench.duties.signer_trouble().unwrap().contains("compare the genesis files"));
}

#[test]
fn signer_is_shown_each_election_before_anything_is_signed() {
    let network = Network::default();
    let mut bench = Bench::new(&network, &network.grow(&network.start(), 16).1.tip, 0..4);
    bench.granted().status.finalized = Height(0);

    for (after, reached) in [(0, 12), (12, 16)] {
        assert_eq!(bench.poll(), [Task::ShowFinality { after: Height(after) }]);
        assert_eq!(bench.wait(5_000), []);
        bench.granted().status.finalized = Height(reached);
        let status = bench.granted().status.clone();
        bench.done(Done::Shown(Ok(status)));
    }
    assert!(produces(&bench.poll()));
}

#[test]
fn nothing_is_done_on_a_store_that_is_behind_the_signer() {
    let network = Network::default();
    let mut bench = Bench::new(&network, &network.start().tip, 0..4);
    bench.granted().status.finalized = Height(4);

    assert_eq!(bench.wait(60_000), []);
}

#[test]
fn a_clock_that_is_hours_fast_is_named_but_catching_up_is_not() {
    let network = Network::new(4, Params::default());
    for (pace, lag, is_named) in [(1_000, 3_600_000, true), (1_000, 300, false), (10, 3_600_000, false)] {
        let mut position = network.start();
        let mut bench = Bench::new(&network, &network.start().tip, []);
        bench.now = bench.now + Millis(lag);
        for height in 1..=5 {
            position = network.grow(&position, height).1;
            (bench.view, bench.now) = (crate::bench::view(&network, &position.tip), bench.now + Millis(pace));
            bench.poll();
        }
        assert_eq!(bench.duties.clock_trouble().is_some_and(|trouble| trouble.contains("clock is fast")), is_named);
    }
}

#[test]
fn the_record_goes_out_at_each_change_and_then_ever_less_often() {
    let network = Network::new(1, Params { block_separation: Millis(3_600_000), ..short_params() });
    let mut bench = Bench::new(&network, &network.start().tip, [0]);
    for peer in [1, 2] {
        let reach = Reach { hidden: vec![PeerKey([peer; 32])], ..Reach::default() };
        bench.duties.handle_reach(reach.clone());
        bench.now = bench.now + Millis(100);
        let changed = bench.now;
        let times = [(); 4].map(|()| {
            let cluster =
                bench.wait_for(|task| if let Task::Announce { cluster, .. } = task { Some(cluster) } else { None });
            bench.done(Done::Announced(Ok(())));
            assert_eq!(cluster.reach, reach);
            cluster.issued.since(changed).0
        });
        assert_eq!(times, [0, 500, 1_500, 3_500]);
    }
}
