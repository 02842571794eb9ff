//! Writes valid inputs for each fuzz target to start from, under `fuzz/corpus/`.

use std::{fs, io};

use albatross_fuzz::Target;

fn main() -> io::Result<()> {
    for (name, target) in Target::ALL {
        let folder = format!("{}/corpus/{name}", env!("CARGO_MANIFEST_DIR"));
        fs::create_dir_all(&folder)?;
        target
            .samples()
            .iter()
            .enumerate()
            .try_for_each(|(index, bytes)| fs::write(format!("{folder}/{index}"), bytes))?;
    }
    Ok(())
}
