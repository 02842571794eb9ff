//! Getting a store started whose block log or base is damaged where the start needs it.
//!
//! What cannot be used is moved aside, never deleted, and the node fetches it from its peers as it would after a pause.

use std::path::Path;

use albatross_consensus::ChainSpec;
use albatross_disk::{DiskError, create_folder, rename};
use albatross_types::{ChainId, Genesis};

use crate::base::Bases;
use crate::elections::Elections;
use crate::log::LogFolder;
use crate::numbered_files::numbered_files;

/// A disk that has damaged the chain this often needs an operator, and what was moved aside must not fill it.
const MOST_SALVAGES: usize = 3;
const SUFFIX: &str = ".damaged";
/// Segments gather here first, so that a salvage which is cut short does not count.
///
/// Like the numbered folders it is inside that of the log, which may be a volume of its own.
const UNFINISHED_NAME: &str = "leaving";

/// Makes way for a start that has failed with `error`, or returns that error if peers cannot make up for it.
///
/// The caller has the folder's lock.
pub(crate) fn salvage(data_dir: &Path, genesis: &Genesis, error: DiskError) -> Result<(), DiskError> {
    let DiskError::Damaged { path, offset } = &error else { return Err(error) };
    let spec = ChainSpec::of(genesis);
    let log_path = data_dir.join("blocks");
    let log = LogFolder::at(&log_path, spec.id);
    let bases = Bases::new(data_dir, spec.id);
    let place = log.place_of(path, *offset)?;
    let is_of_the_chain = place.is_some() || path == bases.file().0;
    if !is_of_the_chain || has_one_validator(genesis, &Elections::open(data_dir, spec)?) {
        return Err(error);
    }
    if numbered_files(&log_path, SUFFIX)?.len() >= MOST_SALVAGES {
        let advice = format!("have the disk checked, and remove the folders that end in {SUFFIX}");
        let reason = format!("{error}, and that has happened {MOST_SALVAGES} times before; {advice}");
        return Err(DiskError::content(&log_path, reason));
    }
    tracing::error!(%error, "the chain from there on is moved aside and fetched again");
    match place {
        Some(place) if bases.current()?.is_none_or(|base| base.place < place) => {
            keep_aside(&log_path, |aside| log.set_aside_after(place, aside))?;
            log.cut_off(place)
        }
        _ => {
            bases.set_aside()?;
            finish_salvage(data_dir, spec.id)
        }
    }
}

/// Moves aside the log of a base that has been moved aside, which a kill may have prevented.
pub(crate) fn finish_salvage(data_dir: &Path, chain_id: ChainId) -> Result<(), DiskError> {
    let bases = Bases::new(data_dir, chain_id);
    if !bases.set_aside_path().exists() {
        return Ok(());
    }
    let log_path = data_dir.join("blocks");
    keep_aside(&log_path, |aside| LogFolder::at(&log_path, chain_id).set_aside(0, aside))?;
    bases.remove_candidates()?;
    rename(&bases.set_aside_path(), &data_dir.join(format!("base{SUFFIX}")))
}

/// Such a chain may have no other node, and this one would then show an old state as final and call itself synced.
fn has_one_validator(genesis: &Genesis, elections: &Elections) -> bool {
    let elected = elections.get(elections.latest()).ok().flatten().and_then(|block| block.body.validators);
    elected.map_or(genesis.validators.len(), |validators| validators.members().len()) == 1
}

/// Has `fill` put segments into a folder, which then gets the next number.
fn keep_aside(log_path: &Path, fill: impl FnOnce(&Path) -> Result<(), DiskError>) -> Result<(), DiskError> {
    let unfinished = log_path.join(UNFINISHED_NAME);
    create_folder(&unfinished)?;
    fill(&unfinished)?;
    let number = numbered_files(log_path, SUFFIX)?.pop().map_or(1, |last| last.saturating_add(1));
    rename(&unfinished, &log_path.join(format!("{number}{SUFFIX}")))
}
