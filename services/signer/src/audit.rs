//! The audit log: who asked for what, and the verdict, as hash-chained lines of JSON.
//!
//! A line is `{"hash":"…","entry":{…}}`. The hash is BLAKE3 of the entry's bytes, and each entry names the
//! hash before it, across files too. It is written before the answer and synced within a second; the
//! journal, which is synced before the answer, is what keeps the keys safe.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use albatross_disk::DiskError;
use albatross_types::{Address, Hash, Millis, Timestamp};
use serde::{Deserialize, Serialize};

const FORMAT: u8 = 1;
const SYNC_INTERVAL: Millis = Millis(1_000);

pub struct AuditLog {
    folder: PathBuf,
    rotation: Rotation,
    number: u64,
    file: File,
    size: u64,
    last: Link,
    sync_at: Option<Timestamp>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Rotation {
    /// A new file is started once the last is larger.
    pub file_bytes: u64,
    /// Older files are deleted.
    pub files: u64,
}

/// One thing that happened. JSON keeps any text from a client inside its string.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Event {
    pub client: String,
    pub operation: String,
    pub validators: Vec<Address>,
    pub request: String,
    /// Absent if it was granted.
    pub refusal: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    format: u8,
    sequence: u64,
    previous: Hash,
    time_ms: Timestamp,
    #[serde(flatten)]
    event: Event,
}

/// An entry's place in the chain. The first follows sequence 0 and a hash of zeros.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Link {
    pub sequence: u64,
    pub hash: Hash,
}

impl Default for Rotation {
    fn default() -> Self {
        Self { file_bytes: 16 << 20, files: 64 }
    }
}

impl AuditLog {
    pub fn folder(data_dir: &Path) -> PathBuf {
        data_dir.join("audit")
    }

    /// Goes on from the last whole line. A damaged one is kept, for [`Self::verify`] to find.
    pub fn open(folder: &Path, rotation: Rotation) -> Result<Self, DiskError> {
        albatross_disk::create_folder(folder)?;
        let numbers = numbers(folder)?;
        let number = numbers.last().copied().unwrap_or(1);
        let file = append_to(&path(folder, number))?;
        let mut last = Link { sequence: 0, hash: Hash::ZERO };
        let mut size = 0;
        for &earlier in numbers.iter().rev() {
            let text = whole_lines(&path(folder, earlier))?;
            if earlier == number {
                size = text.len() as u64;
            }
            if let Some((_, link)) = text.split_inclusive(|byte| *byte == b'\n').rev().find_map(parse) {
                last = link;
                break;
            }
        }
        file.set_len(size).map_err(DiskError::at(folder))?;
        Ok(Self { folder: folder.into(), rotation, number, file, size, last, sync_at: None })
    }

    /// Appends `events`, syncs if that is due, and returns when to call again.
    pub fn write(&mut self, events: Vec<Event>, now: Timestamp) -> Result<Option<Timestamp>, DiskError> {
        if self.size > self.rotation.file_bytes && !events.is_empty() {
            self.rotate()?;
        }
        let mut lines = String::new();
        for event in events {
            let entry = Entry {
                format: FORMAT,
                sequence: self.last.sequence + 1,
                previous: self.last.hash,
                time_ms: now,
                event,
            };
            let json = serde_json::to_string(&entry).map_err(|error| DiskError::content(&self.folder, error))?;
            self.last = Link { sequence: entry.sequence, hash: Hash::untagged(json.as_bytes()) };
            lines += &format!("{{\"hash\":\"{}\",\"entry\":{json}}}\n", self.last.hash);
            self.sync_at.get_or_insert(now + SYNC_INTERVAL);
        }
        self.file.write_all(lines.as_bytes()).map_err(DiskError::at(&self.folder))?;
        self.size += lines.len() as u64;
        // Also due when it is far off, which is what a clock that was set back makes of it.
        if self.sync_at.take_if(|due| *due <= now || *due > now + SYNC_INTERVAL).is_some() {
            self.file.sync_data().map_err(DiskError::at(&self.folder))?;
        }
        Ok(self.sync_at)
    }

    /// Checks the whole chain, and returns the links before its first entry and at its last.
    ///
    /// Whoever can write the folder can rewrite the chain or cut its end, so `anchor`, a hash that was
    /// kept elsewhere, must be in it.
    pub fn verify(folder: &Path, anchor: Option<Hash>) -> Result<[Link; 2], DiskError> {
        let mut ends = None::<[Link; 2]>;
        let mut unseen = anchor;
        for file in numbers(folder)?.into_iter().map(|number| path(folder, number)) {
            for (index, line) in whole_lines(&file)?.split_inclusive(|byte| *byte == b'\n').enumerate() {
                let flaw = |what: &str| DiskError::content(&file, format!("line {} {what}", index + 1));
                let (before, link) = parse(line).ok_or_else(|| flaw("does not match its hash"))?;
                let [_, last] = ends.get_or_insert([before; 2]);
                if std::mem::replace(last, link) != before {
                    return Err(flaw("does not follow the line before it"));
                }
                unseen.take_if(|anchor| *anchor == link.hash);
            }
        }
        match unseen {
            Some(anchor) => Err(DiskError::content(folder, format!("no entry has the hash {anchor}"))),
            None => ends.ok_or_else(|| DiskError::content(folder, "it holds no audit entries")),
        }
    }

    fn rotate(&mut self) -> Result<(), DiskError> {
        self.file.sync_data().map_err(DiskError::at(&self.folder))?;
        tracing::info!(file = self.number, sequence = self.last.sequence, hash = %self.last.hash, "closed an audit file");
        self.file = append_to(&path(&self.folder, self.number + 1))?;
        self.number += 1;
        self.size = 0;
        let expired = numbers(&self.folder)?.into_iter().filter(|number| self.number - number >= self.rotation.files);
        expired
            .map(|number| path(&self.folder, number))
            .try_for_each(|file| fs::remove_file(&file).map_err(DiskError::at(&file)))
    }
}

/// The link that a line follows, and its own.
fn parse(line: &[u8]) -> Option<(Link, Link)> {
    let (hash, json) =
        str::from_utf8(line).ok()?.strip_prefix("{\"hash\":\"")?.strip_suffix("}\n")?.split_once("\",\"entry\":")?;
    let entry: Entry = serde_json::from_str(json).ok()?;
    let actual = Hash::untagged(json.as_bytes());
    let before = Link { sequence: entry.sequence.checked_sub(1)?, hash: entry.previous };
    (hash == actual.to_string() && entry.format == FORMAT)
        .then_some((before, Link { sequence: entry.sequence, hash: actual }))
}

/// Leaves out a last line that is still being written, or that a crash cut short.
fn whole_lines(file: &Path) -> Result<Vec<u8>, DiskError> {
    let mut bytes = fs::read(file).map_err(DiskError::at(file))?;
    bytes.truncate(bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1));
    Ok(bytes)
}

fn numbers(folder: &Path) -> Result<Vec<u64>, DiskError> {
    let entries = fs::read_dir(folder).map_err(DiskError::at(folder))?.flatten();
    let mut numbers: Vec<u32> =
        entries.filter_map(|entry| entry.file_name().to_str()?.strip_suffix(".jsonl")?.parse().ok()).collect();
    numbers.sort_unstable();
    Ok(numbers.into_iter().map(u64::from).collect())
}

fn path(folder: &Path, number: u64) -> PathBuf {
    folder.join(format!("{number:08}.jsonl"))
}

fn append_to(file: &Path) -> Result<File, DiskError> {
    File::options().create(true).append(true).mode(0o600).open(file).map_err(DiskError::at(file))
}
