//! The bytes of each record. A release that changes them must raise the journal's version.

use std::sync::Arc;

use albatross_consensus::Finality;
use albatross_consensus::tendermint::Lock;
use albatross_messages::Sighting;
use albatross_signer::{ConfirmedStall, Custody, Record};
use albatross_types::*;

/// The fields of [`header`]: format, version, height, parent, timestamp, seed, state root, body hash, then
/// the kind with its seed proof, round, parent election, history root and punished slots.
const HEADER: &str =
    "01 0200 0400000000000000 b1*32 0500000000000000 b2*32 b3*32 b4*32 02 b5*96 06000000 b6*32 b7*32 0900 0201";
const EMPTY_BODY: &str = "00000000 00000000 00";
const CERTIFICATE: &str = "0400 05 cc*96";

/// `layout` is hex, with `aa*3` for `aaaaaa`.
#[track_caller]
fn assert_layout(record: Record, layout: &str) {
    let expand = |field: &str| match field.split_once('*') {
        Some((byte, count)) => byte.repeat(count.parse().unwrap()),
        None => field.into(),
    };
    let bytes = record.encode();
    let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(hex, layout.split_whitespace().map(expand).collect::<String>());
    assert_eq!(Record::decode(&bytes), Ok(record));
}

fn header() -> Header {
    Header {
        format: Format,
        version: Version(2),
        height: Height(4),
        parent_hash: Hash([0xb1; 32]),
        timestamp: Timestamp(5),
        seed: Seed([0xb2; 32]),
        state_root: Hash([0xb3; 32]),
        body_hash: Hash([0xb4; 32]),
        kind: HeaderKind::Macro(MacroFields {
            seed_proof: VrfProof([0xb5; 96]),
            round: Round(6),
            parent_election_hash: Hash([0xb6; 32]),
            history_root: Hash([0xb7; 32]),
            punished: BitSet::of(9, [1, 8]),
        }),
    }
}

fn certificate() -> Certificate {
    Certificate { signers: BitSet::of(4, [0, 2]), signature: BlsSignature([0xcc; 96]) }
}

#[test]
fn finalized_record_keeps_its_bytes() {
    let signing = PublicKey([0xa4; 32]);
    let voting = BlsPublicKey([0xa5; 48]);
    let proof = ProofPublicKey([0xa6; 32]);
    let keys = ValidatorKeys { format: Format, signing, voting, proof };
    let validators = ValidatorSet::new(vec![Member { address: Address([0xa3; 20]), keys, slots: 512 }]).unwrap();
    let finality = Finality {
        block: BlockId { height: Height(8), hash: Hash([0xa1; 32]) },
        timestamp: Timestamp(7),
        election_hash: Hash([0xa2; 32]),
        validators: Arc::new(validators),
    };
    assert_layout(
        Record::Finalized(finality),
        "00 0800000000000000 a1*32 0700000000000000 a2*32 01000000 a3*20 01 a4*32 a5*48 a6*32 0002",
    );
}

#[test]
fn lease_record_keeps_its_bytes() {
    assert_layout(Record::Lease(0x0102), "01 0201000000000000");
}

#[test]
fn micro_header_record_keeps_its_bytes() {
    let record = Record::MicroHeader {
        validator: Address([0xa1; 20]),
        height: Height(3),
        seed: Seed([0xa2; 32]),
        header_hash: Hash([0xa3; 32]),
        signature: Signature([0xa4; 64]),
    };
    assert_layout(record, "02 a1*20 0300000000000000 a2*32 a3*32 a4*64");
}

#[test]
fn proposal_record_keeps_its_bytes() {
    let valid = Some(Polka { round: Round(7), prevotes: certificate() });
    let proposal = Proposal { header: header(), body: Body::default(), round: Round(8), valid };
    let ballot = Ballot::Tendermint { height: Height(4), round: Round(7), step: Step::Precommit, value: None };
    let record = Record::Proposal {
        validator: Address([0xa1; 20]),
        signed: Box::new(SignedProposal { proposal, signature: Signature([0xa2; 64]) }),
        opening: vec![Aggregate { ballot, certificate: certificate() }],
    };
    let opening = format!("01000000 01 0400000000000000 07000000 01 00 {CERTIFICATE}");
    assert_layout(
        record,
        &format!("03 a1*20 {HEADER} {EMPTY_BODY} 08000000 01 07000000 {CERTIFICATE} a2*64 {opening}"),
    );
}

#[test]
fn vote_records_keep_their_bytes() {
    let vote = |ballot, lock| Record::Vote { validators: vec![Address([0xa1; 20])], ballot, lock, opening: vec![] };

    let skip = Ballot::Skip { height: Height(3), parent_seed: Seed([0xa2; 32]), slot: Slot(9) };
    assert_layout(vote(skip, None), "04 01000000 a1*20 00 0300000000000000 a2*32 0900 00 00000000");

    let value = Some(Hash([0xa2; 32]));
    let precommit = Ballot::Tendermint { height: Height(4), round: Round(7), step: Step::Precommit, value };
    let polka = Polka { round: Round(7), prevotes: certificate() };
    let lock = Box::new(Lock { header: header(), body: Body::default(), polka });
    let lock_layout = format!("01 {HEADER} {EMPTY_BODY} 07000000 {CERTIFICATE}");
    assert_layout(
        vote(precommit, Some(lock)),
        &format!("04 01000000 a1*20 01 0400000000000000 07000000 01 01 a2*32 {lock_layout} 00000000"),
    );
}

#[test]
fn custody_records_keep_their_bytes() {
    let validators = vec![Address([0xa1; 20])];
    let validator = Address([0xa1; 20]);
    let custody = Custody {
        moves: [(validator, (2, true))].into(),
        halted: [(validator, "x".into())].into(),
        cleared: Some([validator].into()),
        floor: Height(3),
        imported_floors: [(validator, Height(4))].into(),
    };
    let layout = "05 01000000 a1*20 0200000000000000 01 01000000 a1*20 01000000 78 01 01000000 a1*20
                  0300000000000000 01000000 a1*20 0400000000000000";
    assert_layout(Record::Custody(custody), layout);

    let ballot = Ballot::Tendermint { height: Height(4), round: Round(7), step: Step::Prevote, value: None };
    let sighting = Box::new(Sighting::Votes(Aggregate { ballot, certificate: certificate() }));
    let layout = format!("06 01000000 a1*20 02 01 0400000000000000 07000000 00 00 {CERTIFICATE}");
    assert_layout(Record::Sighted { validators: validators.clone(), sighting }, &layout);
    assert_layout(Record::Cluster { validators, id: Hash([0xa2; 32]) }, "07 01000000 a1*20 a2*32");
}

#[test]
fn elections_record_keeps_its_bytes() {
    assert_layout(Record::Elections([(Epoch(3), Hash([0xa1; 32]))].into()), "08 01000000 0300000000000000 a1*32");
}

#[test]
fn stall_record_keeps_its_bytes() {
    let block = BlockId { height: Height(8), hash: Hash([0xa1; 32]) };
    let stall = ConfirmedStall { format: Format, block, validators: [Address([0xa2; 20])].into() };
    assert_layout(Record::Stall(stall), "09 01 0800000000000000 a1*32 01000000 a2*20");
}
