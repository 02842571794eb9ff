//! Links and proofs on a chain of test elections. The process tests bring a real proof.

use std::fs;
use std::ops::RangeInclusive;

use albatross_disk::Label;
use albatross_messages::Verdict::{Accepted, Ignored, Invalid, Known};
use albatross_testkit::{Network, short_params};
use albatross_types::{Block, Canonical, Format, Hash, Params, ValidatorSet};
use albatross_zk::Statement;
use tempfile::TempDir;

use super::*;

/// A chain of four validators, of which a store has the first `elected` election blocks.
struct Bench {
    network: Network,
    /// By epoch, from 1.
    blocks: Vec<Block>,
    elections: Elections,
    proofs: Proofs,
    folder: TempDir,
}

impl Bench {
    fn new(elected: u64) -> Self {
        let network = Network::new(4, Params { blocks_per_batch: 2, ..short_params() });
        let (mut blocks, _) = network.grow(&network.start(), network.spec.params.end_of(Epoch(elected + 1)).0);
        blocks.retain(|block| block.body.validators.is_some());
        let folder = TempDir::new().unwrap();
        let elections = Elections::open(folder.path(), network.spec).unwrap();
        blocks[..elected as usize].iter().for_each(|block| elections.put(block).unwrap());
        Self { proofs: open(&folder, &network, &elections), network, blocks, elections, folder }
    }

    fn restart(&mut self) {
        self.proofs = open(&self.folder, &self.network, &self.elections);
    }

    fn block(&self, epoch: u64) -> &Block {
        &self.blocks[epoch as usize - 1]
    }

    fn outgoing(&self, epoch: u64) -> Arc<ValidatorSet> {
        match epoch {
            1 => self.network.start().tip.validators,
            _ => self.block(epoch - 1).body.validators.clone().unwrap(),
        }
    }

    fn signed(&self, epoch: u64, positions: RangeInclusive<u16>) -> Attestations {
        let Block { header, body, .. } = self.block(epoch);
        let outgoing = self.outgoing(epoch);
        let previous = header.macro_fields().unwrap().parent_election_hash;
        let elected = body.validators.as_ref().unwrap();
        let statement = Statement::new(self.network.spec.id, epoch, previous, header.hash(), &elected.seats()).unwrap();
        let key = |position: u16| self.network.keys_of(&outgoing.members()[usize::from(position)]).voting.proof_key();
        let signatures = positions.map(|position| (position, statement.sign(key(position)))).collect();
        Attestations { format: Format, epoch: Epoch(epoch), signatures }
    }

    fn add(&self, epoch: u64, positions: RangeInclusive<u16>) -> Verdict {
        self.proofs.add_attestations(&self.signed(epoch, positions))
    }

    fn missing(&self) -> Vec<u64> {
        self.proofs.missing_links().into_iter().map(|epoch| epoch.0).collect()
    }

    /// Puts a proof where a node keeps one that it has verified.
    fn plant(&mut self, proof: &ChainProof) {
        let label = Label { kind: "albatross chain proof", version: 1, chain_id: self.network.spec.id };
        value_file::write(&self.folder.path().join("proof"), &label, proof).unwrap();
        self.restart();
    }
}

fn open(folder: &TempDir, network: &Network, elections: &Elections) -> Proofs {
    let verifier_key = folder.path().join("verifier.key");
    Proofs::open(folder.path(), verifier_key, &network.genesis, elections.clone(), &Metrics::default()).unwrap()
}

/// A proof that decodes and proves nothing.
fn claim(epoch: u64, election: Hash, bytes: usize) -> ChainProof {
    ChainProof::decode(&(1u8, epoch, election, epoch, vec![0u8; bytes]).encode()).unwrap()
}

