//! A new journal signs in no batch that may be over, whatever its proposer says.

use std::fs;

use albatross_messages::RefusalKind::{OutsideBatch, Paused};
use albatross_messages::SignRequest;
use albatross_runtime::now;
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::harness::*;
use crate::signing::{prevote, vote_by};

fn with_new_journal(network: &Network, flags: &str) -> SignerRig {
    let rig = SignerRig::new(network);
    fs::remove_file(rig.path("signer/journal")).unwrap();
    rig.run(&format!("journal init --config signer.toml {flags}")).ok();
    rig
}

fn nil_precommit(network: &Network, height: u64) -> SignRequest {
    let ballot = Ballot::Tendermint { height: Height(height), round: Round(0), step: Step::Precommit, value: None };
    vote_by(network.identities[0].address, ballot)
}

/// A chain whose first hour ends at `end`.
fn first_hour_ending_at(end: Timestamp) -> Network {
    let mut network = Network::default();
    network.genesis.timestamp_ms = end.minus(Millis(3_600_000));
    network.spec = albatross_consensus::ChainSpec::of(&network.genesis);
    network
}

#[test]
fn a_faulty_proposer_gets_no_vote_from_a_new_journal_until_a_new_block_is_final() {
    let network = Network::new(4, Params { batches_per_epoch: 10, ..short_params() });
    // No block that it is shown follows the one before, so their precommits halt nobody.
    let (old_blocks, parent) = network.grow(&network.start(), 19);
    let mut rig = with_new_journal(&network, "");
    rig.start(&[]);

    wait_until("the time of listening to pass", || {
        rig.witness(&[]).paused.iter().all(|(_, reason)| !reason.starts_with("listening"))
    });
    assert_eq!(rig.sign(&nil_precommit(&network, 4)), Err(Paused));
    rig.show(&old_blocks[7]).unwrap();
    rig.witness(&[]);
    assert_eq!(rig.sign(&nil_precommit(&network, 12)), Err(Paused));
    let (status, reasons) = rig.admin("/readyz");
    assert!(status == 503 && reasons.contains("waiting for a new macro block"), "{reasons}");

    let delay = now().since(parent.tip.next_due(&network.spec.params));
    let Proposal { header, body, .. } = network.proposal(&parent, 0, delay.0);
    rig.show(&network.seal(&parent.tip, header, body)).unwrap();
    rig.witness(&[]);
    assert_eq!(rig.sign(&nil_precommit(&network, 12)), Err(OutsideBatch));
    rig.sign(&nil_precommit(&network, 24)).unwrap();
}

#[test]
fn a_chain_that_waits_for_a_new_journal_goes_on_once_the_operator_confirms_the_stall() {
    let network = Network::new(1, Params { block_separation: Millis(100), ..short_params() });
    let rig = with_new_journal(&network, "--above 4");
    let _others = ["store", "gateway", "aggregator", "proposer"].map(|service| rig.spawn(service, "", &[]));
    let node = rig.node();
    node.wait_until_synced();

    let finalized = rig.run(&format!("status --api {} --json", node.api)).json()["finalized"].take();
    let block = format!("{}:{}", finalized["height"], text(&finalized["hash"]));
    let confirm = format!("journal confirm-stall {block} --config signer.toml");
    rig.run(&confirm).fails(2, "--lower-floor");
    rig.run(&format!("{confirm} --lower-floor")).ok();
    let _signer = rig.spawn("signer", "", &[]);

    node.wait_for_finality(4);
    let entries = audit_entries(&rig.path("signer"));
    assert!(entries.iter().any(|entry| entry["operation"] == "confirmed" && text(&entry["request"]).contains(&block)));
}

#[test]
fn a_floor_of_zero_which_a_failed_lookup_computes_is_refused() {
    let rig = SignerRig::new(&Network::default());
    fs::remove_file(rig.path("signer/journal")).unwrap();

    let outcome = rig.run("journal init --config signer.toml --above 0");
    assert!(outcome.code == Some(2) && outcome.stderr.contains("no batch ends at that height"), "{outcome:?}");
    assert!(!rig.path("signer/journal").exists());
}

#[test]
fn a_new_journal_says_what_its_floor_is_or_that_it_has_none() {
    let rig = SignerRig::new(&Network::default());
    for (flag, note) in [("--above 160", "only once height 160 is final"), ("", "a lost journal needs --above")] {
        fs::remove_file(rig.path("signer/journal")).unwrap();
        let outcome = rig.run(&format!("journal init --config signer.toml {flag}"));
        assert!(outcome.code == Some(0) && outcome.stderr.contains(note), "{outcome:?}");
    }
}

#[test]
fn a_journal_made_at_genesis_trusts_only_keys_that_are_loaded_within_the_hour() {
    let end = now() + Millis(20_000);
    let network = first_hour_ending_at(end);
    let [mut punctual, mut keyless, mut unstarted] = [(); 3].map(|()| with_new_journal(&network, "--at-genesis"));
    fs::rename(keyless.path("keys"), keyless.path("later")).unwrap();
    fs::create_dir(keyless.path("keys")).unwrap();
    punctual.start(&[]);
    keyless.start(&[]);
    punctual.kill();
    wait_until("the hour to end", || now() > end);

    fs::rename(keyless.path("later/0.json"), keyless.path("keys/0.json")).unwrap();
    wait_until("the key to load", || keyless.metric("signer", "albatross_signer_keys") == 1.0);
    assert_eq!(keyless.sign(&prevote(4, 0, 1)), Err(Paused));
    unstarted.start(&[]);
    assert_eq!(unstarted.sign(&prevote(4, 0, 1)), Err(Paused));
    punctual.start(&[]);
    punctual.sign(&prevote(4, 0, 1)).unwrap();
}
