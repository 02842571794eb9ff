//! Files that must survive a power cut, and files that people write.

mod error;
mod files;
mod frame;
mod medium;
mod records;
mod text;

pub use error::DiskError;
pub use files::{Access, FolderLock, check_folder_path, create_folder, create_new, is_litter, rename, replace};
pub use frame::{Scan, Tail, frame, scan};
pub use medium::Medium;
pub use records::{Label, RecordFile};
pub use text::read_text;