fn damage(path: &Path) {
    let mut bytes = fs::read(path).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_link_is_served_while_it_grows_and_outlives_a_restart_only_with_its_quorum() {
    let mut bench = Bench::new(2);
    assert_eq!(bench.proofs.attestations(Epoch(1)), None);
    assert_eq!([bench.add(1, 0..=0), bench.add(1, 0..=0), bench.add(1, 0..=1)], [Accepted, Known, Accepted]);
    assert_eq!(bench.proofs.attestations(Epoch(1)), Some(bench.signed(1, 0..=1)));
    assert_eq!(bench.proofs.links.with_block(Epoch(1)).unwrap(), None);
    assert_eq!(bench.missing(), [1, 2]);

    assert_eq!([bench.add(1, 2..=2), bench.add(1, 3..=3), bench.add(2, 0..=1)], [Accepted, Known, Accepted]);
    bench.restart();
    let link = (bench.block(1).clone(), bench.signed(1, 0..=2));
    assert_eq!(bench.proofs.links.with_block(Epoch(1)).unwrap(), Some(link));
    assert_eq!((bench.missing(), bench.proofs.attestations(Epoch(2))), (vec![2], None));
}

#[test]
fn attestations_that_no_honest_node_sends_are_invalid_and_leave_nothing() {
    let bench = Bench::new(2);
    assert_eq!(bench.add(1, 0..=0), Accepted);
    let [first, second, third] = bench.signed(1, 0..=2).signatures[..] else { unreachable!() };
    let of_other_epoch = bench.signed(2, 2..=2).signatures[0];

    for (epoch, signatures) in [
        (0, vec![second]),
        (1, vec![]),
        (1, vec![second, second]),
        (1, vec![third, second]),
        (1, vec![second, (4, third.1)]),
        (1, vec![second, (3, third.1)]),
        (1, vec![second, of_other_epoch]),
        (1, vec![(first.0, third.1), second]),
    ] {
        let attestations = Attestations { format: Format, epoch: Epoch(epoch), signatures };
        assert!(matches!(bench.proofs.add_attestations(&attestations), Invalid(_)), "{attestations:?}");
    }
    assert_eq!(bench.proofs.attestations(Epoch(1)), Some(bench.signed(1, 0..=0)));
}

#[test]
fn an_epoch_is_ignored_until_the_blocks_at_both_its_ends_are_here() {
    let bench = Bench::new(2);
    let far = Attestations { epoch: Epoch(u64::MAX), ..bench.signed(3, 0..=3) };
    assert!(matches!([bench.add(3, 0..=3), bench.proofs.add_attestations(&far)], [Ignored(_), Ignored(_)]));

    fs::remove_dir_all(bench.folder.path().join("elections")).unwrap();
    bench.elections.put(bench.block(3)).unwrap();
    assert!(matches!(bench.add(3, 0..=3), Ignored(_)));
    bench.elections.put(bench.block(2)).unwrap();
    assert_eq!(bench.add(3, 0..=3), Accepted);
}

#[test]
fn only_the_oldest_and_newest_links_without_a_quorum_are_open() {
    let bench = Bench::new(10);
    assert_eq!(bench.missing(), [1, 2, 3, 4, 7, 8, 9, 10]);
    assert!(matches!(bench.add(6, 0..=3), Ignored(_)));

    assert_eq!([bench.add(10, 0..=3), bench.add(6, 0..=3), bench.add(1, 0..=3)], [Accepted, Accepted, Accepted]);
    assert_eq!(bench.missing(), [2, 3, 4, 5, 7, 8, 9]);
    let reach = bench.proofs.tracker.watch().borrow().clone();
    assert_eq!((reach.elected_epoch, reach.attested_epoch), (10, 1));
}

#[test]
fn duties_are_the_open_links_that_lack_one_of_the_keys() {
    let bench = Bench::new(3);
    let keys = [bench.outgoing(1).members()[3].keys.proof].into();
    assert_eq!([bench.add(1, 0..=2), bench.add(2, 3..=3), bench.add(3, 0..=0)], [Accepted, Accepted, Accepted]);

    let duties: Vec<_> = bench.proofs.links.duties(&keys).into_iter().map(|duty| (duty.block, duty.seats)).collect();
    assert_eq!(duties, [(bench.block(3).clone(), vec![(3, bench.outgoing(3).members()[3].clone())])]);
}

#[test]
fn a_damaged_or_misplaced_link_is_dropped_and_taken_again() {
    let mut bench = Bench::new(2);
    assert_eq!(bench.add(1, 0..=3), Accepted);
    let [first, second] = ["1", "2"].map(|name| bench.folder.path().join("attestations").join(name));
    fs::copy(&first, &second).unwrap();
    damage(&first);
    bench.restart();

    assert_eq!([1, 2].map(|epoch| bench.proofs.attestations(Epoch(epoch))), [None, None]);
    assert_eq!(bench.missing(), [1, 2]);
    assert_eq!(bench.add(1, 1..=3), Accepted);
    assert_eq!(bench.proofs.attestations(Epoch(1)), Some(bench.signed(1, 1..=3)));
}

#[test]
fn the_cheap_checks_decide_a_proof_before_any_key_is_loaded() {
    let mut bench = Bench::new(3);
    let ending = |epoch| claim(epoch, bench.block(epoch).header.hash(), 10);
    let [older, ours, newer, unknown] = [1, 2, 3, 4].map(ending);
    bench.plant(&ours);
    let add = |proof| bench.proofs.add_proof(proof);

    assert_eq!((add(ours.clone()), bench.proofs.verify(&ours).is_ok()), (Known, true));
    assert!(matches!([older, unknown].map(add), [Ignored(_), Ignored(_)]));
    for proof in
        [claim(0, ours.election, 10), claim(3, ours.election, 10), claim(3, newer.election, ChainProof::MAX_BYTES)]
    {
        assert!(matches!(add(proof), Invalid(_)));
    }
    assert!(!bench.folder.path().join("verifier.key").exists());
    assert_eq!(bench.proofs.newest().as_deref(), Some(&ours));
}

#[test]
fn a_forged_proof_is_invalid_even_where_the_key_cannot_be_cached() {
    let bench = Bench::new(1);
    fs::create_dir(bench.folder.path().join("verifier.key")).unwrap();

    assert!(matches!(bench.proofs.add_proof(claim(1, bench.block(1).header.hash(), 10_000)), Invalid(_)));
    assert_eq!(bench.proofs.newest(), None);
}

#[test]
fn a_damaged_proof_is_dropped() {
    let mut bench = Bench::new(1);
    bench.plant(&claim(1, bench.block(1).header.hash(), 10));
    assert!(bench.proofs.newest().is_some());

    damage(&bench.folder.path().join("proof"));
    bench.restart();
    assert_eq!(bench.proofs.newest(), None);
}
