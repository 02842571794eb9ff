//! The layout of a compressed proof's bytes.
//!
//! Nova's verifier indexes some of a proof's lists without looking at their lengths, and a service aborts on a
//! panic. Every honest proof has the same lengths, so bytes with any others never reach it.

use crate::state::STATE_LEN;

/// A field element or a compressed point.
const WORD_BYTES: usize = 32;
/// The base-2 logarithms of the two circuits' padded sizes.
const PRIMARY_ROUNDS: usize = 15;
const SECONDARY_ROUNDS: usize = 14;

pub(crate) fn fits(bytes: &[u8]) -> bool {
    Reader(bytes).proof().is_some_and(|Reader(rest)| rest.is_empty())
}

/// The bytes that are left. Its methods follow the fields of Nova's `CompressedSNARK`.
struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn proof(self) -> Option<Self> {
        // Each instance is followed by one word: a blinding factor, or the cross term of a fold.
        let secondary = self.relaxed_instance()?.words(1)?.instance()?.words(1)?.relaxed_instance()?.words(1)?;
        let primary = secondary.relaxed_instance()?.words(1)?.relaxed_instance()?.words(1)?;
        let blinding_factors = primary.words(4)?;
        blinding_factors.spartan(PRIMARY_ROUNDS)?.spartan(SECONDARY_ROUNDS)?.list(STATE_LEN)
    }

    fn instance(self) -> Option<Self> {
        self.words(1)?.list(2)
    }

    fn relaxed_instance(self) -> Option<Self> {
        self.words(2)?.list(2)?.words(1)
    }

    fn spartan(self, rounds: usize) -> Option<Self> {
        let outer = self.sumcheck(rounds, 3)?.words(4)?;
        let inner = outer.sumcheck(rounds + 1, 2)?.words(1)?;
        let batch = inner.sumcheck(rounds, 2)?.list(2)?;
        batch.list(rounds)?.list(rounds)?.words(1)
    }

    fn sumcheck(self, rounds: usize, degree: usize) -> Option<Self> {
        (0..rounds).try_fold(self.length(rounds)?, |reader, _| reader.list(degree))
    }

    fn list(self, words: usize) -> Option<Self> {
        self.length(words)?.words(words)
    }

    fn length(self, expected: usize) -> Option<Self> {
        self.0.strip_prefix(&(expected as u64).to_le_bytes()).map(Self)
    }

    fn words(self, count: usize) -> Option<Self> {
        self.0.get(count * WORD_BYTES..).map(Self)
    }
}
