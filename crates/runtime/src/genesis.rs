//! Reading the genesis file.

use std::path::Path;

use albatross_disk::read_text;
use albatross_types::Genesis;

use crate::config::parse_toml;
use crate::dates::{format_date, parse_date};
use crate::{Fatal, now};

/// Room for over a million accounts.
const MAX_BYTES: u64 = 256 << 20;

pub fn load_genesis(path: &Path) -> Result<Genesis, Fatal> {
    let complain = |reason: String| Fatal::usage(format!("{}: {reason}", path.display()));
    let text = read_text(path, MAX_BYTES).map_err(Fatal::usage)?;
    let genesis: Genesis = parse_toml(path, &text).map_err(|error| advice_on_date(&text).map_or(error, complain))?;
    genesis.validate().map_err(|error| complain(error.to_string()))?;
    // A chain whose time is in seconds may be running. One whose time is in a smaller unit never starts.
    match mistaken_start(&genesis) {
        Some(mistake) if genesis.timestamp_ms > now() => Err(complain(mistake)),
        _ => Ok(genesis),
    }
}

/// Says so if the chain's start was written in another unit than milliseconds.
pub fn mistaken_start(genesis: &Genesis) -> Option<String> {
    let start = genesis.timestamp_ms;
    let unit = start.mistaken_unit()?;
    Some(format!(
        "timestamp_ms is {start}, which is a time in {unit}, so the chain starts {}; unless it runs already, write \
         the time in milliseconds",
        if start > now() { format_date(start) } else { format!("at {}", format_date(start)) }
    ))
}

/// For a file that has a date where the number belongs.
fn advice_on_date(text: &str) -> Option<String> {
    let written = match text.parse::<toml::Table>().ok()?.remove("timestamp_ms")? {
        toml::Value::Datetime(date) => date.to_string(),
        toml::Value::String(date) => date,
        _ => return None,
    };
    let start = parse_date(&written).ok()?;
    Some(format!("timestamp_ms is a number; for {}, write timestamp_ms = {start}", format_date(start)))
}
