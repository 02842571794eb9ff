use albatross_consensus::{BlockError, Tip, check_body};
use albatross_types::*;

use crate::equivocation::fork;
use crate::{NET, after, at, mutants, weighted};

fn check(parent: &Tip, block: &Block) -> Result<(), BlockError> {
    parent.check_header(&NET.spec, &block.header)?;
    check_body(&NET.spec.params, &block.header, &block.body)?;
    parent.check_justification(&NET.spec, &block.header, &block.justification)
}

fn assert_no_field_can_change(parent: &Tip, block: &Block) {
    assert_eq!(check(parent, block), Ok(()));
    for (byte, mutant) in mutants(block) {
        assert!(check(parent, &mutant).is_err(), "byte {byte} can change");
    }
}

/// The verdict on the header after `height`, once it is changed.
fn header_verdict(height: u64, change: impl FnOnce(&mut Header)) -> Result<(), BlockError> {
    let parent = at(height);
    let mut header = NET.next(&parent).header;
    change(&mut header);
    parent.tip.check_header(&NET.spec, &header)
}

fn fields(header: &mut Header) -> &mut MacroFields {
    let HeaderKind::Macro(fields) = &mut header.kind else { panic!("not a macro header") };
    fields
}

/// The verdict on a body under a header that commits to it.
fn body_verdict(params: &Params, header: &Header, body: Body) -> Result<(), BlockError> {
    check_body(params, &Header { body_hash: body.hash(), ..header.clone() }, &body).map(drop)
}

#[test]
fn no_field_of_a_micro_block_can_change() {
    let parent = at(1);
    let block = NET.micro_with(&parent, 5, &[fork(&at(0))], &[NET.transfer(0, 1, 5, 0, 1)]);
    assert_no_field_can_change(&parent.tip, &block);
}

#[test]
fn no_field_of_a_skip_block_can_change() {
    assert_no_field_can_change(&at(1).tip, &NET.skip(&at(1)));
}

#[test]
fn no_field_of_a_checkpoint_block_can_change() {
    assert_no_field_can_change(&at(3).tip, &NET.next(&at(3)));
}

#[test]
fn no_field_of_an_election_block_can_change() {
    assert_no_field_can_change(&at(11).tip, &NET.next(&at(11)));
}

#[test]
fn header_must_follow_its_parent() {
    assert_eq!(header_verdict(1, |header| header.height.0 += 1), Err(BlockError::NotAChild(Height(1))));
    assert_eq!(header_verdict(1, |header| header.parent_hash = Hash::ZERO), Err(BlockError::NotAChild(Height(1))));
}

#[test]
fn kind_must_suit_the_height() {
    let micro = NET.next(&at(0)).header.kind;
    let checkpoint = NET.next(&at(3)).header.kind;
    assert_eq!(header_verdict(0, |header| header.kind = checkpoint), Err(BlockError::Kind(Height(1))));
    assert_eq!(header_verdict(3, |header| header.kind = micro), Err(BlockError::Kind(Height(4))));
    let tip = at(3).tip;
    assert_eq!(tip.check_header(&NET.spec, &tip.skip_header(&NET.spec.params)), Err(BlockError::Kind(Height(4))));
}

#[test]
fn timestamp_must_be_at_least_one_separation_after_the_parents() {
    let due = NET.genesis.timestamp_ms + Millis(1_000);
    let got = due.minus(Millis(1));
    assert_eq!(header_verdict(0, |header| header.timestamp = due), Ok(()));
    assert_eq!(header_verdict(0, |header| header.timestamp = got), Err(BlockError::Early { got, due }));
}

#[test]
fn version_rises_by_one_and_at_election_blocks_only() {
    assert_eq!(header_verdict(11, |header| header.version = Version(2)), Ok(()));
    for (height, got) in [(0, Version(2)), (3, Version(2)), (11, Version(3)), (11, Version(0))] {
        let expected = BlockError::Version { got, parent: Version(1) };
        assert_eq!(header_verdict(height, |header| header.version = got), Err(expected));
    }
}

#[test]
fn seed_and_signature_must_be_the_slot_owners() {
    let tip = at(0).tip;
    let block = NET.next(&at(0));
    let owner = tip.producer_of(&block.header);
    for other in tip.validators.members().iter().filter(|member| *member != owner) {
        let (seed, seed_proof) = NET.seed(&tip, other);
        let header = Header { seed, kind: HeaderKind::Micro { seed_proof }, ..block.header.clone() };
        assert_eq!(tip.check_header(&NET.spec, &header), Err(BlockError::Seed));
        let signature = NET.keys_of(other).signing.sign(&block.header.signed_message(&NET.spec.id));
        let block = Block { justification: Justification::Owner(signature), ..block.clone() };
        assert_eq!(check(&tip, &block), Err(BlockError::Signature));
    }
    assert_eq!(header_verdict(0, |header| header.seed = Seed::ZERO), Err(BlockError::Seed));
}

