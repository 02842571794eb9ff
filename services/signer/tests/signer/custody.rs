//! Keys that may be in use elsewhere.

use std::collections::BTreeSet;
use std::sync::Arc;

use albatross_keystore::ValidatorSecrets;
use albatross_messages::RefusalKind::{Conflict, OutsideBatch, Paused};
use albatross_messages::{Sighting, SignRequest, Signed};
use albatross_signer::{Custody, Journal, OfflineJournal};
use albatross_testkit::Network;
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::{Bench, START, ballot, secrets, vote};

pub fn with_custody(network: &Network, custody: Custody) -> Bench<'_> {
    let folder = TempDir::new().unwrap();
    Journal::create_with(folder.path(), network.spec.id, custody).unwrap();
    let mut bench = Bench::open(network, folder, 0, START);
    bench.take_over();
    bench
}

pub fn wary(floor: u64) -> Custody {
    Custody { cleared: Some(BTreeSet::new()), floor: Height(floor), ..Custody::default() }
}

/// Returns why the first identity is paused afterwards.
pub fn report(bench: &mut Bench, sightings: &[Sighting]) -> Option<String> {
    bench.signer.witness(bench.lease, sightings, |_| true, bench.now).unwrap();
    bench.journal.write(&mut bench.signer).unwrap();
    let paused =
        bench.signer.paused().into_iter().find(|(validator, _)| *validator == bench.network.identities[0].address);
    paused.map(|(_, reason)| reason)
}

/// Reports each `gap` milliseconds, and returns how long it took until the first identity could sign.
pub fn listen(bench: &mut Bench, gap: u64) -> Option<u64> {
    (0..30).map(|turn| turn * gap).find(|_| {
        bench.now = bench.now + Millis(gap);
        report(bench, &[]).is_none()
    })
}

pub fn everyones_prevote(network: &Network) -> Sighting {
    Sighting::Votes(network.votes(&network.start().tip.validators, ballot(0, Step::Prevote, None), 0..4))
}

#[test]
fn a_new_journal_listens_for_its_full_time_and_gaps_do_not_count() {
    let network = Network::default();
    assert_eq!(listen(&mut with_custody(&network, wary(0)).stalled_at_genesis(), 1_000), Some(10_000));
    assert_eq!(listen(&mut with_custody(&network, wary(0)).stalled_at_genesis(), 5_000), None);
}

#[test]
fn a_key_that_is_added_to_a_running_signer_is_listened_for_from_then_on() {
    let network = Network::default();
    let mut bench =
        with_custody(&network, Custody { cleared: Some([network.identities[1].address].into()), ..Custody::default() })
            .stalled_at_genesis();
    bench.signer.set_keys([secrets(1)]);
    (0..20).for_each(|_| _ = listen(&mut bench, 1_000));

    bench.signer.set_keys([secrets(0), secrets(1)]);
    assert_eq!(bench.refusal(vote(&network, ballot(0, Step::Prevote, None))), Paused);
    assert_eq!((bench.signer.paused().len(), listen(&mut bench, 1_000)), (1, Some(10_000)));
}

#[test]
fn reports_of_a_client_count_only_for_its_own_validators() {
    let network = Network::default();
    let mut bench = with_custody(&network, wary(0)).stalled_at_genesis();
    for second in 0..12 {
        let covers = |validator: &Address| *validator == network.identities[1].address;
        bench.signer.witness(bench.lease, &[], covers, bench.now + Millis(1_000 * second)).unwrap();
    }
    assert_eq!(bench.signer.paused().len(), network.identities.len() - 1);
}

#[test]
fn a_precommit_in_a_final_block_that_the_journal_lacks_halts_its_validator() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    bench.signer.show_finalized(&network.grow(&network.start(), 4).0[3]).unwrap();
    assert!(report(&mut bench, &[]).unwrap().contains("precommit at height 4"));
}

