//! Chunks of the state, Merkle proofs and attestations. None may prove what is not so.

use std::convert::Infallible;

use albatross_trie::{Chunk, Span};
use albatross_types::{Attestations, Canonical, Epoch, Format, Hash, Height, MerkleProof, MountainRange, Subtree};
use albatross_zk::Statement;

use crate::decode;
use crate::fixture::Fixture;

/// Three peaks, of which one is a bare leaf.
const LEAVES: u64 = 11;

pub(crate) fn run(fixture: &Fixture, bytes: &[u8]) {
    let trie = fixture.head().position.state.trie();
    if let Some((span, chunk)) = decode::<(Span, Chunk)>(bytes)
        && let Ok(rest) = chunk.verify(&trie.root(), &span)
    {
        let covered = span.first..=rest.map_or(span.last, |rest| rest.first);
        let got: Vec<_> = chunk.into_entries().filter(|(key, _)| covered.contains(key)).collect();
        let all = trie.chunk(&Span::ALL).into_entries();
        assert_eq!(got, all.filter(|(key, _)| covered.contains(key)).collect::<Vec<_>>());
    }
    if let Some((hash, proof)) = decode::<(Hash, MerkleProof)>(bytes)
        && proof.root_for(hash) == Some(MountainRange::root_of((0..LEAVES).map(leaf)))
    {
        assert!(proof.index < LEAVES && hash == leaf(proof.index));
    }
    if let Some(Attestations { signatures, .. }) = decode(bytes) {
        let (statement, honest) = attested(fixture);
        let members = fixture.node(Height(0)).tip().validators.members();
        for signed @ (position, signature) in &signatures {
            let member = members.get(usize::from(*position));
            let holds = member.is_some_and(|member| statement.verify(&member.keys.proof, signature));
            assert_eq!(holds, honest.signatures.contains(signed));
        }
    }
}

pub(crate) fn samples(fixture: &Fixture) -> Vec<Vec<u8>> {
    let trie = fixture.head().position.state.trie();
    let spans = [Span::ALL, Span { first: [0; 32], last: [0; 32] }, Span { first: [1; 32], last: [2; 32] }];
    let merkle_proof = |index| {
        let subtree = |subtree: Subtree| subtree.hash_from(&|at| Ok::<_, Infallible>(leaf(at)));
        let Ok(proof) = MerkleProof::new(LEAVES, index, subtree);
        (leaf(index), proof).encode()
    };
    let chunks = spans.into_iter().map(|span| (span, trie.chunk(&span)).encode());
    chunks.chain([3, 9, 10].map(merkle_proof)).chain([attested(fixture).1.encode()]).collect()
}

fn leaf(index: u64) -> Hash {
    Hash([index as u8; 32])
}

/// The statement about the first election, and every member's signature on it.
fn attested(fixture: &Fixture) -> (Statement, Attestations) {
    let network = &fixture.network;
    let epoch = Epoch(1);
    let genesis = fixture.node(Height(0)).tip();
    let election = fixture.node(network.spec.params.end_of(epoch)).tip();
    let statement = Statement::new(network.spec.id, epoch.0, genesis.hash, election.hash, &election.validators.seats());
    let statement = statement.expect("the keys are points");
    let keys = genesis.validators.members().iter().map(|member| network.keys_of(member).voting.proof_key());
    let signatures = (0..).zip(keys.map(|key| statement.sign(key))).collect();
    (statement, Attestations { format: Format, epoch, signatures })
}
