//! Which server is asked next.

use std::mem::discriminant;

use super::{Notice, Trouble};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Server {
    pub name: String,
    /// What last went wrong, unless it has answered well since.
    pub trouble: Option<Trouble>,
    /// Whether it is left out for the rest of this pass over the servers.
    is_passed: bool,
}

/// Stays with one server for as long as it does well.
pub(super) struct Servers {
    all: Vec<Server>,
    preferred: usize,
}

impl Server {
    pub fn has_lied(&self) -> bool {
        self.trouble.as_ref().is_some_and(Trouble::is_lie)
    }
}

impl Servers {
    pub fn new(names: Vec<String>) -> Option<Self> {
        let all: Vec<_> = names.into_iter().map(|name| Server { name, trouble: None, is_passed: false }).collect();
        (!all.is_empty()).then_some(Self { all, preferred: 0 })
    }

    pub fn all(&self) -> &[Server] {
        &self.all
    }

    /// Absent at the end of a pass.
    pub fn current(&self) -> Option<usize> {
        (self.preferred..self.all.len()).chain(0..self.preferred).find(|index| !self.all[*index].is_passed)
    }

    /// Goes on to the next server, and holds nothing against this one.
    pub fn rotate(&mut self) {
        self.preferred = self.current().map_or(0, |index| (index + 1) % self.all.len());
    }

    pub fn mark_good(&mut self) {
        if let Some(index) = self.current() {
            self.all[index].trouble = None;
            self.preferred = index;
        }
    }

    /// Returns a notice unless the server had the same kind of trouble last time.
    pub fn set_back(&mut self, index: usize, trouble: Trouble) -> Option<Notice> {
        self.rotate();
        let server = self.all.get_mut(index)?;
        server.is_passed = true;
        let before = server.trouble.replace(trouble.clone());
        let is_news = before.is_none_or(|before| discriminant(&before) != discriminant(&trouble));
        is_news.then(|| Notice::Server { server: server.name.clone(), trouble })
    }

    /// Starts a new pass, over all that have not lied.
    pub fn forgive(&mut self) {
        self.all.iter_mut().for_each(|server| server.is_passed = server.has_lied());
    }

    pub fn have_all_lied(&self) -> bool {
        self.all.iter().all(Server::has_lied)
    }

    pub fn troubles(&self) -> Vec<(String, Trouble)> {
        self.all.iter().filter_map(|server| Some((server.name.clone(), server.trouble.clone()?))).collect()
    }
}
