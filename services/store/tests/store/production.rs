//! Building blocks and judging proposals.

use albatross_messages::{Announcement, BuildRequest, ProposalVerdict, Verdict};
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::{Store, branch};

type Change = fn(&mut Header);

#[test]
fn repeated_request_gets_the_same_candidate() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let request = store.build_request();
    let header = store.chain.build_micro(&request, store.now).unwrap();

    store.add([&network.transfer(0, 1, 5, 0, 1)]);
    let later = BuildRequest { timestamp: request.timestamp + Millis(700), ..request };
    assert_eq!(store.chain.build_micro(&later, store.now), Ok(header));
}

#[test]
fn candidate_is_dropped_when_the_head_moves() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let request = store.build_request();
    let header = store.chain.build_micro(&request, store.now).unwrap();
    let signature = store.owner_signature(&header);
    let skip = network.skip(&network.start());
    store.accept([&skip]);

    assert!(matches!(store.run(|chain, _| chain.commit_micro(&header.hash(), signature)), Verdict::Ignored(_)));
    assert!(store.chain.build_micro(&request, store.now).is_err());
    assert_eq!(store.produce().header.parent_hash, skip.header.hash());
}

#[test]
fn candidate_outlives_a_wrong_signature_and_is_announced_once() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let header = store.chain.build_micro(&store.build_request(), store.now).unwrap();
    let signature = store.owner_signature(&header);
    let mut commit = |signature| store.run(|chain, _| chain.commit_micro(&header.hash(), signature));

    assert!(matches!(commit(Signature::ZERO), Verdict::Invalid(_)));
    assert_eq!([commit(signature), commit(signature)], [Verdict::Accepted, Verdict::Known]);
    assert!(matches!(&store.announced[..], [Announcement::Block(block)] if block.header == header));
}

#[test]
fn request_for_an_invalid_block_leaves_no_candidate() {
    let network = Network::default();
    let mut store = Store::new(&network);
    let request = store.build_request();

    for flawed in [
        BuildRequest { seed: Seed::ZERO, ..request },
        BuildRequest { timestamp: request.timestamp.previous(), ..request },
        BuildRequest { timestamp: Timestamp(u64::MAX), ..request },
    ] {
        assert!(store.chain.build_micro(&flawed, store.now).is_err());
    }
    assert_eq!(store.produce().header.timestamp, request.timestamp);
}

#[test]
fn proposal_imports_once_decided_exactly_if_it_has_no_flaw() {
    let network = Network::default();
    // A checkpoint and an election, each on a branch that the store does not prefer.
    for last_macro in [0, 8] {
        let (trunk, fork) = network.grow(&network.start(), last_macro);
        let (side, parent) = network.grow(&fork, last_macro + 3);
        let blocks = [trunk, vec![network.skip(&fork)], side].concat();
        let changes: [(bool, Change); 7] = [
            (true, |_| {}),
            (false, |header| header.state_root = Hash::ZERO),
            (false, |header| header.seed = Seed::ZERO),
            (false, |header| header.timestamp = header.timestamp.previous()),
            (false, |header| header.version = header.version.next()),
            (false, |header| macro_fields(header).history_root = Hash::ZERO),
            (false, |header| macro_fields(header).punished.insert(0)),
        ];
        for (number, (is_sound, change)) in changes.into_iter().enumerate() {
            let mut store = Store::with_blocks(&network, &blocks);
            let mut proposal = network.proposal(&parent, 2, 0);
            change(&mut proposal.header);
            let head = store.head();
            let signed = network.sign_proposal(&parent.tip, proposal.clone());

            let verdict = store.run(|chain, now| chain.check_proposal(&signed, now));
            let ProposalVerdict::Authentic { proposer, flaw } = verdict else { panic!("{verdict:?}") };
            assert_eq!((proposer, store.head()), (parent.tip.proposer(Round(2)).address, head));
            let imported = store.import(&network.seal(&parent.tip, proposal.header, proposal.body));
            assert_eq!([flaw.is_none(), imported == Verdict::Accepted], [is_sound; 2], "change {number}");
        }
    }
}

#[test]
fn own_proposal_has_no_flaw_and_imports_when_decided_in_a_later_round() {
    let network = Network::default();
    let (blocks, parent) = branch(&network, &network.start(), network.skip(&network.start()), 11);
    let mut store = Store::with_blocks(&network, &blocks);
    let proposer = parent.tip.proposer(Round(1));
    assert_eq!(store.chain.turn(&parent.tip.hash, Round(1)).unwrap().proposer, proposer.address);
    let (seed, seed_proof) = network.seed(&parent.tip, proposer);
    let request = BuildRequest { seed, seed_proof, ..store.build_request() };

    let signed = network.sign_proposal(&parent.tip, store.chain.build_macro(&request, Round(1)).unwrap());
    let verdict = store.chain.check_proposal(&signed, store.now);
    assert_eq!(verdict, ProposalVerdict::Authentic { proposer: proposer.address, flaw: None });

    let Proposal { header, body, .. } = signed.proposal;
    let round = Round(5);
    let ballot = Ballot::Tendermint { height: header.height, round, step: Step::Precommit, value: Some(header.hash()) };
    let certificate = network.unanimous(&parent.tip.validators, ballot);
    store.accept([&Block { header, body, justification: Justification::Commit { round, certificate } }]);
    assert_eq!(store.finalized(), Height(12));
}

#[test]
fn proposal_that_is_forged_early_or_on_an_unknown_branch_is_unusable() {
    let network = Network::default();
    let (blocks, parent) = network.grow(&network.start(), 3);
    let signed = network.sign_proposal(&parent.tip, network.proposal(&parent, 0, 0));
    let mut store = Store::with_blocks(&network, &blocks[..2]);
    let missing = ProposalVerdict::Unusable(Verdict::MissingParent(parent.tip.hash));
    assert_eq!(store.chain.check_proposal(&signed, store.now), missing);

    store.accept(&blocks[2..]);
    let early = store.chain.check_proposal(&signed, network.genesis.timestamp_ms);
    assert!(matches!(early, ProposalVerdict::Unusable(Verdict::Ignored(_))));
    let forged = store.chain.check_proposal(&SignedProposal { signature: Signature::ZERO, ..signed }, store.now);
    assert!(matches!(forged, ProposalVerdict::Unusable(Verdict::Invalid(_))));
}

fn macro_fields(header: &mut Header) -> &mut MacroFields {
    let HeaderKind::Macro(fields) = &mut header.kind else { panic!("not a macro header") };
    fields
}