#[test]
fn macro_header_must_carry_the_last_election_the_history_and_a_bit_for_each_slot() {
    let wrong = |name| Err(BlockError::Field(name));
    assert_eq!(header_verdict(3, |h| fields(h).parent_election_hash = Hash::ZERO), wrong("parent election hash"));
    assert_eq!(header_verdict(3, |h| fields(h).history_root = Hash::ZERO), wrong("history root"));
    assert_eq!(header_verdict(3, |h| fields(h).punished = BitSet::new(0)), wrong("punished set"));
}

#[test]
fn history_root_covers_the_chain_id_and_every_earlier_block() {
    let (blocks, _) = NET.grow(&at(0), 8);
    let hashes = std::iter::once(NET.spec.id).chain(blocks[..7].iter().map(|block| block.header.hash()));
    assert_eq!(blocks[7].header.macro_fields().unwrap().history_root, MountainRange::root_of(hashes));
}

#[test]
fn justification_must_suit_the_kind() {
    let blocks = [(0, NET.next(&at(0))), (0, NET.skip(&at(0))), (3, NET.next(&at(3)))];
    for (height, block) in &blocks {
        for (_, other) in blocks.iter().filter(|(_, other)| other != block) {
            let mixed = Block { justification: other.justification.clone(), ..block.clone() };
            assert_eq!(check(&at(*height).tip, &mixed), Err(BlockError::JustificationKind));
        }
    }
}

#[test]
fn body_holds_only_what_its_kind_allows() {
    let with_transaction = || Body { transactions: vec![NET.transfer(0, 1, 5, 0, 1)], ..Body::default() };
    let with_evidence = |count| Body { evidence: vec![fork(&at(0)); count], ..Body::default() };
    let with_validators = |slots| Body { validators: Some(weighted([slots; 4])), ..Body::default() };
    let [micro, checkpoint, election] = [0, 3, 11].map(|height| NET.next(&at(height)).header);
    let skip = NET.skip(&at(0)).header;
    let params = &NET.spec.params;

    assert_eq!(body_verdict(params, &micro, with_evidence(8)), Ok(()));
    assert_eq!(body_verdict(params, &election, with_validators(128)), Ok(()));
    let refused = [
        (&micro, with_evidence(9)),
        (&micro, with_validators(128)),
        (&skip, with_transaction()),
        (&skip, with_evidence(1)),
        (&checkpoint, with_transaction()),
        (&checkpoint, with_validators(128)),
        (&election, Body::default()),
        (&election, with_validators(127)),
    ];
    for (case, (header, body)) in refused.into_iter().enumerate() {
        assert_eq!(body_verdict(params, header, body), Err(BlockError::BodyShape), "case {case}");
    }
}

#[test]
fn body_may_reach_the_size_limit_but_not_pass_it() {
    let Block { header, body, .. } = NET.micro(&at(0), &[NET.transfer(0, 1, 5, 0, 1)]);
    let got = body.encoded_len();
    let limited = |max_body_bytes| Params { max_body_bytes, ..NET.spec.params };
    let limit = got as u32 - 1;
    assert_eq!(check_body(&limited(limit + 1), &header, &body), Ok(vec![body.transactions[0].hash()]));
    assert_eq!(check_body(&limited(limit), &header, &body), Err(BlockError::BodySize { got, limit }));
}

#[test]
fn skip_block_keeps_the_seed_and_state_and_punishes_one_slot() {
    let parent = at(1);
    let tip = after(&parent, &NET.skip(&parent)).tip;
    let slot = parent.tip.micro_owner();
    assert_eq!((tip.header.seed, tip.header.state_root), (parent.tip.header.seed, parent.tip.header.state_root));
    assert_eq!(tip.header.timestamp, parent.tip.header.timestamp + Millis(4_000));
    assert_eq!((tip.punished, tip.pending_skips), (BitSet::of(512, [slot.0]), vec![slot]));
}

#[test]
fn regular_block_clears_the_pending_skips_but_not_the_punishment() {
    let skipped = after(&at(0), &NET.skip(&at(0)));
    let tip = after(&skipped, &NET.next(&skipped)).tip;
    assert_eq!((tip.punished, tip.pending_skips), (skipped.tip.punished, vec![]));
}

#[test]
fn proof_punishes_all_slots_of_the_accused_from_the_next_block_on() {
    let parent = at(1);
    let proof = fork(&at(0));
    let slots = parent.tip.validators.slots_of(&proof.accused());
    let tip = after(&parent, &NET.micro_with(&parent, 0, &[proof], &[])).tip;
    assert_eq!(tip.punished, BitSet::of(512, slots));
}

#[test]
fn election_block_installs_its_validators_and_keeps_the_outgoing_ones() {
    let parent = at(11);
    let block = NET.next(&at(11));
    let tip = after(&parent, &block).tip;
    assert_ne!(tip.validators, parent.tip.validators);
    assert_eq!((parent.tip.election_hash, tip.election_hash), (NET.spec.id, block.header.hash()));
    assert_eq!((Some(tip.validators), tip.previous_validators), (block.body.validators, Some(parent.tip.validators)));
}
