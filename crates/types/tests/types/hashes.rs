//! What is hashed and signed, spelled out byte by byte.

use std::collections::BTreeSet;

use albatross_crypto::{SigningKey, VotingKey};
use albatross_types::*;

use crate::bytes;
use crate::encodings::{DOUBLE_PROPOSAL, HEADER, MACRO, MICRO, UNSIGNED_TRANSFER, VALIDATORS};
use crate::samples::*;

fn message(domain: &str, layout: &str) -> Vec<u8> {
    [format!("albatross/v1/{domain}\0").into_bytes(), bytes(layout)].concat()
}

fn hash(domain: &str, layout: &str) -> Hash {
    Hash::untagged(&message(domain, layout))
}

/// The values that differ from `value` in one bit of their encoding.
fn neighbours<T: Canonical>(value: &T) -> Vec<T> {
    let encoded = value.encode();
    let flipped = |bit: usize| {
        let mut bytes = encoded.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        T::decode(&bytes).ok()
    };
    (0..encoded.len() * 8).filter_map(flipped).collect()
}

#[test]
fn header_hash_covers_its_whole_encoding() {
    assert_eq!(micro_header().hash(), hash("header", &format!("{HEADER} {MICRO}")));
    assert_eq!(header(HeaderKind::Skip).hash(), hash("header", &format!("{HEADER} 01")));
    assert_eq!(macro_header().hash(), hash("header", &format!("{HEADER} {MACRO}")));
}

#[test]
fn body_hash_commits_separately_to_transactions_evidence_and_validators() {
    let [micro, _, _, election] = blocks().map(|block| block.body.hash());
    let id = hash("transaction-id", &format!("{UNSIGNED_TRANSFER} 51*64"));
    assert_eq!(transfer().hash(), id);

    let transactions = hash("merkle-root", &format!("0100000000000000 01000000 {id}"));
    let evidence = hash("evidence", &format!("01000000 {DOUBLE_PROPOSAL}"));
    let validators = hash("validators", "00");
    assert_eq!(micro, hash("body", &format!("{transactions} {evidence} {validators}")));

    let transactions = hash("merkle-root", "0000000000000000 00000000");
    let evidence = hash("evidence", "00000000");
    let validators = hash("validators", &format!("01 {VALIDATORS}"));
    assert_eq!(election, hash("body", &format!("{transactions} {evidence} {validators}")));
}

#[test]
fn hashes_are_pinned() {
    let [micro, _, _, election] = blocks();
    let headers = [micro.header.hash(), election.header.hash()];
    let bodies = [Body::default().hash(), micro.body.hash(), election.body.hash()];
    assert_eq!(
        headers.map(|hash| hash.to_string()),
        [
            "9070ac78c242b712aca4d97f80b6c8db06fa5806ef8e13eeebd0da8265c26976",
            "2d9af872187b65f4cd5c2ec2364bac5d227421565d190a5a3fc4ce13813ccb03"
        ]
    );
    assert_eq!(
        bodies.map(|hash| hash.to_string()),
        [
            "8d40db3173e0fc11c229b01d89d8208ac3500edeb11c504a5c254d6285388775",
            "c27c0abcbc36a68957dd2c5d4760c1fd91536f66ee4f52b0b029bac91d0678ea",
            "cf09b0aac69d7c061afadddcab94d07872e1be9638be2de226a57cb018e0c93e"
        ]
    );
    assert_eq!(transfer().hash().to_string(), "2f14b37d20e6ab18b51380113c047de6fb74693465ad8b86bb1629bdb5d598d6");
}

#[test]
fn any_bit_of_a_header_or_body_changes_its_hash() {
    for Block { header, body, .. } in blocks() {
        let headers = neighbours(&header);
        assert!(headers.len() > 1_000);
        assert!(headers.iter().all(|changed| changed.hash() != header.hash()));
        let body_hash = body.hash();
        assert!(neighbours(&body).iter().all(|changed| changed.hash() != body_hash));
    }
}

