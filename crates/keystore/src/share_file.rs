//! The file of one holder's shares of a validator's keys.

use std::path::{Path, PathBuf};

use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_threshold::{Holder, Secrets, Sharing, ValidatorShare};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::Password;
use crate::files::{FORMAT, MAX_BYTES, Secret, mismatch, secret_json, without_secrets};

const EXTENSION: &str = "share";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ShareFile {
    format: u8,
    pub holder: Holder,
    pub sharing: Sharing,
    signing_share: Secret,
    voting_share: Secret,
    proof_share: Secret,
    #[serde(skip)]
    path: PathBuf,
}

impl ShareFile {
    pub fn new(share: &ValidatorShare, password: Option<&Password>) -> Self {
        let Secrets { signing, voting, proof } = share.expose_secrets();
        Self {
            format: FORMAT,
            holder: share.holder(),
            sharing: share.sharing().clone(),
            signing_share: Secret::new(signing, password),
            voting_share: Secret::new(voting, password),
            proof_share: Secret::new(proof, password),
            path: PathBuf::new(),
        }
    }

    /// Each sharing has a name of its own, so that a holder can keep an old share beside a new one.
    pub fn path_in(folder: &Path, sharing: &Sharing) -> PathBuf {
        folder.join(format!("{}-{}.{EXTENSION}", sharing.address, hex::encode(&sharing.id().0[..4])))
    }

    pub fn is_named(path: &Path) -> bool {
        path.extension().is_some_and(|extension| extension == EXTENSION)
    }

    /// Readable by its owner alone, and never written over another file.
    pub fn create(&self, path: &Path) -> Result<(), DiskError> {
        create_new(path, secret_json(path, self)?.as_bytes(), Access::OwnerOnly)
    }

    pub fn read(path: &Path) -> Result<Self, DiskError> {
        let text = Zeroizing::new(read_text(path, MAX_BYTES)?);
        let file: Self = serde_json::from_str(&text)
            .map_err(|error| DiskError::content(path, format!("not a share file: {}", without_secrets(&error))))?;
        match file.format {
            FORMAT => Ok(Self { path: path.into(), ..file }),
            found => Err(DiskError::OtherVersion { path: path.into(), found, known: FORMAT }),
        }
    }

    pub fn is_encrypted(&self) -> bool {
        [&self.signing_share, &self.voting_share, &self.proof_share].iter().any(|it| matches!(it, Secret::Crypto(_)))
    }

    pub fn open(&self, password: Option<&Password>) -> Result<ValidatorShare, DiskError> {
        let secrets = Secrets {
            signing: self.signing_share.open(&self.path, password)?,
            voting: self.voting_share.open(&self.path, password)?,
            proof: self.proof_share.open(&self.path, password)?,
        };
        ValidatorShare::new(self.sharing.clone(), self.holder, secrets).ok_or_else(|| mismatch(&self.path))
    }
}
