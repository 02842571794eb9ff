//! Writing large files on the disk that the block log is on.
//!
//! A sync of the log or of a signer's journal waits behind whatever the disk has been given before it. A large file
//! that is synced at once holds up a block for as long as it takes to write, so it is synced a part at a time.

use std::fs::File;
use std::io::{self, Write};

/// A disk of 100 MB a second writes this much in 10 ms.
pub(crate) const BYTES_PER_SYNC: u64 = 1 << 20;

/// A file that syncs itself as it grows.
pub(crate) struct BulkFile {
    file: File,
    unsynced_bytes: u64,
}

impl BulkFile {
    pub fn new(file: File) -> Self {
        Self { file, unsynced_bytes: 0 }
    }

    /// Syncs the rest.
    pub fn finish(self) -> io::Result<()> {
        self.file.sync_all()
    }
}

impl Write for BulkFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsynced_bytes == BYTES_PER_SYNC {
            self.file.sync_data()?;
            self.unsynced_bytes = 0;
        }
        let room = (BYTES_PER_SYNC - self.unsynced_bytes) as usize;
        let written = self.file.write(&bytes[..bytes.len().min(room)])?;
        self.unsynced_bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[test]
fn a_large_write_arrives_whole_and_leaves_only_its_last_part_unsynced() {
    let folder = tempfile::tempdir().expect("a folder");
    let path = folder.path().join("large");
    let bytes: Vec<u8> = (0..=250).cycle().take(2 * BYTES_PER_SYNC as usize + 7).collect();
    let mut file = BulkFile::new(File::create(&path).expect("a file"));
    file.write_all(&bytes).expect("a write");
    assert_eq!(file.unsynced_bytes, 7);
    file.finish().expect("a sync");
    assert!(std::fs::read(&path).expect("a read") == bytes);
}
