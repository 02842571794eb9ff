//! The real files of a state.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use albatross_disk::{Access, DiskError, replace};
use albatross_trie::{Backing, Damage, Sizes, Volume, Work};

use crate::state_store::StateDisk;
use crate::workers::share_out;

pub(crate) const PAGES_NAME: &str = "pages";
pub(crate) const MANIFEST_NAME: &str = "manifest";
const SCRATCH_NAME: &str = "scratch";
/// A sync of the block log waits behind whatever the disk has been given before it. So the pages are synced in the
/// background whenever this much has been written, and never a whole batch's worth at once.
const BYTES_PER_SYNC: u64 = 4 << 20;

pub struct FileDisk {
    pages_path: PathBuf,
    /// `None` for a scratch file. The lock keeps a new manifest from following the removal of a damaged state's.
    manifest_path: Option<PathBuf>,
    manifest_lock: Mutex<()>,
    pages: Arc<Pages>,
    unsynced_bytes: AtomicU64,
    syncer: SyncSender<()>,
    is_closed: AtomicBool,
}

struct Pages {
    file: File,
    /// The system reports a failed write to one sync only, which may be the one in the background.
    sync_error: Mutex<Option<io::Error>>,
}

impl FileDisk {
    /// Removes any state that `folder` has, and starts an empty one.
    pub fn create(folder: &Path) -> Result<Arc<Self>, DiskError> {
        albatross_disk::create_folder(folder)?;
        remove_durably(&folder.join(MANIFEST_NAME)).map_err(DiskError::at(folder))?;
        Self::with(folder.join(PAGES_NAME), Some(folder.join(MANIFEST_NAME)), true)
    }

    pub fn open(folder: &Path) -> Result<Arc<Self>, DiskError> {
        // A killed process may have renamed a manifest and not synced that. The old one's pages count as free from now on.
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(DiskError::at(folder))?;
        Self::with(folder.join(PAGES_NAME), Some(folder.join(MANIFEST_NAME)), false)
    }

    /// A volume in `folder` that leaves nothing behind, even after a kill. The caller has the folder's lock.
    pub(crate) fn scratch(folder: &Path) -> Result<Volume, DiskError> {
        let path = folder.join(SCRATCH_NAME);
        let disk = Self::with(path.clone(), None, true)?;
        fs::remove_file(&path).map_err(DiskError::at(&path))?;
        Ok(Volume::on(disk, Sizes::default()))
    }

    /// States may outlive the lock on their folder, and must then write nothing to it.
    pub(crate) fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
    }

    /// Makes the next start rebuild the state.
    pub(crate) fn discard(&self) -> io::Result<()> {
        let _lock = lock(&self.manifest_lock);
        let was_closed = self.is_closed.swap(true, Ordering::SeqCst);
        self.manifest_path.as_deref().filter(|_| !was_closed).map_or(Ok(()), remove_durably)
    }

    fn with(pages_path: PathBuf, manifest_path: Option<PathBuf>, is_new: bool) -> Result<Arc<Self>, DiskError> {
        let opened =
            OpenOptions::new().read(true).write(true).create(is_new).truncate(is_new).mode(0o600).open(&pages_path);
        let file = opened.map_err(DiskError::at(&pages_path))?;
        // Reading ahead of a scattered page would only crowd others out of the system's cache.
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::Random);
        let pages = Arc::new(Pages { file, sync_error: Mutex::default() });
        let (syncer, requests) = sync_channel(1);
        let synced = pages.clone();
        let sync_on_request = move || requests.iter().for_each(|()| drop(synced.sync()));
        std::thread::Builder::new().spawn(sync_on_request).map_err(DiskError::at(&pages_path))?;
        Ok(Arc::new(Self {
            pages_path,
            manifest_path,
            manifest_lock: Mutex::default(),
            pages,
            unsynced_bytes: AtomicU64::new(0),
            syncer,
            is_closed: AtomicBool::new(false),
        }))
    }

    fn check_open(&self) -> io::Result<()> {
        if self.is_closed.load(Ordering::SeqCst) { Err(io::Error::other("the state has been closed")) } else { Ok(()) }
    }
}

impl Pages {
    fn sync(&self) -> io::Result<()> {
        let mut first_error = lock(&self.sync_error);
        if first_error.is_none() {
            *first_error = self.file.sync_data().err();
        }
        first_error.as_ref().map_or(Ok(()), |error| Err(io::Error::new(error.kind(), error.to_string())))
    }
}

impl Backing for FileDisk {
    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        self.pages.file.read_exact_at(bytes, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.check_open()?;
        self.pages.file.write_all_at(bytes, offset)?;
        if self.unsynced_bytes.fetch_add(bytes.len() as u64, Ordering::Relaxed) >= BYTES_PER_SYNC {
            self.unsynced_bytes.store(0, Ordering::Relaxed);
            let _ = self.syncer.try_send(());
        }
        Ok(())
    }

    /// A panic ends a service's process.
    fn give_up(&self, damage: &Damage) -> ! {
        let path = self.pages_path.display();
        // The fault may be the disk's and pass, and a rebuild can take hours.
        if let Damage::Unreadable { .. } = damage {
            panic!(
                "{path}: {damage}; if that lasts, remove the manifest beside it, and the next start rebuilds the state"
            );
        }
        let next_step = match self.discard() {
            Ok(()) => "the next start rebuilds the state from the block log".to_owned(),
            Err(error) => format!("remove the manifest beside it ({error}), and the next start rebuilds the state"),
        };
        panic!("{path} is damaged: {damage}; {next_step}")
    }

    fn share_out(&self, work: Work, jobs: usize, job: &(dyn Fn(usize) + Sync)) {
        share_out(work, jobs, job);
    }
}

impl StateDisk for FileDisk {
    fn pages_path(&self) -> PathBuf {
        self.pages_path.clone()
    }

    fn manifest_path(&self) -> PathBuf {
        self.manifest_path.clone().unwrap_or_default()
    }

    fn sync_pages(&self) -> io::Result<()> {
        self.pages.sync()
    }

    fn read_manifest(&self) -> io::Result<Vec<u8>> {
        fs::read(self.manifest_path())
    }

    /// It also syncs the folder, and with that the name of the pages.
    fn replace_manifest(&self, bytes: &[u8]) -> io::Result<()> {
        let _lock = lock(&self.manifest_lock);
        self.check_open()?;
        replace(&self.manifest_path(), bytes, Access::OwnerOnly).map_err(|error| match error {
            DiskError::Io { source, .. } => source,
            other => io::Error::other(other),
        })
    }
}

fn remove_durably(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.and_then(|()| path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
