//! What a gateway says of itself, whom it greets next, and the file that keeps its address book.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use albatross_crypto::{Hash, random_bytes};
use albatross_disk::{Access, read_text, replace};
use libp2p::PeerId;
use tokio::task::JoinHandle;

use crate::config::PeerSettings;
use crate::peers::address::PeerAddress;
use crate::peers::book::AddressBook;

/// The pause between hellos doubles from this to the longest, and starts again when we have no peer.
const FIRST_HELLO_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_HELLO_PAUSE: Duration = Duration::from_secs(10);
const SAVE_INTERVAL: Duration = Duration::from_secs(1);
const MAX_BOOK_BYTES: u64 = 2 << 20;

pub(super) struct Discovery {
    pub own_addresses: Vec<PeerAddress>,
    pub is_private: bool,
    hellos: u64,
    pause: Duration,
    next_hello: Instant,
    file: PathBuf,
    /// What the file holds.
    saved: String,
    next_save: Instant,
    saving: Option<JoinHandle<()>>,
}

impl Discovery {
    /// The address book only saves time, so one that cannot be read is no reason to stop.
    pub fn new(data_dir: &Path, settings: &PeerSettings) -> (Self, AddressBook) {
        let file = data_dir.join("peers.json");
        let mut book = AddressBook::new(Hash(random_bytes()));
        let now = Instant::now();
        let read = || read_text(&file, MAX_BOOK_BYTES).map_err(|error| error.to_string());
        if let Some(Err(reason)) = file.exists().then(|| read().and_then(|text| book.load(&text, now))) {
            tracing::warn!(file = %file.display(), reason, "starting with an empty address book");
        }
        if !settings.private && settings.advertise.is_empty() && settings.listen.ip().is_unspecified() {
            tracing::warn!(
                "p2p.advertise is not set, so a validator behind this gateway can be reached only by its peers"
            );
        }
        let discovery = Self {
            own_addresses: settings.own_addresses(),
            is_private: settings.private,
            hellos: 0,
            pause: FIRST_HELLO_PAUSE,
            next_hello: now,
            file,
            saved: book.save(),
            next_save: now,
            saving: None,
        };
        (discovery, book)
    }

    /// Writes the book in the background, if it has changed and no write is under way.
    pub fn save_if_due(&mut self, book: &AddressBook, now: Instant) {
        if now < self.next_save || !self.saving.as_ref().is_none_or(JoinHandle::is_finished) {
            return;
        }
        self.next_save = now + SAVE_INTERVAL;
        let text = book.save();
        if text == self.saved {
            return;
        }
        self.saved = text.clone();
        let file = self.file.clone();
        self.saving = Some(tokio::task::spawn_blocking(move || {
            if let Err(error) = replace(&file, text.as_bytes(), Access::OwnerOnly) {
                tracing::warn!(error = error.to_string(), "the address book is not saved");
            }
        }));
    }

    /// The connected peers take turns. Returns the one to greet, if a hello is due.
    pub fn next_to_greet(&mut self, mut peers: impl ExactSizeIterator<Item = PeerId>, now: Instant) -> Option<PeerId> {
        let turn = self.hellos as usize % peers.len().max(1);
        let Some(peer) = peers.nth(turn) else {
            self.pause = FIRST_HELLO_PAUSE;
            self.next_hello = now + FIRST_HELLO_PAUSE;
            return None;
        };
        if now < self.next_hello {
            return None;
        }
        self.hellos += 1;
        self.next_hello = now + self.pause;
        self.pause = LONGEST_HELLO_PAUSE.min(2 * self.pause);
        Some(peer)
    }
}
