//! The transactions of an open block, on the state's volume in place of memory.

use albatross_trie::{Kept, Volume};
use albatross_types::{Canonical, Transaction};

/// Looking one transaction up reads this many, which is about 20 kB.
pub(crate) const TRANSACTIONS_PER_GROUP: usize = 128;

pub(crate) struct StoredBody {
    volume: Volume,
    groups: Vec<Kept>,
}

impl StoredBody {
    pub fn write(volume: &Volume, transactions: &[Transaction]) -> Self {
        let encode = |group| borsh::to_vec(group).expect("encoding into memory cannot fail");
        let groups: Vec<Vec<u8>> = transactions.chunks(TRANSACTIONS_PER_GROUP).map(encode).collect();
        Self { volume: volume.clone(), groups: volume.keep(&groups) }
    }

    pub fn transactions(&self) -> Vec<Transaction> {
        self.groups.iter().flat_map(|group| self.read(group)).collect()
    }

    pub fn transaction(&self, position: usize) -> Option<Transaction> {
        let group = self.read(self.groups.get(position / TRANSACTIONS_PER_GROUP)?);
        group.into_iter().nth(position % TRANSACTIONS_PER_GROUP)
    }

    fn read(&self, group: &Kept) -> Vec<Transaction> {
        Canonical::decode(&self.volume.fetch(group)).expect("this process encoded them, and their checksum holds")
    }
}
