//! The signer attests to the election blocks that it verified, and to nothing else.

use std::sync::Arc;

use albatross_keystore::ValidatorSecrets;
use albatross_messages::AttestRequest;
use albatross_messages::RefusalKind::{self, Invalid, Paused, UnknownValidator};
use albatross_signer::{Custody, Journal, OfflineJournal, Record};
use albatross_testkit::{Identity, Network};
use albatross_types::*;
use albatross_zk::Statement;
use tempfile::TempDir;

use crate::bench::{Bench, START, secrets};

/// The blocks that end epochs 1 to 3.
fn elections(network: &Network) -> [Block; 3] {
    let (blocks, _) = network.grow(&network.start(), 36);
    [11, 23, 35].map(|at| blocks[at].clone())
}

fn attester(number: usize) -> (Address, ProofPublicKey) {
    (secrets(number).address, secrets(number).public().proof)
}

/// Returns who attested, after checking each signature against what the block says.
#[track_caller]
fn attest(bench: &Bench, block: &Block, attesters: &[(Address, ProofPublicKey)]) -> Result<Vec<Address>, RefusalKind> {
    let request = AttestRequest { block: block.clone(), attesters: attesters.into() };
    let signatures = bench.signer.attest(request).map_err(|refusal| refusal.kind)?.0;
    let spec = bench.network.spec;
    let header = &block.header;
    let elected = block.body.validators.as_ref().unwrap();
    let epoch = header.height.0 / 12;
    let previous = header.macro_fields().unwrap().parent_election_hash;
    let statement = Statement::new(spec.id, epoch, previous, header.hash(), &elected.seats()).unwrap();
    for (validator, signature) in &signatures {
        let (_, key) = attesters.iter().find(|(address, _)| address == validator).unwrap();
        assert!(statement.verify(key, signature));
    }
    Ok(signatures.into_iter().map(|(validator, _)| validator).collect())
}

#[track_caller]
fn assert_attests(bench: &Bench, blocks: &[Block]) {
    blocks.iter().for_each(|block| assert_eq!(attest(bench, block, &[attester(0)]), Ok(vec![attester(0).0])));
}

#[test]
fn past_elections_are_attested_with_no_lease_and_after_a_restart() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let blocks = elections(&network);
    blocks.iter().for_each(|block| bench.show(block).unwrap());
    bench.signer.release_lease(bench.lease);

    assert_attests(&bench, &blocks);
    assert_attests(&bench.restart(), &blocks);
}

#[test]
fn past_elections_are_attested_after_the_journal_is_pruned() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let blocks = elections(&network);
    blocks[..2].iter().for_each(|block| bench.show(block).unwrap());
    let mut bytes = bench.journal_bytes();
    (0..40_000).for_each(|_| albatross_disk::frame(&Record::Lease(bench.lease).encode(), &mut bytes));
    std::fs::write(Journal::path(bench.folder.path()), bytes).unwrap();
    let mut bench = bench.restart();
    bench.show(&blocks[2]).unwrap();

    assert!(bench.journal_bytes().len() < 2 << 10);
    assert_attests(&bench.restart(), &blocks);
}

#[test]
fn an_import_brings_the_elections_that_it_jumps_over() {
    let network = Network::default();
    let mut from = Bench::new(&network);
    let to = Bench::new(&network);
    let blocks = elections(&network);
    blocks.iter().for_each(|block| from.show(block).unwrap());
    drop((from.journal, to.journal));
    let file = from.folder.path().join("export");
    let open = |folder: &TempDir| OfflineJournal::open(folder.path(), &network.genesis).unwrap();
    open(&from.folder).export(&[attester(1).0].into(), &file).unwrap();
    open(&to.folder).import(&file).unwrap();

    assert_attests(&Bench::open(&network, to.folder, 0, START), &blocks);
}

#[test]
fn a_block_that_is_unverified_or_tampered_with_is_refused() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let (blocks, _) = network.grow(&network.start(), 24);
    let election = &blocks[11];
    let checkpoint = &blocks[15];
    let unseen = &blocks[23];
    [election, checkpoint].iter().for_each(|block| bench.show(block).unwrap());
    let body =
        Body { validators: Some(Network::new(1, network.spec.params).start().tip.validators), ..Body::default() };
    let usurped = Block { body, ..election.clone() };
    let rehashed =
        Block { header: Header { body_hash: usurped.body.hash(), ..election.header.clone() }, ..usurped.clone() };
    let emptied = Block { body: Body::default(), ..election.clone() };

    for block in [unseen, checkpoint, &blocks[10], &usurped, &rehashed, &emptied] {
        assert_eq!(attest(&bench, block, &[attester(0)]), Err(Invalid));
    }
    assert_eq!(attest(&bench, election, &[]), Err(Invalid));
    assert_attests(&bench, &blocks[11..12]);
}

#[test]
fn an_old_key_attests_for_as_long_as_it_is_loaded() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let [block, ..] = elections(&network);
    bench.show(&block).unwrap();
    let Identity { signing, voting, .. } = Identity::new(9);
    let new = Arc::new(ValidatorSecrets { address: attester(0).0, signing, voting });

    bench.signer.set_keys([new.clone(), secrets(0)]);
    assert_eq!(attest(&bench, &block, &[attester(0)]), Ok(vec![attester(0).0]));
    bench.signer.set_keys([new, secrets(1)]);
    assert_eq!(attest(&bench, &block, &[attester(0)]), Err(UnknownValidator));
    assert_eq!(attest(&bench, &block, &[attester(0), attester(1)]), Ok(vec![attester(1).0]));
}

#[test]
fn a_paused_validator_is_left_out() {
    let network = Network::default();
    let folder = TempDir::new().unwrap();
    let custody = Custody { halted: [(attester(0).0, "vote".into())].into(), ..Custody::default() };
    Journal::create_with(folder.path(), network.spec.id, custody).unwrap();
    let mut bench = Bench::open(&network, folder, 0, START);
    let [block, ..] = elections(&network);
    bench.show(&block).unwrap();

    assert_eq!(attest(&bench, &block, &[attester(0)]), Err(Paused));
    assert_eq!(attest(&bench, &block, &[attester(0), attester(1)]), Ok(vec![attester(1).0]));
}
