//! Which votes and proposals travel on.

use albatross_gateway::Relay;
use albatross_messages::Verdict;
use albatross_testkit::{Network, view};
use albatross_types::*;

const NOW: Timestamp = Timestamp(1_700_000_000_000);

/// A relay in the first batch, and a vote to skip that batch's first block.
fn start(network: &Network) -> (Relay, Aggregate) {
    let mut relay = Relay::new(network.spec);
    let genesis = network.start().tip;
    relay.handle_view(&view(&genesis, &genesis));
    (relay, network.votes(&genesis.validators, genesis.skip_ballot(), [0]))
}

fn judge(relay: &Relay, votes: &Aggregate, now: Timestamp) -> Option<Verdict> {
    relay.screen_votes(votes, now).map(|check| check.run(votes))
}

#[test]
fn repeated_vote_travels_at_most_twice_in_a_resend_interval() {
    let network = Network::default();
    let (mut relay, vote) = start(&network);
    let interval = network.spec.params.resend_interval().0;

    let mut travelled = Vec::new();
    for elapsed in (0..=interval).step_by(10) {
        if judge(&relay, &vote, NOW + Millis(elapsed)) == Some(Verdict::Accepted) {
            relay.note_relayed(&vote, NOW + Millis(elapsed));
            travelled.push(elapsed);
        }
    }
    assert_eq!(travelled, [0, interval / 2, interval]);
}

#[test]
fn forged_copy_of_a_relayed_vote_is_checked_and_blamed() {
    let network = Network::default();
    let (mut relay, vote) = start(&network);
    relay.note_relayed(&vote, NOW);

    for certificate in [
        Certificate { signers: BitSet::of(4, 0..4), ..vote.certificate.clone() },
        Certificate { signers: BitSet::of(9, [0]), ..vote.certificate.clone() },
        Certificate { signers: BitSet::new(4), ..vote.certificate.clone() },
        Certificate { signature: BlsSignature([0xff; 96]), ..vote.certificate.clone() },
    ] {
        assert!(matches!(judge(&relay, &Aggregate { certificate, ..vote.clone() }, NOW), Some(Verdict::Invalid(_))));
    }
}

#[test]
fn votes_outside_the_open_batch_are_dropped_without_blame() {
    let network = Network::default();
    let (mut relay, vote) = start(&network);
    let (_, end) = network.grow(&network.start(), 4);
    let next = network.votes(&end.tip.validators, end.tip.skip_ballot(), [0]);

    assert_eq!(judge(&Relay::new(network.spec), &vote, NOW), None, "there is no view yet");
    assert_eq!([judge(&relay, &vote, NOW), judge(&relay, &next, NOW)], [Some(Verdict::Accepted), None]);
    relay.handle_view(&view(&end.tip, &end.tip));
    assert_eq!([judge(&relay, &vote, NOW), judge(&relay, &next, NOW)], [None, Some(Verdict::Accepted)]);
}

#[test]
fn proposal_is_remembered_until_the_batch_is_final() {
    let network = Network::default();
    let (mut relay, _) = start(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let [first, rival] = [0, 1].map(|delay| network.sign_proposal(&parent.tip, network.proposal(&parent, 0, delay)));
    relay.note_relayed(&first, NOW);

    relay.handle_view(&view(&network.start().tip, &parent.tip));
    assert_eq!([relay.is_repeat(&first, NOW), relay.is_repeat(&rival, NOW)], [true, false]);
    let (_, end) = network.grow(&parent, 4);
    relay.handle_view(&view(&end.tip, &end.tip));
    assert!(!relay.is_repeat(&first, NOW));
}

#[test]
fn clock_that_is_set_back_does_not_silence_a_vote() {
    let (mut relay, vote) = start(&Network::default());
    relay.note_relayed(&vote, NOW);

    assert_eq!(judge(&relay, &vote, NOW.minus(Millis(3_600_000))), Some(Verdict::Accepted));
}

#[test]
fn memory_of_messages_is_bounded() {
    let (mut relay, _) = start(&Network::default());
    (0..20_000u32).for_each(|message| relay.note_relayed(&message, NOW));

    assert_eq!([relay.is_repeat(&0u32, NOW), relay.is_repeat(&19_999u32, NOW)], [false, true]);
}

#[test]
fn one_validators_flood_of_ballots_is_cut_short_and_spares_the_others() {
    let network = Network::default();
    let (mut relay, _) = start(&network);
    let set = network.start().tip.validators;
    let vote = |round, signer| {
        network.votes(
            &set,
            Ballot::Tendermint { height: Height(4), round: Round(round), step: Step::Prevote, value: None },
            [signer],
        )
    };
    let passed = (0..40).filter(|round| {
        relay.screen_votes(&vote(*round, 0), NOW).map(|_| relay.note_votes(&vote(*round, 0), NOW)).is_some()
    });

    assert_eq!(passed.count(), 16);
    assert!(judge(&relay, &vote(0, 1), NOW).is_some() && judge(&relay, &vote(50, 0), NOW + Millis(500)).is_some());
}
