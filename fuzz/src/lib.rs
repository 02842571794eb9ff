//! What each fuzz target does with its bytes. A finding is a panic.
//!
//! Each decodes, checks that the value has no second encoding, and hands it to the code that would
//! get it from a peer or a disk.

mod fixture;
mod light;
mod proofs;

use std::fs;
use std::path::PathBuf;

use albatross_aggregator::Aggregation;
use albatross_chain::check_transactions;
use albatross_consensus::Finality;
use albatross_crypto::with_stand_in_signatures;
use albatross_disk::{Tail, frame, scan};
use albatross_ledger::MicroBuilder;
use albatross_messages::Clusters;
use albatross_signer::{Record, Signer};
use albatross_types::{
    Aggregate, Block, BodyRequest, Canonical, CompactBlock, Evidence, Header, Height, Hello, Introductions, Parcel,
    SignedProposal, SyncAnswer, SyncRequest, Transaction,
};
use fixture::Fixture;

#[derive(Debug, Clone, Copy)]
pub enum Target {
    /// Blocks and proposals.
    Block,
    Transaction,
    Vote,
    /// Parcels, hellos and records.
    Overlay,
    /// Equivocation proofs, state proofs and chunks, Merkle proofs and attestations.
    Proof,
    /// Requests, questions and the answers to both.
    Sync,
    BlockLog,
    Journal,
}

thread_local!(static FIXTURE: Fixture = Fixture::new());

impl Target {
    pub const ALL: [(&str, Self); 8] = [
        ("block", Self::Block),
        ("transaction", Self::Transaction),
        ("vote", Self::Vote),
        ("overlay", Self::Overlay),
        ("proof", Self::Proof),
        ("sync", Self::Sync),
        ("block_log", Self::BlockLog),
        ("journal", Self::Journal),
    ];

    pub fn run(self, bytes: &[u8]) {
        let check = match self {
            Self::Block => block,
            Self::Transaction => transaction,
            Self::Vote => vote,
            Self::Overlay => overlay,
            Self::Proof => proof,
            Self::Sync => sync,
            Self::BlockLog => block_log,
            Self::Journal => journal,
        };
        with_stand_in_signatures(|| FIXTURE.with(|fixture| check(fixture, bytes)));
    }

    /// Valid inputs.
    pub fn samples(self) -> Vec<Vec<u8>> {
        with_stand_in_signatures(|| FIXTURE.with(|fixture| fixture.samples(self)))
    }

    /// Writes the samples into the folder that `ALBATROSS_FUZZ_SAMPLES` names, if any, for libFuzzer to start from.
    pub fn write_samples(self) {
        let Some(folder) = std::env::var_os("ALBATROSS_FUZZ_SAMPLES").map(PathBuf::from) else { return };
        for (number, sample) in self.samples().iter().enumerate() {
            let path = folder.join(format!("sample-{number}"));
            if let Err(error) = fs::create_dir_all(&folder).and_then(|()| fs::write(&path, sample)) {
                eprintln!("error: cannot write {}: {error}", path.display());
                std::process::exit(1);
            }
        }
    }
}

fn block(fixture: &Fixture, bytes: &[u8]) {
    if let Some(signed) = decode::<SignedProposal>(bytes) {
        fixture.chain_before(&signed.proposal.header).check_proposal(&signed, fixture.now);
    }
    if let Some(compact) = decode::<CompactBlock>(bytes) {
        fixture.chain_before(&compact.header).fill_block(&compact, Vec::new(), fixture.now);
    }
    let Some(block) = decode::<Block>(bytes) else { return };
    let mut chain = fixture.chain_before(&block.header);
    // Signed again by its owner, a changed block gets past the checks that stop everyone else's.
    let parent = chain.tree().head().tip().clone();
    let resealed = fixture.network.seal(
        &parent,
        Header { body_hash: block.body.hash(), ..block.header.clone() },
        block.body.clone(),
    );
    for block in [block, resealed] {
        chain.import_block(block, false, fixture.now);
    }
    assert_supply(&chain.tree().head().position.state);
}

/// The input is a list, so that one operation can build on another. Signatures are not needed to execute.
fn transaction(fixture: &Fixture, bytes: &[u8]) {
    let spec = &fixture.network.spec;
    let head = &fixture.head().position;
    check_transactions(&spec.id, &[bytes.to_vec()]);
    let Some(transactions) = decode::<Vec<Transaction>>(bytes) else { return };
    let mut builder = MicroBuilder::new(spec, head, fixture.now);
    for transaction in &transactions {
        let _ = builder.add_transaction(transaction);
    }
    assert_supply(&builder.finish((head.tip.header.seed, albatross_types::VrfProof::ZERO)).1.position.state);
}

fn vote(fixture: &Fixture, bytes: &[u8]) {
    let Some(all) = decode::<Vec<Aggregate>>(bytes) else { return };
    let mut aggregation = Aggregation::new(fixture.network.spec);
    let mut chain = fixture.chain();
    let view = chain.snapshot().view(&[]);
    aggregation.handle_view(&view);
    for votes in all {
        chain.submit_skip_certificate(&votes, fixture.now);
        let signers: Vec<u16> =
            votes.certificate.signers.iter().filter(|signer| *signer < view.validators.width()).collect();
        if !signers.is_empty() {
            aggregation.handle_votes(fixture.network.votes(&view.validators, votes.ballot, signers), fixture.now);
        }
        aggregation.handle_votes(votes, fixture.now);
    }
    assert_tallies_hold(fixture, &aggregation);
}

