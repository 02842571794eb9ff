//! The key that verifies recursive proofs, in a file.

use std::path::{Path, PathBuf};

use albatross_disk::{Access, replace};
use albatross_runtime::Fatal;
use albatross_zk::Verifier;

use super::cache::read;
use crate::output::{progress, result};

#[derive(clap::Args)]
pub struct KeyArgs {
    /// The file to write. One that holds the key already is left as it is
    file: PathBuf,
}

impl KeyArgs {
    pub fn run(self) -> Result<(), Fatal> {
        if load(&self.file).is_none() {
            replace(&self.file, &derive().to_bytes(), Access::Everyone)?;
        }
        result(&format!("{} holds the verifier key", self.file.display()))
    }
}

/// Runs that write at once can spoil the file, which costs only time: it is checked against a hash when read.
pub fn restore(named: Option<&Path>, cached: Option<PathBuf>) -> Verifier {
    let Some(file) = named.or(cached.as_deref()) else { return derive() };
    if let Some(verifier) = load(file) {
        return verifier;
    }
    // A mistyped name must not cost the user another file.
    if named.is_some_and(Path::exists) {
        progress(&format!("note: {} is not the verifier key of this release, and is left as it is", file.display()));
        return restore(None, cached);
    }
    let verifier = derive();
    if let Err(error) = replace(file, &verifier.to_bytes(), Access::Everyone) {
        progress(&format!("note: the verifier key is not kept: {error}"));
    }
    verifier
}

fn load(file: &Path) -> Option<Verifier> {
    Verifier::from_bytes(&read(file, Verifier::MAX_BYTES)?).ok()
}

fn derive() -> Verifier {
    progress("deriving the verifier key from the circuit, which takes some seconds");
    Verifier::derive()
}
