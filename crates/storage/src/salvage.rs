//! Getting a store started whose block log or base is damaged where the start needs it.
//!
//! What cannot be used is moved aside, never deleted, and the node fetches it from its peers as it would after a pause.

use std::path::{Path, PathBuf};

use albatross_disk::{DiskError, create_folder, rename};
use albatross_types::ChainId;

use crate::base::Bases;
use crate::log::LogFolder;
use crate::numbered_files::numbered_files;

/// A disk that has damaged the chain this often needs an operator, and what was moved aside must not fill it.
const MOST_SALVAGES: usize = 3;
const SUFFIX: &str = ".damaged";

/// Makes way for a start that has failed with `error`, or returns that error if it is no damage of the log or the base.
///
/// The caller has the folder's lock.
pub(crate) fn salvage(data_dir: &Path, chain_id: ChainId, error: DiskError) -> Result<(), DiskError> {
    let DiskError::Damaged { path, offset } = &error else { return Err(error) };
    let log_path = data_dir.join("blocks");
    let log = LogFolder::at(&log_path, chain_id);
    let bases = Bases::new(data_dir, chain_id);
    let place = log.place_of(path, *offset)?;
    if place.is_none() && path != bases.file().0 {
        return Err(error);
    }
    // It is inside the log's folder, which may be a volume of its own.
    let aside = new_folder_in(&log_path, &error)?;
    tracing::error!(%error, kept_in = %aside.display(), "the chain from there on is moved aside and fetched again");
    match place {
        Some(place) if bases.current()?.is_none_or(|base| base.place < place) => log.set_aside_from(place, &aside),
        _ => {
            bases.set_aside()?;
            finish_salvage(data_dir, chain_id)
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
    let newest = numbered_files(&log_path, SUFFIX)?.pop().unwrap_or(1);
    let aside = log_path.join(format!("{newest}{SUFFIX}"));
    create_folder(&aside)?;
    LogFolder::at(&log_path, chain_id).set_aside(0, &aside)?;
    bases.remove_candidates()?;
    rename(&bases.set_aside_path(), &data_dir.join(format!("base{SUFFIX}")))
}

fn new_folder_in(log_path: &Path, cause: &DiskError) -> Result<PathBuf, DiskError> {
    let earlier = numbered_files(log_path, SUFFIX)?;
    if earlier.len() >= MOST_SALVAGES {
        let advice = format!("have the disk checked, and remove the folders that end in {SUFFIX}");
        let reason = format!("{cause}, and that has happened {MOST_SALVAGES} times before; {advice}");
        return Err(DiskError::content(log_path, reason));
    }
    let folder = log_path.join(format!("{}{SUFFIX}", earlier.last().map_or(1, |last| last.saturating_add(1))));
    create_folder(&folder).map(|()| folder)
}
