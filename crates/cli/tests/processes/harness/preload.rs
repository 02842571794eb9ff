//! Small C libraries that are preloaded into a service, to stand in for a disk or for DNS. Linux only.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::Outcome;

/// What the name `replicas.test` resolves to, for processes that are given [`Self::variables`].
pub struct Names {
    library: PathBuf,
    file: PathBuf,
}

pub fn compile(folder: &Path, source: &str) -> PathBuf {
    fs::write(folder.join("preload.c"), source).unwrap();
    let arguments = "-shared -fPIC -Wall -Wextra -Werror -o preload.so preload.c -ldl";
    Outcome::of(Command::new("cc").current_dir(folder).args(arguments.split(' '))).ok();
    folder.join("preload.so")
}

impl Names {
    pub fn new(folder: &Path) -> Self {
        Self { library: compile(folder, include_str!("names.c")), file: folder.join("addresses") }
    }

    pub fn variables(&self) -> [(&str, &Path); 2] {
        [("LD_PRELOAD", &self.library), ("ADDRESSES", &self.file)]
    }

    pub fn set(&self, addresses: &str) {
        albatross_disk::replace(&self.file, addresses.as_bytes(), albatross_disk::Access::Everyone).unwrap();
    }
}
