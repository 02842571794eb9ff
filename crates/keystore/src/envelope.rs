//! The `crypto` object of an EIP-2335 keystore, around any 32-byte secret.

use aes::cipher::{KeyIvInit, StreamCipher};
use albatross_crypto::{Hash, parse_hex, random_bytes, sha256};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::Password;

/// The most memory that a file may ask scrypt for: four times what the standard's parameters take.
const MAX_SCRYPT_BYTES: u64 = 1 << 30;
/// Besides its table, scrypt takes `128 * r` bytes for each lane, which a small `n` would leave unbounded.
const MAX_SCRYPT_BLOCK_SIZE: u32 = 1 << 10;
const MAX_SCRYPT_LANES: u32 = 16;
const MAX_PBKDF2_ROUNDS: u32 = 1 << 24;

#[derive(Clone, Serialize, Deserialize)]
pub struct Envelope {
    kdf: Kdf,
    checksum: Checksum,
    cipher: Cipher,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "function", rename_all = "lowercase")]
enum Kdf {
    Scrypt { params: ScryptParams, message: String },
    Pbkdf2 { params: Pbkdf2Params, message: String },
}

#[derive(Clone, Serialize, Deserialize)]
struct ScryptParams {
    dklen: u32,
    n: u32,
    r: u32,
    p: u32,
    salt: String,
}

#[derive(Clone, Serialize, Deserialize)]
struct Pbkdf2Params {
    dklen: u32,
    c: u32,
    prf: String,
    salt: String,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "function", rename_all = "lowercase")]
enum Checksum {
    Sha256 { params: NoParams, message: Hash },
}

#[derive(Clone, Serialize, Deserialize)]
struct NoParams {}

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "function")]
enum Cipher {
    #[serde(rename = "aes-128-ctr")]
    Aes128Ctr { params: CipherParams, message: Hash },
}

#[derive(Clone, Serialize, Deserialize)]
struct CipherParams {
    iv: String,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum EnvelopeError {
    #[error("the password is wrong")]
    WrongPassword,
    #[error("its {0} is malformed or out of range")]
    Parameter(&'static str),
}

impl Envelope {
    /// Encrypts with the standard's scrypt parameters, which take 256 MiB and about a second.
    pub fn seal(secret: &[u8; 32], password: &Password) -> Self {
        let params = ScryptParams { dklen: 32, n: 1 << 18, r: 8, p: 1, salt: hex::encode(random_bytes::<32>()) };
        let kdf = Kdf::Scrypt { params, message: String::new() };
        let key = kdf.derive(password.trimmed()).expect("the standard's parameters are in range");
        let iv = random_bytes();
        let encrypted = Hash(*apply_cipher(&key, &iv, secret));
        Self {
            kdf,
            checksum: Checksum::Sha256 { params: NoParams {}, message: checksum(&key, &encrypted) },
            cipher: Cipher::Aes128Ctr { params: CipherParams { iv: hex::encode(iv) }, message: encrypted },
        }
    }

    pub fn open(&self, password: &Password) -> Result<Zeroizing<[u8; 32]>, EnvelopeError> {
        let Checksum::Sha256 { message: expected, .. } = &self.checksum;
        let Cipher::Aes128Ctr { params, message: encrypted } = &self.cipher;
        let iv = parse_hex(&params.iv).ok().and_then(|iv| iv.try_into().ok()).ok_or(EnvelopeError::Parameter("iv"))?;
        for spelling in password.spellings() {
            let key = self.kdf.derive(spelling)?;
            if checksum(&key, encrypted) == *expected {
                return Ok(apply_cipher(&key, &iv, &encrypted.0));
            }
        }
        Err(EnvelopeError::WrongPassword)
    }
}

impl Kdf {
    fn derive(&self, password: &[u8]) -> Result<Zeroizing<[u8; 32]>, EnvelopeError> {
        let salt_bytes = |salt: &str| parse_hex(salt).map_err(|_| EnvelopeError::Parameter("salt"));
        let mut key = Zeroizing::new([0; 32]);
        match self {
            Self::Scrypt { params: ScryptParams { dklen: 32.., n, r, p, salt }, .. } => {
                let memory = (u64::from(*n) * u64::from(*r)).saturating_mul(128);
                let affordable = memory <= MAX_SCRYPT_BYTES && *r <= MAX_SCRYPT_BLOCK_SIZE && *p <= MAX_SCRYPT_LANES;
                let in_range = *n > 1 && n.is_power_of_two() && affordable;
                let params = in_range.then(|| scrypt::Params::new(n.ilog2() as u8, *r, *p, key.len()).ok()).flatten();
                let params = params.ok_or(EnvelopeError::Parameter("scrypt cost"))?;
                scrypt::scrypt(password, &salt_bytes(salt)?, &params, &mut *key)
                    .map_err(|_| EnvelopeError::Parameter("dklen"))?;
            }
            Self::Pbkdf2 { params: Pbkdf2Params { dklen: 32.., c, prf, salt }, .. } => {
                if prf != "hmac-sha256" || !(1..=MAX_PBKDF2_ROUNDS).contains(c) {
                    return Err(EnvelopeError::Parameter("PBKDF2 function or cost"));
                }
                pbkdf2::pbkdf2_hmac::<sha2::Sha256>(password, &salt_bytes(salt)?, *c, &mut *key);
            }
            _ => return Err(EnvelopeError::Parameter("dklen")),
        }
        Ok(key)
    }
}

fn checksum(key: &[u8; 32], encrypted: &Hash) -> Hash {
    sha256(&Zeroizing::new([&key[16..], &encrypted.0].concat()))
}

fn apply_cipher(key: &[u8; 32], iv: &[u8; 16], input: &[u8; 32]) -> Zeroizing<[u8; 32]> {
    let mut output = Zeroizing::new(*input);
    ctr::Ctr128BE::<aes::Aes128>::new(key[..16].into(), iv.into()).apply_keystream(&mut *output);
    output
}