#[test]
fn mountain_range_merges_equal_peaks_and_covers_its_count() {
    let node = |left: Hash, right: Hash| hash("merkle-node", &format!("{left} {right}"));
    let leaves @ [a, b, c, d, e, f, g] = [1, 2, 3, 4, 5, 6, 7].map(|byte| Hash([byte; 32]));
    let peaks = format!("{} {} {g}", node(node(a, b), node(c, d)), node(e, f));
    assert_eq!(MountainRange::root_of(leaves), hash("merkle-root", &format!("0700000000000000 03000000 {peaks}")));
    assert_ne!(MountainRange::root_of([a, b]), MountainRange::root_of([node(a, b)]));
}

#[test]
fn addresses_are_the_first_twenty_bytes_of_a_tagged_hash() {
    let of_key = Address::of_key(&KEYS.signing_key);
    let of_contract = Address::of_contract(&A, 4);
    assert_eq!(of_key.0, hash("address", "61*32").0[..20]);
    assert_eq!(of_contract.0, hash("contract", "a1*20 0400000000000000").0[..20]);
    assert_eq!(
        [of_key.to_string(), of_contract.to_string()],
        ["alb1mnkgpup5uyjdaj3qgcz9vyeevdk9ncc0grx4pw", "alb1ywz37alvpyg4lzg3ay992e4elgrm99fv0ttqyk"]
    );
}

#[test]
fn micro_header_message_and_seed_input_are_pinned() {
    let header = micro_header();
    assert_eq!(header.signed_message(&CHAIN), message("micro-header", &format!("c1*32 {}", header.hash())));
    assert_eq!(seed_input(&CHAIN, Height(7), &header.seed), message("seed", "c1*32 0700000000000000 22*32"));
}

#[test]
fn proposal_message_is_pinned_and_a_claim_reproduces_it() {
    for (signed, valid_round) in proposals().iter().zip(["00", "01 02000000"]) {
        let layout = format!("c1*32 0700000000000000 03000000 {} {valid_round}", macro_header().hash());
        assert_eq!(signed.proposal.signed_message(&CHAIN), message("proposal", &layout));
        assert_eq!(ProposalClaim::of(signed).signed_message(&CHAIN, Height(7), Round(3)), message("proposal", &layout));
    }
}

#[test]
fn message_of_each_ballot_is_pinned() {
    let value = Some(Hash([0x77; 32]));
    for (ballot, layout) in [
        (SKIP, "c1*32 00 0700000000000000 22*32 0201"),
        (ballot(Step::Prevote, None), "c1*32 01 0700000000000000 03000000 00 00"),
        (ballot(Step::Prevote, value), "c1*32 01 0700000000000000 03000000 00 01 77*32"),
        (ballot(Step::Precommit, None), "c1*32 01 0700000000000000 03000000 01 00"),
        (ballot(Step::Precommit, value), "c1*32 01 0700000000000000 03000000 01 01 77*32"),
    ] {
        assert_eq!(ballot.signed_message(&CHAIN), message("vote", layout), "{ballot:?}");
    }
}

#[test]
fn proof_of_possession_signs_the_address_and_the_voting_key() {
    let voting = VotingKey::derive(&[1; 32]);
    let expected = voting.sign(&message("possession", &format!("a1*20 {}", voting.public())));
    assert_eq!(ProvenKeys::new(&A, KEYS.signing_key, &voting).proof_of_possession, expected);
}

#[test]
fn proof_key_signs_the_address_and_itself() {
    let voting = VotingKey::derive(&[1; 32]);
    let expected = voting.proof_key().sign(&message("possession", &format!("a1*20 {}", voting.proof_key().public())));
    assert_eq!(ProvenKeys::new(&A, KEYS.signing_key, &voting).proof_key_possession, expected);
}

