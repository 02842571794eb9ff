//! The folder of a ceremony's public files, which the holders pass among themselves.

use std::path::{Path, PathBuf};

use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_runtime::Fatal;
use albatross_threshold::Holder;
use albatross_threshold::ceremony::Plan;
use albatross_types::{Hash, PublicKey};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const MAX_BYTES: u64 = 1 << 20;

pub(super) struct Folder<'a>(pub &'a Path);

/// A holder's key for one ceremony.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Introduction {
    pub format: u8,
    pub key: PublicKey,
}

impl Introduction {
    pub const STEP: &str = "key";
}

impl Folder<'_> {
    pub fn path(&self, step: &str, holder: Holder) -> PathBuf {
        self.0.join(format!("{step}-{}.json", holder.0))
    }

    pub fn plan_path(&self) -> PathBuf {
        self.0.join("plan.json")
    }

    pub fn sharing_path(&self) -> PathBuf {
        self.0.join("sharing.json")
    }

    /// Whoever carries the folder could change the plan, so each holder names the one that all have agreed on.
    pub fn plan(&self, fingerprint: Hash) -> Result<Plan, Fatal> {
        let path = self.plan_path();
        let plan: Plan = read_json(&path)?;
        if plan.fingerprint() != fingerprint {
            let flaw = "it is not the plan with that fingerprint; if you have copied it right, the file was changed";
            return Err(Fatal::usage(DiskError::content(&path, flaw)));
        }
        plan.check().map_err(|error| Fatal::usage(DiskError::content(&path, error)))?;
        Ok(plan)
    }

    /// The files of one step, in the order of `holders`.
    pub fn read_all<T: DeserializeOwned>(
        &self,
        step: &str,
        holders: impl Iterator<Item = Holder>,
    ) -> Result<Vec<T>, Fatal> {
        let paths: Vec<_> = holders.map(|holder| self.path(step, holder)).collect();
        let missing: Vec<_> =
            paths.iter().filter(|path| !path.exists()).map(|path| path.display().to_string()).collect();
        if !missing.is_empty() {
            return Err(Fatal::failed(format!("waiting for {}; get them from their holders", missing.join(", "))));
        }
        paths.iter().map(|path| read_json(path)).collect()
    }

    /// A file from an earlier run is kept, since others may have it already. Returns what to tell the holder.
    pub fn publish<T: Serialize>(
        &self,
        step: &str,
        holder: Holder,
        make: impl FnOnce() -> Result<T, Fatal>,
    ) -> Result<String, Fatal> {
        let path = self.path(step, holder);
        if !path.exists() {
            create_json(&path, &make()?)?;
        }
        Ok(format!("you are {holder}; send {} to the other holders", path.display()))
    }
}

/// The parser's own message is left out, since a key file may have been given in error.
pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, Fatal> {
    serde_json::from_str(&read_text(path, MAX_BYTES).map_err(Fatal::usage)?).map_err(|error| {
        let place = format!("line {}, column {}", error.line(), error.column());
        Fatal::usage(DiskError::content(path, format!("it is not what this step needs, or is damaged at {place}")))
    })
}

pub(super) fn create_json(path: &Path, value: &impl Serialize) -> Result<(), Fatal> {
    let text = serde_json::to_string_pretty(value).map_err(Fatal::failed)? + "\n";
    Ok(create_new(path, text.as_bytes(), Access::Everyone)?)
}
