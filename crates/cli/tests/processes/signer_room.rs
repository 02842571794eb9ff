//! A journal that is full says so, and still lets the batch end.

use albatross_messages::RefusalKind::Limit;
use albatross_messages::SignRequest;
use albatross_signer::{Custody, Journal, Record};
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::harness::*;
use crate::signing::{prevote, vote_by};

fn used_percent(rig: &SignerRig, share: &str) -> f64 {
    let series = format!("albatross_signer_journal_used_percent{{share=\"{share}\"}} ");
    let (_, metrics) = rig.admin("/metrics");
    metrics.lines().find_map(|line| line.strip_prefix(&series)).unwrap().parse().unwrap()
}

#[test]
fn a_journal_that_a_long_stall_filled_with_cluster_records_signs_the_votes_that_end_the_batch() {
    let network = Network::new(1, Params { block_separation: Millis(100), ..short_params() });
    let validator = network.identities[0].address;
    let mut rig = SignerRig::new(&network);
    let custody = Custody { cleared: Some([validator].into()), ..Custody::default() };
    let mut records = vec![Record::Custody(custody).encode()];
    records.extend(vec![Record::Cluster { validators: vec![validator], id: Hash::ZERO }.encode(); 65_536]);
    std::fs::write(rig.path("signer/journal"), Journal::label(network.spec.id).with(&records)).unwrap();
    rig.start(&[]);

    let cluster = network.record(&network.start().tip, 0..1, Reach::default(), Timestamp(1)).cluster;
    assert_eq!(rig.sign(&SignRequest::Cluster(cluster)), Err(Limit));
    rig.sign(&vote_by(validator, Ballot::Skip { height: Height(1), parent_seed: Seed::ZERO, slot: Slot(0) })).unwrap();
    let (status, reasons) = rig.admin("/readyz");
    assert!(status == 503 && reasons.contains("share for cluster_records"), "{reasons}");
    assert!(used_percent(&rig, "cluster_records") >= 100.0);

    let _others = ["store", "gateway", "aggregator", "proposer"].map(|service| rig.spawn(service, "", &[]));
    wait_until("the batch to end", || rig.metric("signer", "albatross_signer_finalized_height") >= 4.0);
    wait_until("the signer to be ready again", || rig.admin("/readyz").0 == 200);
    assert_eq!(used_percent(&rig, "cluster_records"), 0.0);
}

#[test]
fn a_faulty_proposer_that_fills_the_journal_with_proposals_leaves_room_for_the_next_round() {
    let network = Network::new(1, short_params());
    let rig = SignerRig::started(&network);
    let (_, parent) = network.grow(&network.start(), 3);
    let propose = |proposal| {
        let validator = network.identities[0].address;
        rig.sign(&SignRequest::Proposal { validator, proposal, parent_seed: parent.tip.header.seed, opening: vec![] })
    };
    let body = Body { transactions: vec![network.transfer(0, 1, 1, 0, 1); 6_000], ..Body::default() };
    let bulky = |round| Proposal { body: body.clone(), ..network.proposal(&parent, round, 0) };

    let round = (0..1_000).find(|round| propose(bulky(*round)) == Err(Limit)).unwrap();
    propose(network.proposal(&parent, round, 0)).unwrap();
    rig.sign(&prevote(4, round, 1)).unwrap();
    let (status, reasons) = rig.admin("/readyz");
    assert!(status == 503 && reasons.contains("share for tendermint"), "{reasons}");
}
