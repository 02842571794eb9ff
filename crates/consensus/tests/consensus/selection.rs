use std::cmp::Ordering;

use albatross_consensus::ChainRank;
use albatross_types::{Header, HeaderKind, Height, VrfProof};

use crate::NET;

/// The rank of a chain after genesis: `m` is a micro block, `s` a skip block and `M` a macro block.
fn rank(chain: &str) -> ChainRank {
    let genesis = NET.start().tip.header;
    chain.chars().zip(1..).fold(ChainRank::at_macro(Height(0)), |rank, (letter, height)| {
        let kind = match letter {
            'm' => HeaderKind::Micro { seed_proof: VrfProof::ZERO },
            's' => HeaderKind::Skip,
            _ => genesis.kind.clone(),
        };
        rank.extended(&Header { height: Height(height), kind, ..genesis.clone() })
    })
}

#[track_caller]
fn assert_beats(winner: &str, loser: &str) {
    assert_eq!(rank(winner).cmp(&rank(loser)), Ordering::Greater);
    assert_eq!(rank(loser).cmp(&rank(winner)), Ordering::Less);
}

#[test]
fn more_macro_blocks_beat_any_skip_blocks() {
    assert_beats("mmmM", "sss");
    assert_beats("mmmMmmmM", "sssMsss");
}

#[test]
fn late_block_loses_to_skip_block_however_long_its_chain() {
    assert_beats("s", "m");
    assert_beats("s", "mmm");
}

#[test]
fn earlier_skip_block_beats_more_skip_blocks_and_more_blocks() {
    assert_beats("s", "mss");
}

#[test]
fn next_skip_block_decides_when_the_first_ones_tie() {
    assert_beats("ss", "sms");
    assert_beats("sms", "smmmm");
}

#[test]
fn more_blocks_win_when_the_skip_blocks_are_the_same() {
    assert_beats("mm", "m");
    assert_beats("smm", "sm");
}

#[test]
fn skip_blocks_of_earlier_batches_do_not_count() {
    assert_eq!(rank("sssMm").cmp(&rank("mmmMm")), Ordering::Equal);
    assert_eq!(rank("sssMms").skips(), [Height(6)]);
}

#[test]
fn siblings_of_an_equivocating_producer_tie() {
    let [early, late] = [0, 1].map(|delay| NET.micro_with(&NET.start(), delay, &[], &[]).header);
    assert_ne!(early.hash(), late.hash());
    assert_eq!(rank("").extended(&early).cmp(&rank("").extended(&late)), Ordering::Equal);
}
