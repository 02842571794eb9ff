//! A password that an AES key in a PKCS#11 token has encrypted.

use std::path::{Path, PathBuf};

use albatross_crypto::{parse_hex, random_bytes};
use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::Error;
use cryptoki::mechanism::Mechanism;
use cryptoki::mechanism::aead::GcmParams;
use cryptoki::object::{Attribute, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use serde::Deserialize;
use zeroize::Zeroizing;

use super::{Failure, credential, password_text};

const IV_BYTES: usize = 12;
const TAG_BITS: u64 = 128;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Token {
    /// The maker's shared library.
    module: PathBuf,
    /// The labels of the token and of the key.
    token: String,
    key: String,
    pin_file: Option<PathBuf>,
}

impl Token {
    /// The IV and then the ciphertext, in hex.
    pub fn encrypt(&self, folder: &Path, password: &str) -> Result<String, Failure> {
        // Some tokens put an IV of their own choice in its place.
        let mut iv: [u8; IV_BYTES] = random_bytes();
        let encrypted =
            self.with_key(folder, |session, key| session.encrypt(&gcm(&mut iv)?, key, password.as_bytes()))?;
        Ok(hex::encode([&iv[..], &encrypted].concat()))
    }

    pub fn decrypt(&self, folder: &Path, sealed: &str) -> Result<Zeroizing<String>, Failure> {
        let mut bytes = parse_hex(sealed).unwrap_or_default();
        let (iv, encrypted) = bytes.split_at_mut_checked(IV_BYTES).ok_or("sealed_password is not a token's")?;
        let password = self.with_key(folder, |session, key| session.decrypt(&gcm(iv)?, key, encrypted))?;
        password_text(&Zeroizing::new(password))
    }

    /// The module is closed afterwards, so nothing depends on the token meanwhile.
    fn with_key(
        &self,
        folder: &Path,
        work: impl FnOnce(&Session, ObjectHandle) -> Result<Vec<u8>, Error>,
    ) -> Result<Vec<u8>, Failure> {
        let pin = credential(self.pin_file.as_ref().map(|file| folder.join(file)), "pkcs11.pin_file", "ALBATROSS_PIN")?;
        let module = Pkcs11::new(folder.join(&self.module)).map_err(failed("pkcs11.module does not load"))?;
        module.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)).map_err(failed("the module fails"))?;
        let result = self.open_key(&module, &pin).and_then(|(session, key)| {
            work(&session, key).map_err(failed("the token's key fails with AES-GCM, or did not seal this password"))
        });
        let _ = module.finalize();
        result
    }

    fn open_key(&self, module: &Pkcs11, pin: &str) -> Result<(Session, ObjectHandle), Failure> {
        let mut slots = module.get_slots_with_token().map_err(failed("the module fails"))?.into_iter();
        let slot = slots.find(|slot| module.get_token_info(*slot).is_ok_and(|info| info.label() == self.token));
        let slot = slot.ok_or_else(|| format!("no token has the label {:?}", self.token))?;
        let session = module.open_ro_session(slot).map_err(failed("the token fails"))?;
        session.login(UserType::User, Some(&pin.into())).map_err(failed("the token refuses the PIN"))?;
        let wanted = [Attribute::Class(ObjectClass::SECRET_KEY), Attribute::Label(self.key.clone().into())];
        match session.find_objects(&wanted).map_err(failed("the token fails"))?[..] {
            [key] => Ok((session, key)),
            ref keys => Err(format!("the token has {} secret keys with the label {:?}", keys.len(), self.key)),
        }
    }
}

fn gcm(iv: &mut [u8]) -> Result<Mechanism<'_>, Error> {
    GcmParams::new(iv, &[], TAG_BITS.into()).map(Mechanism::AesGcm)
}

/// The library's own text for a return value is a paragraph of the standard.
fn failed(what: &str) -> impl Fn(Error) -> Failure {
    move |error| match error {
        Error::Pkcs11(value, _) => format!("{what}: {value:?}"),
        other => format!("{what}: {other}"),
    }
}
