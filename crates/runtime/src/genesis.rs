//! Reading the genesis file.

use std::path::Path;

use albatross_disk::read_text;
use albatross_types::Genesis;

use crate::Fatal;
use crate::config::parse_toml;

/// Room for over a million accounts.
const MAX_BYTES: u64 = 256 << 20;

pub fn load_genesis(path: &Path) -> Result<Genesis, Fatal> {
    let genesis: Genesis = parse_toml(path, &read_text(path, MAX_BYTES).map_err(Fatal::usage)?)?;
    genesis.validate().map_err(|error| Fatal::usage(format!("{}: {error}", path.display())))?;
    Ok(genesis)
}
