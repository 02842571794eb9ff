//! BLAKE3 of sixteen short messages at once, one in each lane of a vector.
//!
//! The `blake3` crate hashes side by side only inputs that are whole blocks, and no node of the trie is one. This
//! follows the BLAKE3 specification for an input of exactly two blocks, which is a single chunk and so its own root.

use std::ops::RangeInclusive;

use albatross_crypto::Hash;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x16};

pub(super) const LANES: usize = 16;
const BLOCK_BYTES: usize = 64;
pub(super) const MESSAGE_BYTES: RangeInclusive<usize> = BLOCK_BYTES + 1..=2 * BLOCK_BYTES;

const INITIAL_WORDS: [u32; 8] =
    [0x6a09_e667, 0xbb67_ae85, 0x3c6e_f372, 0xa54f_f53a, 0x510e_527f, 0x9b05_688c, 0x1f83_d9ab, 0x5be0_cd19];
const ROUNDS: usize = 7;
/// Where each word of the message comes from in the next round.
const PERMUTATION: [usize; 16] = [2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8];
const CHUNK_START: u32 = 1;
const CHUNK_END: u32 = 2;
const ROOT: u32 = 8;

/// Its bytes past `length` are zero.
#[derive(Clone, Copy)]
pub(super) struct Message {
    pub bytes: [u8; 2 * BLOCK_BYTES],
    pub length: usize,
}

impl Message {
    pub const BLANK: Self = Self { bytes: [0; 2 * BLOCK_BYTES], length: 2 * BLOCK_BYTES };
}

/// Each message's length is within [`MESSAGE_BYTES`].
pub(super) fn hash_lanes(messages: &[Message; LANES]) -> [Hash; LANES] {
    hash_lanes_at(Level::new(), messages)
}

fn hash_lanes_at(level: Level, messages: &[Message; LANES]) -> [Hash; LANES] {
    let words = dispatch!(level, simd => hash_two_blocks(simd, messages));
    let mut hashes = [Hash::ZERO; LANES];
    for (lane, hash) in hashes.iter_mut().enumerate() {
        for (bytes, word) in hash.0.as_chunks_mut::<4>().0.iter_mut().zip(&words) {
            *bytes = word[lane].to_le_bytes();
        }
    }
    hashes
}

// The functions below are inlined and use no closures, since only then are they compiled with the vector instructions.

#[inline(always)]
fn hash_two_blocks<S: Simd>(simd: S, messages: &[Message; LANES]) -> [[u32; LANES]; 8] {
    let mut chaining = [u32x16::splat(simd, 0); 8];
    for (word, initial) in chaining.iter_mut().zip(INITIAL_WORDS) {
        *word = u32x16::splat(simd, initial);
    }
    for (block, flags) in [(0, CHUNK_START), (1, CHUNK_END | ROOT)] {
        let mut lengths = [0; LANES];
        for (length, message) in lengths.iter_mut().zip(messages) {
            *length = (message.length - block * BLOCK_BYTES).min(BLOCK_BYTES) as u32;
        }
        compress(simd, &mut chaining, load_block(simd, messages, block), u32x16::from_slice(simd, &lengths), flags);
    }
    let mut words = [[0; LANES]; 8];
    for (word, vector) in words.iter_mut().zip(chaining) {
        *word = vector.into();
    }
    words
}

/// Vector `n` of the result has word `n` of each message's block.
#[inline(always)]
fn load_block<S: Simd>(simd: S, messages: &[Message; LANES], block: usize) -> [u32x16<S>; 16] {
    let mut rows = [u32x16::splat(simd, 0); LANES];
    for (row, message) in rows.iter_mut().zip(messages) {
        let mut words = [0; 16];
        for (word, bytes) in words.iter_mut().zip(message.bytes[block * BLOCK_BYTES..].as_chunks::<4>().0) {
            *word = u32::from_le_bytes(*bytes);
        }
        *row = u32x16::from_slice(simd, &words);
    }
    // Interleaving the two halves four times transposes sixteen rows.
    for _ in 0..4 {
        let before = rows;
        for at in 0..LANES / 2 {
            (rows[2 * at], rows[2 * at + 1]) = simd.interleave_u32x16(before[at], before[at + LANES / 2]);
        }
    }
    rows
}

#[inline(always)]
fn compress<S: Simd>(
    simd: S,
    chaining: &mut [u32x16<S>; 8],
    mut words: [u32x16<S>; 16],
    lengths: u32x16<S>,
    flags: u32,
) {
    // Words 12 and 13 are the number of the chunk, which is zero.
    let mut state = [u32x16::splat(simd, 0); 16];
    state[..8].copy_from_slice(chaining);
    for at in 0..4 {
        state[8 + at] = u32x16::splat(simd, INITIAL_WORDS[at]);
    }
    state[14] = lengths;
    state[15] = u32x16::splat(simd, flags);
    for _ in 0..ROUNDS {
        mix(&mut state, [0, 4, 8, 12], words[0], words[1]);
        mix(&mut state, [1, 5, 9, 13], words[2], words[3]);
        mix(&mut state, [2, 6, 10, 14], words[4], words[5]);
        mix(&mut state, [3, 7, 11, 15], words[6], words[7]);
        mix(&mut state, [0, 5, 10, 15], words[8], words[9]);
        mix(&mut state, [1, 6, 11, 12], words[10], words[11]);
        mix(&mut state, [2, 7, 8, 13], words[12], words[13]);
        mix(&mut state, [3, 4, 9, 14], words[14], words[15]);
        let before = words;
        for at in 0..16 {
            words[at] = before[PERMUTATION[at]];
        }
    }
    for at in 0..8 {
        chaining[at] = state[at] ^ state[at + 8];
    }
}

/// The specification's function G.
#[inline(always)]
fn mix<S: Simd>(state: &mut [u32x16<S>; 16], [a, b, c, d]: [usize; 4], first: u32x16<S>, second: u32x16<S>) {
    state[a] += state[b] + first;
    state[d] = rotated_right(state[d] ^ state[a], 16);
    state[c] += state[d];
    state[b] = rotated_right(state[b] ^ state[c], 12);
    state[a] += state[b] + second;
    state[d] = rotated_right(state[d] ^ state[a], 8);
    state[c] += state[d];
    state[b] = rotated_right(state[b] ^ state[c], 7);
}

#[inline(always)]
fn rotated_right<S: Simd>(vector: u32x16<S>, bits: u32) -> u32x16<S> {
    (vector >> bits) | (vector << (u32::BITS - bits))
}

#[test]
fn every_lane_agrees_with_the_blake3_crate_at_every_length_and_with_every_instruction_set() {
    let best = Level::new();
    let mut levels = vec![best, Level::baseline()];
    #[cfg(target_arch = "x86_64")]
    levels.extend([best.as_avx2().map(Level::Avx2), best.as_sse4_2().map(Level::Sse4_2)].into_iter().flatten());
    let lengths: Vec<usize> = MESSAGE_BYTES.collect();
    for round in 0..4 * lengths.len() {
        let messages: [Message; LANES] = std::array::from_fn(|lane| {
            let mut message = Message { length: lengths[(round + 5 * lane) % lengths.len()], ..Message::BLANK };
            let noise = (0..4).flat_map(|part| Hash::untagged(&[round as u8, lane as u8, part]).0);
            message.bytes[..message.length].iter_mut().zip(noise).for_each(|(byte, noise)| *byte = noise);
            message
        });
        let expected = messages.map(|message| Hash::untagged(&message.bytes[..message.length]));
        levels.iter().for_each(|level| assert_eq!(hash_lanes_at(*level, &messages), expected, "{level:?}"));
    }
}
