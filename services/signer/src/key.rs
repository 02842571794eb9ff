//! What a signer has of one set of a validator's keys.

use std::path::Path;
use std::sync::Arc;

use albatross_disk::DiskError;
use albatross_keystore::{Password, ShareFile, ValidatorFile, ValidatorSecrets};
use albatross_messages::Refusal;
use albatross_messages::RefusalKind::Invalid;
use albatross_threshold::{Holder, ValidatorShare};
use albatross_types::{Address, ProvenKeys, ValidatorKeys};

#[derive(Clone)]
pub(crate) enum Key {
    Whole(Arc<ValidatorSecrets>),
    Share(Arc<ValidatorShare>),
}

/// A file in `keys_dir`, not opened.
pub(crate) enum StoredKey {
    Whole(Box<ValidatorFile>),
    Share(Box<ShareFile>),
}

impl Key {
    pub fn address(&self) -> Address {
        match self {
            Self::Whole(keys) => keys.address,
            Self::Share(share) => share.sharing().address,
        }
    }

    pub fn public(&self) -> ValidatorKeys {
        match self {
            Self::Whole(keys) => keys.public(),
            Self::Share(share) => share.sharing().keys.keys(),
        }
    }

    pub fn whole(&self) -> Result<&Arc<ValidatorSecrets>, Refusal> {
        match self {
            Self::Whole(keys) => Ok(keys),
            Self::Share(_) => Err(Invalid.because("this signer holds shares; list it under the proposer's `holders`")),
        }
    }

    pub fn share(&self) -> Result<&Arc<ValidatorShare>, Refusal> {
        match self {
            Self::Share(share) => Ok(share),
            Self::Whole(_) => Err(Invalid.because("this signer holds whole keys; make it the proposer's `signer`")),
        }
    }

    pub fn holder(&self) -> Option<Holder> {
        self.share().ok().map(|share| share.holder())
    }
}

impl StoredKey {
    pub fn read(path: &Path) -> Result<Self, DiskError> {
        match ShareFile::is_named(path) {
            true => ShareFile::read(path).map(Box::new).map(Self::Share),
            false => ValidatorFile::read(path).map(Box::new).map(Self::Whole),
        }
    }

    pub fn address(&self) -> Address {
        match self {
            Self::Whole(file) => file.address,
            Self::Share(file) => file.sharing.address,
        }
    }

    pub fn keys(&self) -> &ProvenKeys {
        match self {
            Self::Whole(file) => &file.keys,
            Self::Share(file) => &file.sharing.keys,
        }
    }

    pub fn is_encrypted(&self) -> bool {
        match self {
            Self::Whole(file) => file.is_encrypted(),
            Self::Share(file) => file.is_encrypted(),
        }
    }

    pub fn open(&self, password: Option<&Password>) -> Result<Key, DiskError> {
        match self {
            Self::Whole(file) => file.open(password).map(Arc::new).map(Key::Whole),
            Self::Share(file) => file.open(password).map(Arc::new).map(Key::Share),
        }
    }
}
