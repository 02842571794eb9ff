//! The bytes that nodes exchange. A change here splits the network, so it needs a new format.

use albatross_types::*;

use crate::assert_pinned;
use crate::samples::*;

/// A header up to its kind.
pub const HEADER: &str = "01 0200 0700000000000000 11*32 0605040302010000 22*32 33*32 44*32";
pub const MICRO: &str = "00 55*96";
pub const MACRO: &str = "02 55*96 01000000 66*32 67*32 1000 0201";
pub const UNSIGNED_TRANSFER: &str =
    "01 c1*4 61*32 0400000000000000 0500000000000000 01 0600000000000000 00 a1*20 0900000000000000";
pub const DOUBLE_PROPOSAL: &str = "01 a1*20 0700000000000000 03000000 77*32 00 51*64 77*32 01 02000000 51*64";
pub const VALIDATORS: &str = "02000000 a1*20 01 61*32 62*48 64*32 0600 b2*20 01 61*32 62*48 64*32 0a00";
const CERTIFICATE: &str = "0a00 0502 52*96";
const EMPTY_BODY: &str = "00000000 00000000 00";
const PREVOTE: &str = "01 0700000000000000 03000000 00";

#[test]
fn every_operation_is_pinned() {
    operations().iter().for_each(|(operation, layout)| assert_pinned(operation, layout));
}

#[test]
fn transaction_is_pinned() {
    assert_pinned(&transfer(), &format!("{UNSIGNED_TRANSFER} 51*64"));
    let lasting = UnsignedTransaction::new(&CHAIN, PublicKey([0x61; 32]), 4, Amount(5), Operation::DeleteStaker);
    assert_pinned(&lasting, "01 c1*4 61*32 0400000000000000 0500000000000000 00 0b");
}

#[test]
fn every_transaction_fits_the_size_limit() {
    for (operation, _) in operations() {
        assert!(transaction(operation).encoded_len() <= Transaction::MAX_BYTES);
    }
}

#[test]
fn proposal_and_attestations_of_the_largest_set_fit_their_limits() {
    let address = |number: u16| Address(std::array::from_fn(|index| number.to_be_bytes()[index % 2]));
    let validators = ValidatorSet::new((0..4_096).map(|number| member(address(number), 1)).collect()).unwrap();
    let [_, mut repeated] = proposals();
    repeated.proposal.body.validators = Some(validators.into());
    // Gossip takes proposals of a mebibyte. The margin is for the wider bit sets.
    assert!(repeated.encoded_len() + 2 * 512 <= 1 << 20);
    let signatures = vec![(0, ProofSignature::ZERO); 4_096];
    assert!(Attestations { format: Format, epoch: Epoch(1), signatures }.encoded_len() <= Attestations::MAX_BYTES);
}

#[test]
fn attestations_are_pinned() {
    let signatures = vec![(0x0102, ProofSignature([0x65; 48]))];
    let attestations = Attestations { format: Format, epoch: Epoch(7), signatures };
    assert_pinned(&attestations, "01 0700000000000000 01000000 0201 65*48");
}

#[test]
fn votes_are_pinned() {
    let [nil, value, skip] = votes();
    assert_pinned(&nil, &format!("{PREVOTE} 00 {CERTIFICATE}"));
    assert_pinned(&value, &format!("{PREVOTE} 01 77*32 {CERTIFICATE}"));
    assert_pinned(&skip, &format!("00 0700000000000000 22*32 0201 {CERTIFICATE}"));
}

#[test]
fn evidence_of_each_offence_is_pinned() {
    let [fork, double_proposal, double_vote] = evidence();
    assert_pinned(&fork, &format!("00 a1*20 21*32 {HEADER} {MICRO} 51*64 {HEADER} 01 51*64"));
    assert_pinned(&double_proposal, DOUBLE_PROPOSAL);
    assert_pinned(&double_vote, &format!("02 a1*20 {PREVOTE} 00 {CERTIFICATE} {PREVOTE} 01 77*32 {CERTIFICATE}"));
}

#[test]
fn block_of_each_kind_is_pinned() {
    let [micro, skip, checkpoint, election] = blocks();
    let body = format!("01000000 {UNSIGNED_TRANSFER} 51*64 01000000 {DOUBLE_PROPOSAL} 00");
    assert_pinned(&micro, &format!("{HEADER} {MICRO} {body} 00 51*64"));
    assert_pinned(&skip, &format!("{HEADER} 01 {EMPTY_BODY} 01 {CERTIFICATE}"));
    assert_pinned(&checkpoint, &format!("{HEADER} {MACRO} {EMPTY_BODY} 02 03000000 {CERTIFICATE}"));
    assert_pinned(&election, &format!("{HEADER} {MACRO} 00000000 00000000 01 {VALIDATORS} 02 03000000 {CERTIFICATE}"));
}

#[test]
fn proposals_are_pinned() {
    let [fresh, repeated] = proposals();
    assert_pinned(&fresh, &format!("{HEADER} {MACRO} {EMPTY_BODY} 03000000 00 51*64"));
    assert_pinned(&repeated, &format!("{HEADER} {MACRO} {EMPTY_BODY} 03000000 01 02000000 {CERTIFICATE} 51*64"));
}

#[test]
fn sync_messages_are_pinned() {
    let [status, fetch] = sync_requests();
    let [empty, full] = sync_answers();
    assert_pinned(&status, "01 0400000000000000 00");
    assert_pinned(&fetch, "01 0400000000000000 01 01 77*32 01000000 78*32");
    assert_pinned(&empty, "01 0400000000000000 77*32 00000000 00");
    let [_, skip, checkpoint, _] = blocks().map(|block| hex::encode(block.encode()));
    assert_pinned(&full, &format!("01 0400000000000000 77*32 01000000 {skip} 01 {checkpoint}"));
}
