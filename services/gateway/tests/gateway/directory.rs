//! Records, and the way of a parcel.

use albatross_gateway::{Directory, Route};
use albatross_messages::Verdict;
use albatross_testkit::{Network, view};
use albatross_types::*;

const NOW: Timestamp = Timestamp(1_700_000_000_000);

fn contacts(peers: &[u8]) -> Vec<Contact> {
    peers.iter().map(|peer| Contact { peer: PeerKey([*peer; 32]), addresses: Vec::new() }).collect()
}

fn public(gateways: &[u8]) -> Reach {
    Reach { gateways: contacts(gateways), ..Reach::default() }
}

fn private(gateway: u8, relay: u8) -> Reach {
    Reach { gateways: Vec::new(), hidden: vec![PeerKey([gateway; 32])], relays: contacts(&[relay]) }
}

fn start(network: &Network) -> Directory {
    let mut directory = Directory::new(network.spec);
    let genesis = network.start().tip;
    directory.handle_view(&view(&genesis, &genesis));
    directory
}

fn file(directory: &mut Directory, record: ClusterRecord, now: Timestamp) -> Verdict {
    directory
        .screen(record, now)
        .and_then(|check| check.run())
        .map_or_else(|refusal| refusal, |checked| directory.insert(checked, now))
}

#[test]
fn the_newest_record_of_each_validator_counts_and_they_come_no_faster_than_the_limit() {
    let network = Network::default();
    let mut directory = start(&network);
    let genesis = network.start().tip;
    let later = NOW + Millis(250);
    let record = |members: &[u16], issued| network.record(&genesis, members.iter().copied(), public(&[1]), issued);
    let address = |at: usize| genesis.validators.members()[at].address;

    assert_eq!(file(&mut directory, record(&[0, 1, 2], NOW), NOW), Verdict::Accepted);
    assert_eq!(file(&mut directory, record(&[1], later), NOW), Verdict::Known);
    assert_eq!(file(&mut directory, record(&[1], NOW.minus(Millis(1))), later), Verdict::Known);
    assert!(matches!(file(&mut directory, record(&[1], NOW + Millis(60_000)), later), Verdict::Ignored(_)));
    assert_eq!(file(&mut directory, record(&[1], later), later), Verdict::Accepted);
    assert_eq!(directory.clusters().others, [vec![address(0), address(2)], vec![address(1)]]);

    let known = directory.known_records();
    assert_eq!([0, 1, 2].map(|count| directory.records_beyond(&known[..count]).len()), [2, 1, 0]);
}

#[test]
fn a_record_with_any_part_changed_is_invalid() {
    let network = Network::default();
    let sound = network.record(&network.start().tip, [0, 1], public(&[1]), NOW);
    let changes: [fn(&mut ClusterRecord); 9] = [
        |record| record.cluster.reach = public(&[2]),
        |record| record.cluster.reach = public(&[1; 9]),
        |record| record.cluster.issued.0 -= 1,
        |record| record.cluster.finalized = Height(4),
        |record| record.cluster.validators[1] = Address([0xff; 20]),
        |record| record.cluster.validators.reverse(),
        |record| record.signatures.reverse(),
        |record| record.signatures.truncate(1),
        |record| record.signatures.extend_from_within(..1),
    ];
    for change in changes {
        let mut record = sound.clone();
        change(&mut record);
        assert!(matches!(file(&mut start(&network), record, NOW), Verdict::Invalid(_)));
    }
}

#[test]
fn a_record_of_another_epoch_is_used_as_far_as_it_holds_but_neither_blamed_nor_passed_on() {
    let network = Network::default();
    let mut directory = start(&network);
    let (_, next) = network.grow(&network.start(), 12);
    let mut record = network.record(&next.tip, [0, 1], public(&[1]), NOW);
    record.signatures[1] = Signature::ZERO;

    assert_eq!(file(&mut directory, record, NOW), Verdict::Known);
    assert_eq!(directory.clusters().others, [[next.tip.validators.members()[0].address]]);
}

/// Validator 0 has gateways 10 and 11; 1 hides as 20 behind 21; 2 hides as 30 behind 31; 3 names 10 as its own.
#[test]
fn a_parcel_travels_only_between_the_peers_that_the_records_name() {
    let network = Network::default();
    let genesis = network.start().tip;
    let reaches = [public(&[10, 11]), private(20, 21), private(30, 31), public(&[10, 40])];
    let route = |at: u8, came_from: Option<u8>, (from, to)| {
        let mut directory = start(&network);
        let own = [10, 20, 30].iter().position(|gateway| *gateway == at);
        (0..).zip(&reaches).for_each(|(member, reach)| {
            _ = file(&mut directory, network.record(&genesis, [member], reach.clone(), NOW), NOW)
        });
        directory.set_own(own.iter().map(|own| genesis.validators.members()[*own].address).collect());
        let parcel = Parcel {
            format: Format,
            from,
            to,
            aggregates: vec![network.votes(&genesis.validators, genesis.skip_ballot(), [from])],
        };
        let reach = own.map_or(public(&[at]), |own| reaches[own].clone());
        directory.route(&parcel, came_from.map(|peer| PeerKey([peer; 32])), (PeerKey([at; 32]), &reach))
    };
    let to = |peers: &[u8]| Route::Forward(contacts(peers));

    let hidden_to_hidden = [
        route(20, None, (1, 2)),
        route(21, Some(20), (1, 2)),
        route(31, Some(21), (1, 2)),
        route(30, Some(31), (1, 2)),
    ];
    assert_eq!(hidden_to_hidden, [to(&[21]), to(&[31]), Route::Inward(contacts(&[30])), Route::Deliver]);
    assert_eq!([route(21, Some(20), (1, 0)), route(10, Some(21), (1, 0))], [to(&[10, 11]), Route::Deliver]);
    assert_eq!([route(10, None, (0, 1)), route(21, Some(11), (0, 1))], [to(&[21]), Route::Inward(contacts(&[20]))]);

    let impostors = [
        route(10, Some(99), (1, 0)),
        route(10, Some(31), (1, 0)),
        route(21, Some(40), (0, 1)),
        route(21, Some(40), (1, 0)),
    ];
    let misuse = [
        route(99, Some(10), (0, 1)),
        route(21, Some(10), (0, 2)),
        route(10, Some(21), (1, 3)),
        route(10, Some(21), (1, 4)),
    ];
    assert!(impostors.iter().chain(&misuse).all(|route| *route == Route::Drop), "{impostors:?} {misuse:?}");
}
