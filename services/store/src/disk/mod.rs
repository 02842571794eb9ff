//! What the store keeps on disk. The block log is the truth; the archive can be rebuilt from it.

mod archive;
mod archivist;
mod log;
mod storage;

pub use archive::Archive;
pub(crate) use archivist::Archivist;
pub use storage::Storage;
