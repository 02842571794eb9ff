//! What the store keeps on disk. The block log, from genesis or from a base, is the truth; the archive can be
//! rebuilt from it.

mod archive;
mod base;
mod bulk;
mod database;
mod download;
mod elections;
mod index;
mod integrity;
mod log;
mod numbered_files;
mod progress;
mod salvage;
mod snapshot_file;
mod state_disk;
mod state_file;
mod state_store;
mod storage;
mod workers;

pub use archive::{Archive, DamagedBlocks, FinalBatch};
pub use base::Base;
pub use download::Download;
pub use elections::Elections;
pub use integrity::{Findings, check_folder};
pub use log::Place;
pub use progress::Report;
pub use snapshot_file::{export_snapshot, import_snapshot};
pub use state_disk::FileDisk;
pub use state_store::{StateDisk, StateStore};
pub use storage::Storage;