#[test]
fn transaction_message_and_signature_are_pinned() {
    let expected = message("transaction", &format!("c1*32 {UNSIGNED_TRANSFER}"));
    assert_eq!(transfer().signed_message(&CHAIN).message, expected);

    let key = SigningKey::from_secret(&[1; 32]).reproducible();
    let signed = UnsignedTransaction { signer: key.public(), ..transfer().unsigned }.sign(&CHAIN, &key);
    assert_eq!(
        signed.signature.0.chunks(32).map(hex::encode).collect::<Vec<_>>(),
        [
            "7ebc713176d07976141801d4296310d4c008d7510b492aa8694ff999cdaf0651",
            "f3a11feb98e6b6d613f00b09379e0832e034e0f4d2566865058b63685cc5a689"
        ]
    );
}

#[test]
fn transaction_does_not_verify_on_another_chain_even_with_the_same_tag() {
    let key = SigningKey::from_secret(&[1; 32]);
    let signed = UnsignedTransaction { signer: key.public(), ..transfer().unsigned }.sign(&CHAIN, &key);
    let holds_on = |chain| key.public().verify(&signed.signed_message(chain).message, &signed.signature);
    let mut same_tag = CHAIN;
    same_tag.0[31] ^= 1;
    assert!(signed.unsigned.is_for(&same_tag) && !signed.unsigned.is_for(&Hash::ZERO));
    assert!(holds_on(&CHAIN) && !holds_on(&same_tag));
}

#[test]
fn offence_ids_are_pinned() {
    let expected = [
        "00 a1*20 0700000000000000 21*32",
        "01 a1*20 0700000000000000 03000000",
        "02 a1*20 0700000000000000 01 0700000000000000 03000000 00",
    ];
    assert_eq!(evidence().map(|proof| proof.offence_id()), expected.map(|layout| hash("offence", layout)));
}

#[test]
fn one_offence_has_one_id_whatever_the_order_of_its_messages() {
    let mut ids = BTreeSet::new();
    for mut proof in evidence() {
        let id = proof.offence_id();
        match &mut proof {
            Evidence::Fork { headers, .. } => headers.reverse(),
            Evidence::DoubleProposal { claims, .. } => claims.reverse(),
            Evidence::DoubleVote { votes, .. } => votes.reverse(),
        }
        assert_eq!(proof.offence_id(), id);
        assert!(ids.insert(id));
    }
}

#[test]
fn chain_id_is_the_hash_of_the_whole_genesis() {
    let genesis = Genesis {
        format: 1,
        timestamp_ms: Timestamp(0x0102),
        seed: Seed([0x22; 32]),
        params: Params {
            slots: 1,
            blocks_per_batch: 2,
            batches_per_epoch: 3,
            block_separation: Millis(4),
            skip_timeout: Millis(5),
            tendermint_timeout: Millis(6),
            tendermint_timeout_per_round: Millis(7),
            clock_drift: Millis(8),
            jail_epochs: 9,
            upgrade_threshold_percent: 10,
            max_body_bytes: 11,
            validator_deposit: Amount(12),
            minimum_stake: Amount(13),
            base_reward: Amount(14),
            minimum_fee: Amount(15),
        },
        validators: vec![GenesisValidator { address: A, reward_address: B, stake: Amount(16), keys: KEYS }],
        accounts: vec![GenesisAccount { address: B, balance: Amount(17) }],
    };
    let layout = "01 0201 00*6 22*32
        0100 02000000 03000000 04 00*7 05 00*7 06 00*7 07 00*7 08 00*7 09000000 0a 0b000000
        0c 00*7 0d 00*7 0e 00*7 0f 00*7
        01000000 a1*20 b2*20 10 00*7 61*32 62*48 63*96 64*32 65*48
        01000000 b2*20 11 00*7";
    assert_eq!(genesis.chain_id(), hash("genesis", layout));
    assert_eq!(genesis.chain_id().to_string(), "0f8209472a7f52037fbb7360b3f12b0dbfb8d87337ccaebfdc4d879f84d196cc");
}