/// Each parcel comes once as it is, and once with real signatures.
fn overlay(fixture: &Fixture, bytes: &[u8]) {
    let Fixture { network, now, .. } = fixture;
    let tip = fixture.head().tip();
    let mut aggregation = Aggregation::new(network.spec);
    let view = fixture.chain().snapshot().view(&[]);
    let mut clusters = tip.validators.members().iter().map(|member| vec![member.address]);
    aggregation.handle_view(&view);
    aggregation.handle_clusters(Clusters { own: clusters.next().unwrap_or_default(), others: clusters.collect() });
    for parcel in decode::<Vec<Parcel>>(bytes).unwrap_or_default() {
        let sign = |votes: &Aggregate| network.votes(&tip.validators, votes.ballot, votes.certificate.signers.iter());
        if let Some(votes) = parcel.aggregates.first().filter(|_| parcel.to == 0) {
            aggregation.handle_own_votes(network.votes(&tip.validators, votes.ballot, [0]), *now);
        }
        for parcel in [Parcel { aggregates: parcel.aggregates.iter().map(sign).collect(), ..parcel.clone() }, parcel] {
            aggregation.handle_parcel(parcel, *now);
            aggregation.work(*now);
        }
    }
    assert_tallies_hold(fixture, &aggregation);
    decode::<Hello>(bytes);
    for record in decode::<Introductions>(bytes).into_iter().flat_map(|answer| answer.records) {
        record.cluster.flaw();
    }
}

fn assert_tallies_hold(fixture: &Fixture, aggregation: &Aggregation) {
    for best in aggregation.tallies() {
        let validators = &fixture.head().tip().validators;
        assert_eq!(validators.verify(&fixture.network.spec.id, &best.ballot, &best.certificate, 1), Ok(()));
    }
}

fn proof(fixture: &Fixture, bytes: &[u8]) {
    if let Some(evidence) = decode::<Evidence>(bytes) {
        fixture.chain().submit_evidence(evidence, false);
    }
    if let Some((key, proof)) = decode::<(albatross_trie::Key, albatross_trie::Proof)>(bytes) {
        let trie = fixture.head().position.state.trie();
        assert!(proof.verify(&trie.root(), &key).ok().is_none_or(|value| value == trie.get(&key)));
    }
    proofs::run(fixture, bytes);
}

fn sync(fixture: &Fixture, bytes: &[u8]) {
    if let Some(request) = decode::<SyncRequest>(bytes) {
        assert!(fixture.chain().snapshot().answer_sync(fixture, &request).is_ok());
    }
    if let Some(request) = decode::<BodyRequest>(bytes) {
        let block = &fixture.node(Height(1)).entry.block;
        assert!(request.answer_from(block).is_none_or(|answer| answer.len() <= block.encoded_len()));
    }
    if let Some(answer) = decode::<SyncAnswer>(bytes) {
        fixture.chain_at_genesis().import_sync(answer, fixture.now);
    }
    light::run(fixture, bytes);
}

fn block_log(fixture: &Fixture, bytes: &[u8]) {
    let mut chain = fixture.chain_at_genesis();
    for block in records::<Block>(bytes) {
        let _ = chain.replay(block);
    }
}

fn journal(fixture: &Fixture, bytes: &[u8]) {
    let network = &fixture.network;
    let mut signer = Signer::new(network.spec, Finality::genesis(&network.genesis), &records::<Record>(bytes));
    signer.release_lease(0);
    let _ = signer.acquire_lease(albatross_types::Timestamp(0));
}

/// Reads the bytes as a record file and, since no fuzzer can match a checksum, also as a bare list of records.
fn records<T: Canonical>(bytes: &[u8]) -> Vec<T> {
    let found = scan(bytes);
    let mut framed = Vec::new();
    found.records.iter().for_each(|(_, record)| frame(record, &mut framed));
    assert_eq!((&framed[..], found.tail == Tail::Clean), (&bytes[..found.end], found.end == bytes.len()));
    found
        .records
        .iter()
        .filter_map(|(_, record)| decode(record))
        .chain(decode::<Vec<T>>(bytes).unwrap_or_default())
        .collect()
}

fn decode<T: Canonical>(bytes: &[u8]) -> Option<T> {
    T::decode(bytes).ok().inspect(|value| assert_eq!(value.encode(), bytes, "a value has two encodings"))
}

fn assert_supply(state: &albatross_ledger::State) {
    assert_eq!(state.count_coins(), u128::from(state.supply().total().0));
}

/// The same checks on seeded changes of the samples, for every run of the tests.
#[test]
fn changed_samples_cause_no_panic() {
    for (name, target) in Target::ALL {
        let samples = target.samples();
        assert!(!samples.is_empty(), "{name}");
        samples.iter().for_each(|sample| target.run(sample));
        for (round, sample) in samples.iter().cycle().take(400).enumerate() {
            let mut bytes = sample.clone();
            let noise = albatross_types::Hash::untagged(format!("{name} {round}").as_bytes()).0;
            let at = usize::from(u16::from_le_bytes([noise[0], noise[1]])) % bytes.len();
            match noise[2] % 4 {
                0 => bytes.truncate(at),
                1 => bytes[at..].iter_mut().take(8).for_each(|byte| *byte = 0xff),
                _ => bytes[at] ^= noise[3],
            }
            target.run(&bytes);
        }
    }
}
