//! Schnorr signatures on Ristretto, for accounts, headers, proposals and signals.

use rand_core::{CryptoRng, OsRng, RngCore};
use schnorrkel::context::{SigningTranscript, attach_rng};
use schnorrkel::derive::ChainCode;
use schnorrkel::{ExpansionMode, Keypair, MiniSecretKey, signing_context};
use zeroize::Zeroizing;

use crate::bytes::hex_bytes;
use crate::stand_in;

/// Under this many signatures a failed batch is checked one by one.
const SMALLEST_BATCH: usize = 4;

hex_bytes!(
    /// A compressed sr25519 public key.
    PublicKey,
    32
);
hex_bytes!(
    /// An sr25519 signature. Signing is randomised, so its bytes identify nothing.
    Signature,
    64
);

/// The sr25519 signing context. A signature holds only in the one that it was made in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SigningContext {
    Albatross,
    /// The only one that common libraries offer, and so the one that wallets can use.
    Substrate,
}

impl SigningContext {
    pub fn name(self) -> &'static [u8] {
        match self {
            Self::Albatross => b"albatross",
            Self::Substrate => b"substrate",
        }
    }
}

/// An sr25519 secret key.
pub struct SigningKey {
    secret: Zeroizing<[u8; 32]>,
    pub(crate) pair: Keypair,
    pub(crate) entropy: Entropy,
}

impl SigningKey {
    pub fn generate() -> Self {
        Self::from_secret(&Zeroizing::new(crate::random_bytes()))
    }

    pub fn from_secret(secret: &[u8; 32]) -> Self {
        let mini = MiniSecretKey::from_bytes(secret).expect("any 32 bytes are a mini secret key");
        let pair = mini.expand_to_keypair(ExpansionMode::Ed25519);
        Self { secret: Zeroizing::new(*secret), pair, entropy: Entropy::System }
    }

    /// Makes signatures depend on the key and the message alone, so that a test repeats exactly.
    pub fn reproducible(mut self) -> Self {
        self.entropy = Entropy::None;
        self
    }

    pub fn expose_secret(&self) -> &[u8; 32] {
        &self.secret
    }

    /// The scalar that the secret expands to, little-endian. It is what a threshold signer's holders share.
    pub fn expose_scalar(&self) -> Zeroizing<[u8; 32]> {
        let expanded = Zeroizing::new(self.pair.secret.to_bytes());
        Zeroizing::new(std::array::from_fn(|index| expanded[index]))
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(self.pair.public.to_bytes())
    }

    /// The child that Substrate's tools reach by a hard junction with this chain code.
    pub fn derive_hard(&self, chain_code: [u8; 32]) -> Self {
        let (mini, _) = self.pair.hard_derive_mini_secret_key(Some(ChainCode(chain_code)), b"");
        Self::from_secret(&Zeroizing::new(mini.to_bytes()))
    }

    pub fn sign(&self, message: &[u8]) -> Signature {
        self.sign_in(SigningContext::Albatross, message)
    }

    pub fn sign_in(&self, context: SigningContext, message: &[u8]) -> Signature {
        if stand_in::is_active() {
            return Signature(stand_in::tag(&self.public(), message));
        }
        Signature(self.pair.sign(attach_rng(transcript(context.name(), message), self.entropy)).to_bytes())
    }
}

impl PublicKey {
    /// Whether this is a curve point other than the identity, for which anyone could sign.
    pub fn is_valid(&self) -> bool {
        self.point().is_some()
    }

    pub fn verify(&self, message: &[u8], signature: &Signature) -> bool {
        self.verify_in(SigningContext::Albatross, message, signature)
    }

    fn verify_in(&self, context: SigningContext, message: &[u8], signature: &Signature) -> bool {
        if stand_in::is_active() {
            return signature.0 == stand_in::tag(self, message);
        }
        self.verify_in_context(context.name(), message, signature)
    }

    /// Checks a signature made under another sr25519 signing context than ours.
    pub fn verify_in_context(&self, context: &[u8], message: &[u8], signature: &Signature) -> bool {
        let (Some(key), Ok(signature)) = (self.point(), schnorrkel::Signature::from_bytes(&signature.0)) else {
            return false;
        };
        key.verify(transcript(context, message), &signature).is_ok()
    }

    pub(crate) fn point(&self) -> Option<schnorrkel::PublicKey> {
        // Ristretto encodings are canonical: the identity is all zeros and nothing else.
        schnorrkel::PublicKey::from_bytes(&self.0).ok().filter(|_| *self != Self::ZERO)
    }
}

/// One entry of a batch check.
pub struct SignedMessage {
    pub key: PublicKey,
    pub message: Vec<u8>,
    pub signature: Signature,
}

/// Says for each entry whether its signature holds.
///
/// A good batch costs about half of single checks. A bad one is checked once more, entry by entry, so
/// that no mix of bad signatures costs over one and a half times the single checks.
pub fn verify_batch(entries: &[SignedMessage]) -> Vec<bool> {
    verify_all(entries.iter().map(|entry| (SigningContext::Albatross, entry)).collect())
}

/// [`verify_batch`], for entries that each have their own context. They share one batch at no further cost.
pub fn verify_mixed_batch(entries: &[(SigningContext, SignedMessage)]) -> Vec<bool> {
    verify_all(entries.iter().map(|(context, entry)| (*context, entry)).collect())
}

fn verify_all(entries: Vec<(SigningContext, &SignedMessage)>) -> Vec<bool> {
    if entries.len() >= SMALLEST_BATCH && all_hold(entries.clone()) == Some(true) {
        return vec![true; entries.len()];
    }
    entries.iter().map(|(context, entry)| entry.key.verify_in(*context, &entry.message, &entry.signature)).collect()
}

fn all_hold(mut entries: Vec<(SigningContext, &SignedMessage)>) -> Option<bool> {
    // Side by side, the entries of one key share its decoding and its multiplication.
    entries.sort_unstable_by_key(|(_, entry)| entry.key.0);
    let mut keys = Vec::with_capacity(entries.len());
    for same in entries.chunk_by(|(_, a), (_, b)| a.key == b.key) {
        keys.extend(std::iter::repeat_n(same[0].1.key.point()?, same.len()));
    }
    let signatures: Vec<_> = entries
        .iter()
        .map(|(_, entry)| schnorrkel::Signature::from_bytes(&entry.signature.0).ok())
        .collect::<Option<_>>()?;
    let ours = signing_context(SigningContext::Albatross.name());
    let substrates = signing_context(SigningContext::Substrate.name());
    let transcripts = entries.iter().map(|(context, entry)| match context {
        SigningContext::Albatross => ours.bytes(&entry.message),
        SigningContext::Substrate => substrates.bytes(&entry.message),
    });
    Some(schnorrkel::verify_batch(transcripts, &signatures, &keys, true).is_ok())
}

fn transcript(context: &[u8], message: &[u8]) -> impl SigningTranscript {
    signing_context(context).bytes(message)
}

/// What is mixed into a nonce besides the secret key and the message, which already make it safe.
#[derive(Clone, Copy)]
pub(crate) enum Entropy {
    System,
    None,
}

impl CryptoRng for Entropy {}

impl RngCore for Entropy {
    fn next_u32(&mut self) -> u32 {
        rand_core::impls::next_u32_via_fill(self)
    }

    fn next_u64(&mut self) -> u64 {
        rand_core::impls::next_u64_via_fill(self)
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        match self {
            Self::System => OsRng.fill_bytes(bytes),
            Self::None => bytes.fill(0),
        }
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand_core::Error> {
        self.fill_bytes(bytes);
        Ok(())
    }
}
