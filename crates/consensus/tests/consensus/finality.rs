use albatross_consensus::{BlockError, ChainSpec, Finality};
use albatross_types::*;

use crate::rig::{ALMOST_QUORUM, QUORUM, precommit};
use crate::{EDGE_SLOTS, NET, at, mutants, weighted};

fn block(height: u64) -> Block {
    NET.next(&at(height - 1))
}

fn follow(heights: &[u64]) -> Result<Finality, BlockError> {
    let start = Finality::genesis(&NET.genesis);
    heights.iter().try_fold(start, |finality, height| finality.advanced(&NET.spec, &block(*height)))
}

#[test]
fn macro_blocks_alone_lead_to_what_a_full_node_knows() {
    for heights in [&[][..], &[4], &[8], &[4, 8, 12], &[12, 20], &[12, 24, 28]] {
        let tip = at(heights.last().copied().unwrap_or(0)).tip;
        let expected = Finality {
            block: tip.id(),
            timestamp: tip.header.timestamp,
            election_hash: tip.election_hash,
            validators: tip.validators,
        };
        assert_eq!(follow(heights), Ok(expected), "{heights:?}");
    }
}

#[test]
fn finality_never_repeats_goes_back_takes_a_micro_block_or_jumps_an_election() {
    for [after, got] in [[8, 8], [8, 4], [12, 8], [4, 5], [8, 16], [4, 24]] {
        assert_eq!(follow(&[after, got]), Err(BlockError::NotInEpoch { got: Height(got), after: Height(after) }));
    }
}

#[test]
fn micro_header_or_owners_signature_at_a_macro_height_is_refused() {
    let start = follow(&[]).unwrap();
    let micro = block(3);
    let moved = Block { header: Header { height: Height(4), ..micro.header }, ..block(4) };
    assert_eq!(start.advanced(&NET.spec, &moved), Err(BlockError::Kind(Height(4))));
    let signed = Block { justification: micro.justification, ..block(4) };
    assert_eq!(start.advanced(&NET.spec, &signed), Err(BlockError::JustificationKind));
}

#[test]
fn block_of_another_chain_or_line_of_elections_is_refused() {
    let start = follow(&[]).unwrap();
    let other_chain = ChainSpec { id: Hash::ZERO, ..NET.spec };
    assert_eq!(start.advanced(&other_chain, &block(4)), Err(AggregateError::Signature.into()));
    let other_line = Finality { election_hash: Hash::ZERO, ..start };
    assert_eq!(other_line.advanced(&NET.spec, &block(4)), Err(BlockError::Field("parent election hash")));
}

#[test]
fn one_slot_under_the_quorum_is_not_final() {
    let start = Finality { validators: weighted(EDGE_SLOTS), ..follow(&[]).unwrap() };
    let proposal = NET.proposal(&at(3), 0, 0);
    let signed_by = |signers: &[u16]| {
        let certificate = NET.votes(&start.validators, precommit(0, Some(&proposal)), signers.to_vec()).certificate;
        let block = Block { justification: Justification::Commit { round: Round(0), certificate }, ..block(4) };
        start.advanced(&NET.spec, &block).map(|finality| finality.block.height)
    };
    assert_eq!(signed_by(QUORUM), Ok(Height(4)));
    assert_eq!(signed_by(ALMOST_QUORUM), Err(AggregateError::TooFewSlots { got: 341, needed: 342 }.into()));
}

#[test]
fn no_field_of_an_election_block_can_change_not_even_an_elected_key() {
    let start = follow(&[]).unwrap();
    for (byte, mutant) in mutants(&block(12)) {
        assert!(start.advanced(&NET.spec, &mutant).is_err(), "byte {byte} can change");
    }
}