#[test]
fn a_twins_record_halts_and_our_own_does_not() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let genesis = network.start().tip;
    let [ours, theirs] = [0, 1].map(|issued| network.record(&genesis, 0..4, Reach::default(), Timestamp(issued)));
    assert_eq!(bench.sign(SignRequest::Cluster(ours.cluster.clone())), Ok(Signed::Cluster(Box::new(ours.clone()))));
    assert_eq!(
        bench.refusal(SignRequest::Cluster(Cluster { finalized: Height(4), ..ours.cluster.clone() })),
        OutsideBatch
    );

    let mut bench = bench.restart();
    let forged = ClusterRecord { signatures: ours.signatures.clone(), ..theirs.clone() };
    assert_eq!(report(&mut bench, &[ours, forged].map(Box::new).map(Sighting::Cluster)), None);
    assert!(report(&mut bench, &[Sighting::Cluster(Box::new(theirs))]).unwrap().contains("cluster record"));
}

#[test]
fn a_signer_that_holds_only_a_validators_next_keys_is_not_halted_by_its_present_ones() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    bench.signer.set_keys([Arc::new(ValidatorSecrets::generate(network.identities[0].address))]);
    assert_eq!(report(&mut bench, &[everyones_prevote(&network)]), None);
}

#[test]
fn what_was_signed_before_a_journal_was_lost_halts_nothing() {
    let network = Network::default();
    let (blocks, end) = network.grow(&network.start(), 4);
    let mut bench = with_custody(&network, wary(4)).stalled_at(end.tip.id());
    assert!(report(&mut bench, &[everyones_prevote(&network)]).unwrap().contains("once height 4 is final"));
    assert_eq!(listen(&mut bench, 1_000), None);

    bench.signer.show_finalized(&blocks[3]).unwrap();
    assert_eq!(listen(&mut bench, 1_000), Some(10_000));
}

/// Moves the first identity, and starts the signer that took it.
pub fn moved<'a>(from: Bench<'a>, to: Bench<'a>) -> Bench<'a> {
    let network = from.network;
    let file = from.folder.path().join("export");
    drop((from.journal, to.journal));
    let open = |folder: &TempDir| OfflineJournal::open(folder.path(), &network.genesis).unwrap();
    open(&from.folder).export(&[network.identities[0].address].into(), &file).unwrap();
    open(&to.folder).import(&file).unwrap();
    let mut bench = Bench::open(network, to.folder, 0, to.now);
    bench.take_over();
    bench
}

#[test]
fn an_import_keeps_the_votes_halts_and_floors_of_both_sides() {
    let network = Network::default();
    let mut from = Bench::new(&network);
    let mut to = Bench::new(&network);
    from.sign(vote(&network, ballot(0, Step::Prevote, None))).unwrap();
    to.sign(vote(&network, ballot(1, Step::Prevote, None))).unwrap();
    let mut both = moved(from, to).stalled_at_genesis();
    assert_eq!(listen(&mut both, 1_000), Some(10_000));
    for round in [0, 1] {
        assert_eq!(both.refusal(vote(&network, ballot(round, Step::Prevote, Some(Hash::ZERO)))), Conflict);
    }

    let halted = || {
        let mut bench = Bench::new(&network);
        report(&mut bench, &[everyones_prevote(&network)]).unwrap();
        bench
    };
    let floored = || with_custody(&network, wary(8));
    for (special, reason) in [(&halted as &dyn Fn() -> _, "in use elsewhere"), (&floored, "height 8")] {
        for mut bench in [moved(special(), Bench::new(&network)), moved(Bench::new(&network), special())] {
            assert_eq!(listen(&mut bench, 1_000), None);
            assert!(report(&mut bench, &[]).unwrap().contains(reason));
        }
    }
    assert_eq!(moved(floored(), Bench::new(&network)).signer.paused().len(), 1, "a floor spread to other validators");
}

#[test]
fn an_import_does_not_take_a_journal_back_to_an_earlier_batch() {
    let network = Network::default();
    let mut ahead = Bench::new(&network);
    let (blocks, end) = network.grow(&network.start(), 4);
    ahead.show(&blocks[3]).unwrap();
    let mut bench = moved(Bench::new(&network), ahead).stalled_at(end.tip.id());
    listen(&mut bench, 1_000).unwrap();
    assert_eq!(bench.refusal(vote(&network, ballot(0, Step::Prevote, None))), OutsideBatch);
}
