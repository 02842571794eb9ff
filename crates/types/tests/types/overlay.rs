//! The bytes of records, parcels and hellos.

use albatross_types::*;

use crate::{assert_pinned, bytes};

const CONTACT: &str = "b1*32 01000000 01000000 78";

#[test]
fn a_record_and_what_its_validators_sign_are_pinned() {
    let contact = Contact { peer: PeerKey([0xb1; 32]), addresses: vec!["x".into()] };
    let reach = Reach { gateways: vec![contact.clone()], hidden: vec![PeerKey([0xb2; 32])], relays: vec![] };
    let cluster = Cluster {
        format: Format,
        finalized: Height(4),
        issued: Timestamp(5),
        validators: vec![Address([0xa1; 20])],
        reach,
    };
    let layout =
        format!("01 0400000000000000 0500000000000000 01000000 a1*20 01000000 {CONTACT} 01000000 b2*32 00000000");
    let id = Hash::untagged(&[&b"albatross/v1/cluster-id\0"[..], &bytes(&layout)].concat());
    assert_eq!(cluster.signed_message(&Hash([7; 32])), [&b"albatross/v1/cluster\0"[..], &[7; 32], &id.0].concat());

    let records = vec![ClusterRecord { cluster, signatures: vec![Signature([0xc1; 64])] }];
    let answer = Introductions { format: Format, peers: vec![contact], records };
    assert_pinned(&answer, &format!("01 01000000 {CONTACT} 01000000 {layout} 01000000 c1*64"));
}

#[test]
fn a_hello_and_a_parcel_are_pinned() {
    assert_pinned(
        &Hello { format: Format, addresses: vec!["x".into()], known_records: vec![[0xd1; 8]] },
        "01 01000000 01000000 78 01000000 d1*8",
    );
    let ballot = Ballot::Tendermint { height: Height(4), round: Round(1), step: Step::Prevote, value: None };
    let certificate = Certificate { signers: BitSet::of(4, [2]), signature: BlsSignature([0xcc; 96]) };
    let parcel = Parcel { format: Format, from: 2, to: 3, aggregates: vec![Aggregate { ballot, certificate }] };
    assert_pinned(&parcel, "01 0200 0300 01000000 01 0400000000000000 01000000 00 00 0400 04 cc*96");
}
