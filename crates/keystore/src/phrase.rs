//! BIP-39 recovery phrases, from which a key is derived as Substrate's tools do it.
//!
//! Those stretch the phrase's entropy, where BIP-39 itself stretches its words, so a Bitcoin wallet gets another seed.

use std::fmt::Write;

use albatross_crypto::{SigningKey, random_bytes};
use bip39::{Language, Mnemonic};
use zeroize::Zeroizing;

const STRETCHING_ROUNDS: u32 = 2_048;
/// Substrate hashes a longer name, which nobody needs.
const MAX_JUNCTION_BYTES: usize = 31;

/// English words, which `//junction`s and a `///password` may follow.
pub struct Phrase(Zeroizing<String>);

/// None of these quotes any part of the phrase.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PhraseError {
    #[error("a recovery phrase has 12, 15, 18, 21 or 24 words, but this has {0}")]
    WordCount(usize),
    #[error("write only the words, with no numbers or punctuation between them")]
    NotOnlyWords,
    #[error("word {0} is not in BIP-39's English list")]
    UnknownWord(usize),
    #[error("the phrase's checksum fails, so a word is wrong or out of place")]
    Checksum,
    #[error(
        "only hard junctions of 1 to {MAX_JUNCTION_BYTES} bytes may follow the words, on the same line, as in //hot//0"
    )]
    Junction,
}

impl Phrase {
    /// 24 words.
    pub fn generate() -> Self {
        let entropy = Zeroizing::new(random_bytes::<32>());
        let mnemonic = Mnemonic::from_entropy_in(Language::English, &*entropy).expect("32 bytes are a valid length");
        // With room for any phrase, the text never moves and leaves no copy behind.
        let mut text = Zeroizing::new(String::with_capacity(256));
        write!(text, "{mnemonic}").expect("writing into memory cannot fail");
        Self(text)
    }

    /// Nothing is checked before [`Self::key`].
    pub fn new(text: String) -> Self {
        Self(Zeroizing::new(text))
    }

    pub fn expose_text(&self) -> &str {
        &self.0
    }

    /// Whether a path or a password follows the words.
    pub fn has_suffix(&self) -> bool {
        self.0.contains("//")
    }

    pub fn key(&self) -> Result<SigningKey, PhraseError> {
        let text = self.0.trim_end_matches('\n');
        let (text, password) = text.split_once("///").unwrap_or((text, ""));
        let (words, path) = text.split_at(text.find('/').unwrap_or(text.len()));
        let mut junctions = path.trim_end().split("//");
        // A note under the words must not pass for a path, which would give another key.
        let is_on_its_own_line = !path.is_empty() && words.trim_end_matches([' ', '\t']).ends_with('\n');
        if junctions.next() != Some("") || is_on_its_own_line {
            return Err(PhraseError::Junction);
        }
        junctions.try_fold(root_key(words, password)?, |key, name| Ok(key.derive_hard(chain_code(name)?)))
    }
}

fn root_key(words: &str, password: &str) -> Result<SigningKey, PhraseError> {
    if words.contains(|letter: char| letter.is_ascii_digit() || letter.is_ascii_punctuation()) {
        return Err(PhraseError::NotOnlyWords);
    }
    let words = Zeroizing::new(words.to_lowercase());
    let mnemonic = Mnemonic::parse_in_normalized(Language::English, &words).map_err(|error| match error {
        bip39::Error::BadWordCount(count) => PhraseError::WordCount(count),
        bip39::Error::UnknownWord(index) => PhraseError::UnknownWord(index + 1),
        _ => PhraseError::Checksum,
    })?;
    let (entropy, length) = mnemonic.to_entropy_array();
    let entropy = Zeroizing::new(entropy);
    let salt = Zeroizing::new(["mnemonic", password].concat());
    let mut secret = Zeroizing::new([0; 32]);
    pbkdf2::pbkdf2_hmac::<sha2::Sha512>(&entropy[..length], salt.as_bytes(), STRETCHING_ROUNDS, &mut *secret);
    Ok(SigningKey::from_secret(&secret))
}

/// A junction in Substrate's SCALE encoding, filled up with zeros: a number, or a name after its length.
fn chain_code(name: &str) -> Result<[u8; 32], PhraseError> {
    if !(1..=MAX_JUNCTION_BYTES).contains(&name.len()) || name.contains(['/', '\n']) || name != name.trim() {
        return Err(PhraseError::Junction);
    }
    let encoded = match name.parse::<u64>() {
        Ok(number) => number.to_le_bytes().to_vec(),
        Err(_) => [&[4 * name.len() as u8], name.as_bytes()].concat(),
    };
    Ok(std::array::from_fn(|at| encoded.get(at).copied().unwrap_or(0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Substrate's development phrase, whose keys its documentation lists.
    const KNOWN: &str = "bottom drive obey lake curtain smoke basket hold race lonely fit walk";

    fn public(text: &str) -> Result<String, PhraseError> {
        Phrase::new(text.into()).key().map(|key| key.public().to_string())
    }

    #[test]
    fn a_phrase_gives_the_key_that_substrate_derives() {
        let root = "46ebddef8cd9bb167dc30878d7113b7e168e6f0646beffd77d69d39bad76b47a";
        assert_eq!(public(KNOWN).unwrap(), root);
        assert_eq!(public(&format!(" {}\n\n", KNOWN.to_uppercase().replace(' ', "\n"))).unwrap(), root);
        for (path, expected) in [
            ("//Alice\n", "d43593c715fdd31c61141abd04a99fd6822c8558854ccde39a5684e7a56da27d"),
            ("//Alice//stash", "be5ddb1579b72e84524fc29e78609e3caf42e85aa118ebfe0b0ad404b5bdd25f"),
            // This one is from py-bip39-bindings and py-sr25519-bindings.
            ("//7///pass word\n", "1ce4c3cb66d2c6d074f9a651d1d8c409c1e05b9be70b189570e2eeba64b4e470"),
        ] {
            assert_eq!(public(&format!("{KNOWN}{path}")).unwrap(), expected);
        }
    }

    #[test]
    fn a_new_phrase_has_24_words_and_gives_its_key_again() {
        let phrase = Phrase::generate();
        assert_eq!(phrase.expose_text().split(' ').count(), 24);
        assert_eq!(public(phrase.expose_text()), Ok(phrase.key().unwrap().public().to_string()));
        assert_ne!(phrase.expose_text(), Phrase::generate().expose_text());
    }

    #[test]
    fn each_slip_is_named() {
        assert_eq!(public(""), Err(PhraseError::WordCount(0)));
        assert_eq!(public(&KNOWN.replace(" walk", "")), Err(PhraseError::WordCount(11)));
        assert_eq!(public(&KNOWN.replace("obey", "obay")), Err(PhraseError::UnknownWord(3)));
        assert_eq!(public(&KNOWN.replace("bottom drive", "drive bottom")), Err(PhraseError::Checksum));
        assert_eq!(public(&KNOWN.replace(' ', ", ")), Err(PhraseError::NotOnlyWords));
        for path in [
            "/soft",
            "//hard/soft",
            "//",
            "\n//savings",
            " // my savings",
            "//hot //0",
            &format!("//{}", "x".repeat(32)),
        ] {
            assert_eq!(public(&format!("{KNOWN}{path}")), Err(PhraseError::Junction), "{path}");
        }
    }
}
