//! The pseudo-random numbers behind elections and shuffles, spelled out so that no library can change them.

use albatross_crypto::{Domain, Seed};

/// Block `i` is the hash of the seed and `i`. Each block gives four little-endian 64-bit words.
pub(crate) struct Prf {
    domain: Domain,
    seed: Seed,
    words_drawn: u64,
    block: [u8; 32],
}

impl Prf {
    pub fn new(domain: Domain, seed: Seed) -> Self {
        Self { domain, seed, words_drawn: 0, block: [0; 32] }
    }

    /// Uniform under `bound`, which is not zero: words from the last, partial run of `bound` are dropped.
    pub fn below(&mut self, bound: u64) -> u64 {
        loop {
            let word = self.word();
            if (word - word % bound).checked_add(bound - 1).is_some() {
                return word % bound;
            }
        }
    }

    fn word(&mut self) -> u64 {
        let start = (self.words_drawn % 4) as usize * 8;
        if start == 0 {
            self.block = self.domain.hash(&(self.seed, self.words_drawn / 4)).0;
        }
        self.words_drawn += 1;
        u64::from_le_bytes(std::array::from_fn(|index| self.block[start + index]))
    }
}
