//! Checking several BLS signatures on one message with one pairing, and summing them without decoding again.

use blstrs::{G1Projective, G2Projective, Scalar};

use crate::bls::pairs;
use crate::{BlsPoint, BlsSignature, Hash, stand_in};

/// A decoded signature with the sum of the keys that are said to have made it.
pub struct BlsClaim {
    signature: BlsSignature,
    sum: BlsSum,
    key: BlsPoint,
}

/// A decoded signature, which is cheap to add to another.
#[derive(Debug, Clone, Copy)]
pub struct BlsSum(Decoded);

#[derive(Debug, Clone, Copy)]
enum Decoded {
    Point(G2Projective),
    StandIn(BlsSignature),
}

impl BlsClaim {
    /// `None` if there is no key, or the signature is no point of the group.
    pub fn new(signature: &BlsSignature, keys: impl IntoIterator<Item = BlsPoint>) -> Option<Self> {
        let key = keys.into_iter().reduce(|sum, key| match stand_in::is_active() {
            true => BlsPoint { stand_in: sum.stand_in.wrapping_add(key.stand_in), ..sum },
            false => BlsPoint { point: sum.point + key.point, ..sum },
        })?;
        let decoded =
            if stand_in::is_active() { Decoded::StandIn(*signature) } else { Decoded::Point(signature.point()?) };
        Some(Self { signature: *signature, sum: BlsSum(decoded), key })
    }

    pub fn sum(&self) -> BlsSum {
        self.sum
    }

    /// Whether each of `claims` is true.
    ///
    /// A plain sum would pass two wrong signatures whose errors cancel, and whoever then handed on one of
    /// them would take the blame. So each after the first is scaled by 128 bits of a hash over all of them.
    pub fn all_hold(message: &[u8], claims: &[&Self]) -> bool {
        if stand_in::is_active() {
            return claims.iter().all(|claim| claim.signature.verify(message, [claim.key]));
        }
        let mut transcript = blake3::Hasher::new();
        transcript.update(&Hash::untagged(message).0);
        for claim in claims {
            transcript.update(&claim.signature.0).update(&claim.key.point.to_compressed());
        }
        let mut factors = transcript.finalize_xof();
        let mut sums = None::<(G2Projective, G1Projective)>;
        for claim in claims {
            let Decoded::Point(signature) = claim.sum.0 else { return false };
            let mut factor = [0; 32];
            factors.fill(&mut factor[..16]);
            let factor = Scalar::from_bytes_le(&factor).expect("128 bits are under the order");
            sums = Some(sums.map_or((signature, claim.key.point), |(signatures, keys)| {
                (signatures + signature * factor, keys + claim.key.point * factor)
            }));
        }
        sums.is_none_or(|(signature, key)| pairs(message, signature, key))
    }
}

impl BlsSum {
    pub fn plus(&self, other: &Self) -> Self {
        Self(match (self.0, other.0) {
            (Decoded::Point(ours), Decoded::Point(theirs)) => Decoded::Point(ours + theirs),
            _ => Decoded::StandIn(stand_in::plus(&self.signature(), &other.signature())),
        })
    }

    pub fn signature(&self) -> BlsSignature {
        match self.0 {
            Decoded::Point(point) => BlsSignature(point.to_compressed()),
            Decoded::StandIn(signature) => signature,
        }
    }
}
