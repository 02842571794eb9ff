//! The entries that a block has loaded or changed, while it is being executed.

use std::collections::HashMap;

use albatross_trie::{Change, Key};

#[derive(Clone, Default)]
pub(crate) struct Draft {
    entries: HashMap<Key, Drafted>,
    /// While an operation may still fail: what each of its writes has replaced.
    undo: Option<Vec<(Key, Option<Drafted>)>>,
}

#[derive(Clone)]
struct Drafted {
    value: Option<Vec<u8>>,
    is_changed: bool,
}

impl Draft {
    /// `None` if the trie must be asked. `Some(None)` if the key is known to have no value.
    pub fn get(&self, key: &Key) -> Option<Option<&[u8]>> {
        self.entries.get(key).map(|drafted| drafted.value.as_deref())
    }

    /// Notes values as the trie has them.
    pub fn add_loaded(&mut self, keys: Vec<Key>, values: Vec<Option<Vec<u8>>>) {
        self.entries.reserve(keys.len());
        for (key, value) in keys.into_iter().zip(values) {
            self.entries.entry(key).or_insert(Drafted { value, is_changed: false });
        }
    }

    pub fn set(&mut self, key: Key, value: Option<Vec<u8>>) {
        let replaced = self.entries.insert(key, Drafted { value, is_changed: true });
        if let Some(undo) = &mut self.undo {
            undo.push((key, replaced));
        }
    }

    pub fn begin_operation(&mut self) {
        self.undo = Some(Vec::new());
    }

    pub fn keep_operation(&mut self) {
        self.undo = None;
    }

    pub fn undo_operation(&mut self) {
        for (key, replaced) in self.undo.take().into_iter().flatten().rev() {
            match replaced {
                Some(replaced) => self.entries.insert(key, replaced),
                None => self.entries.remove(&key),
            };
        }
    }

    /// In no order.
    pub fn changes(&self) -> impl Iterator<Item = (&Key, Option<&[u8]>)> {
        let changed = self.entries.iter().filter(|(_, drafted)| drafted.is_changed);
        changed.map(|(key, drafted)| (key, drafted.value.as_deref()))
    }

    /// In no order.
    pub fn into_changes(self) -> Vec<Change> {
        let changed = self.entries.into_iter().filter(|(_, drafted)| drafted.is_changed);
        changed.map(|(key, drafted)| (key, drafted.value)).collect()
    }
}
