use std::collections::BTreeSet;

use albatross_crypto::{Domain, Hash, HexError, parse_hex, sha256};

trials![
    hashes_of_no_input_are_the_published_ones,
    message_is_the_tag_a_zero_byte_and_the_value,
    one_value_hashes_differently_in_each_domain,
    hex_is_read_in_either_case_with_a_prefix_or_space,
    hex_of_the_wrong_length_or_digits_is_refused,
];

const DOMAINS: [(Domain, &str); 32] = [
    (Domain::Address, "address"),
    (Domain::Attestation, "attestation"),
    (Domain::Body, "body"),
    (Domain::Cluster, "cluster"),
    (Domain::ClusterId, "cluster-id"),
    (Domain::Overlay, "overlay"),
    (Domain::Contract, "contract"),
    (Domain::Election, "election"),
    (Domain::Evidence, "evidence"),
    (Domain::Genesis, "genesis"),
    (Domain::GenesisStatement, "genesis-statement"),
    (Domain::Header, "header"),
    (Domain::MerkleNode, "merkle-node"),
    (Domain::MerkleRoot, "merkle-root"),
    (Domain::MicroHeader, "micro-header"),
    (Domain::Offence, "offence"),
    (Domain::Possession, "possession"),
    (Domain::ProofChallenge, "proof-challenge"),
    (Domain::ProofKey, "proof-key"),
    (Domain::ProofNonce, "proof-nonce"),
    (Domain::Proposal, "proposal"),
    (Domain::Seed, "seed"),
    (Domain::Ceremony, "ceremony"),
    (Domain::Sharing, "sharing"),
    (Domain::Shuffle, "shuffle"),
    (Domain::StateKey, "state-key"),
    (Domain::Transaction, "transaction"),
    (Domain::TransactionId, "transaction-id"),
    (Domain::TrieBranch, "trie-branch"),
    (Domain::TrieLeaf, "trie-leaf"),
    (Domain::Validators, "validators"),
    (Domain::Vote, "vote"),
];

fn hashes_of_no_input_are_the_published_ones() {
    assert_eq!(Hash::untagged(b"").to_string(), "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262");
    assert_eq!(sha256(b"").to_string(), "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
}

fn message_is_the_tag_a_zero_byte_and_the_value() {
    for (domain, name) in DOMAINS {
        let expected = format!("albatross/v1/{name}\0\x02\x01").into_bytes();
        assert_eq!(domain.message(&0x0102u16), expected);
        assert_eq!(domain.hash(&0x0102u16), Hash::untagged(&expected));
        for value in (0..300).map(|length| vec![7u8; length]) {
            assert_eq!(domain.hash(&value), Hash::untagged(&domain.message(&value)));
        }
    }
}

fn one_value_hashes_differently_in_each_domain() {
    let hashes: BTreeSet<_> = DOMAINS.iter().map(|(domain, _)| domain.hash(&7u8)).collect();
    assert_eq!(hashes.len(), DOMAINS.len());
    // One tag starts with another, and the value must not be able to make up the difference.
    assert_ne!(Domain::Transaction.message(b"-id\0"), Domain::TransactionId.message(&()));
}

fn hex_is_read_in_either_case_with_a_prefix_or_space() {
    for text in ["ab01", "AB01", "0xab01", "0XAb01", " ab01\r\n"] {
        assert_eq!(parse_hex(text), Ok(vec![0xab, 1]), "{text:?}");
    }
}

fn hex_of_the_wrong_length_or_digits_is_refused() {
    assert_eq!("ab".repeat(31).parse::<Hash>(), Err(HexError::Length { expected: 32, got: 31 }));
    assert_eq!("ab".repeat(33).parse::<Hash>(), Err(HexError::Length { expected: 32, got: 33 }));
    for text in ["abc", "zz", "ab cd", "éé"] {
        assert!(matches!(parse_hex(text), Err(HexError::Digits(_))), "{text:?}");
    }
}
