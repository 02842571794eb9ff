//! The ports of the nodes that join a devnet. A name keeps its slot for as long as its folder is there.

use std::fs::{self, File, TryLockError};
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;
use std::path::Path;
use std::time::{Duration, Instant};

use albatross_disk::{DiskError, read_text};
use albatross_runtime::{Fatal, bind};
use serde::{Deserialize, Serialize};

use super::Layout;
use super::manifest::write_json;

const FILE: &str = "slot.json";
const FORMAT: u8 = 1;
const MAX_BYTES: u64 = 4 << 10;
const PORTS: u16 = 6;
const MAX_SLOTS: u16 = 64;
const LOCK_TIMEOUT: Duration = Duration::from_secs(60);
const LOCK_RETRY: Duration = Duration::from_millis(20);

/// Its ports count from the devnet's, and so move with them.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Slot {
    format: u8,
    index: u16,
    /// In place of the slot's first port.
    pub api_port: Option<u16>,
}

impl Slot {
    /// `None` if the folder is not that of a node that has joined.
    pub fn read(folder: &Path) -> Result<Option<Self>, DiskError> {
        let path = folder.join(FILE);
        if !path.exists() {
            return Ok(None);
        }
        match serde_json::from_str::<Self>(&read_text(&path, MAX_BYTES)?) {
            Ok(slot) if slot.format == FORMAT => Ok(Some(slot)),
            Ok(slot) => Err(DiskError::OtherVersion { path, found: slot.format, known: FORMAT }),
            Err(error) => Err(DiskError::content(&path, error)),
        }
    }

    /// The slot that `folder` had, or else the first that no other node has and whose ports are free.
    pub fn claim(layout: &Layout, folder: &Path, api_port: Option<u16>) -> Result<Self, Fatal> {
        let _alone = lock(&layout.dir.join(Layout::GENESIS))?;
        let earlier = Self::read(folder)?;
        let api_port = api_port.or(earlier.and_then(|slot| slot.api_port));
        let entries = fs::read_dir(&layout.dir).map_err(DiskError::at(&layout.dir))?;
        let folders = entries.flatten().map(|entry| entry.path()).filter(|other| other != folder);
        let others: Vec<Self> = folders.filter_map(|other| Self::read(&other).ok()?).collect();

        let is_usable = |slot: &Self| {
            let spares_api = |ports: RangeInclusive<u16>| !ports.skip(1).any(|port| Some(port) == api_port);
            slot.ports(layout).is_ok_and(spares_api) && others.iter().all(|other| other.index != slot.index)
        };
        let is_vacant = |port: u16| {
            others.iter().all(|other| other.api_port != Some(port))
                && bind("the slot", (Ipv4Addr::LOCALHOST, port).into()).is_ok()
        };
        let at = |index: u16| Self { format: FORMAT, index, api_port };
        // Only slots that nobody has are probed, since a probe could take a port from a node that is starting.
        let unclaimed = (0..MAX_SLOTS).map(at).filter(is_usable);
        let mut vacant = unclaimed.filter(|slot| slot.ports(layout).is_ok_and(|mut ports| ports.all(is_vacant)));
        let slot = earlier.map(|slot| at(slot.index)).filter(is_usable).or_else(|| vacant.next()).ok_or_else(|| {
            Fatal::failed(format!(
                "no {PORTS} ports from {} up are free; delete the folder of a node that has left",
                layout.end_port()
            ))
        })?;
        write_json(&folder.join(FILE), &slot).map(|()| slot)
    }

    pub fn ports(self, layout: &Layout) -> Result<RangeInclusive<u16>, Fatal> {
        let last = layout.end_port() + (usize::from(self.index) + 1) * usize::from(PORTS) - 1;
        let last = u16::try_from(last).map_err(|_| Fatal::usage("the devnet's --base-port leaves no room for it"))?;
        Ok(last - (PORTS - 1)..=last)
    }
}

/// Nodes that join at the same time choose in turn. The devnet itself holds the lock of its folder.
fn lock(path: &Path) -> Result<File, DiskError> {
    let file = File::open(path).map_err(DiskError::at(path))?;
    let began = Instant::now();
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) if began.elapsed() < LOCK_TIMEOUT => std::thread::sleep(LOCK_RETRY),
            Err(TryLockError::WouldBlock) => return Err(DiskError::Locked(path.into())),
            Err(TryLockError::Error(error)) => return Err(DiskError::at(path)(error)),
        }
    }
}
