//! The chunks of a state that is being fetched, so that a stop loses none of them.

use std::path::{Path, PathBuf};

use albatross_chain::StartPoint;
use albatross_disk::{DiskError, Label, RecordFile};
use albatross_types::{BlockId, Canonical, ChainId};

/// Whose state it is, and the trusted election that the store had when it began.
type Origin = (StartPoint, Option<BlockId>);

/// It is not synced: every chunk is verified again when it is read back.
pub struct Download {
    path: PathBuf,
    label: Label,
    file: Option<RecordFile>,
}

impl Download {
    pub fn new(data_dir: &Path, chain_id: ChainId) -> Self {
        let label = Label { kind: "albatross state download", version: 1, chain_id };
        Self { path: data_dir.join("download"), label, file: None }
    }

    /// What an earlier run left, if that can be read. The chunks are read one at a time.
    pub fn recover(&mut self) -> Option<(Origin, impl Iterator<Item = Vec<u8>> + use<>)> {
        let open = || RecordFile::open(&self.path, &self.label).ok();
        let mut file = open()?;
        match open()?.into_records().find_map(Result::err) {
            None => {}
            Some(DiskError::Damaged { offset, .. }) => file.cut_off(offset).ok()?,
            Some(_) => return None,
        }
        let mut records = open()?.into_records().map_while(Result::ok);
        let origin = Origin::decode(&records.next()?).ok()?;
        self.file = Some(file);
        Some((origin, records))
    }

    pub fn begin(&mut self, origin: &Origin) -> Result<(), DiskError> {
        self.remove()?;
        self.file = Some(RecordFile::create(&self.path, &self.label, &[origin.encode()])?);
        Ok(())
    }

    pub fn append(&mut self, chunk: &[u8]) -> Result<(), DiskError> {
        self.file.iter_mut().try_for_each(|file| file.append(chunk).map(drop))
    }

    pub fn remove(&mut self) -> Result<(), DiskError> {
        self.file = None;
        if self.path.exists() { std::fs::remove_file(&self.path).map_err(DiskError::at(&self.path)) } else { Ok(()) }
    }
}
