use std::collections::BTreeMap;

use albatross_crypto::Hash;
use albatross_trie::{Page, PageError, Trie};

use crate::{key, numbered};

type Pages = BTreeMap<Hash, Page>;

fn pages_of(trie: &Trie) -> Pages {
    trie.pages_since(&Trie::default()).added.into_iter().collect()
}

fn load(root: Hash, pages: &Pages) -> Result<Hash, PageError> {
    Trie::from_pages(root, |name| pages.get(name).cloned()).map(|trie| trie.root())
}

#[test]
fn trie_of_any_size_comes_back_from_pages_of_at_most_64_entries() {
    for size in [0, 1, 64, 65, 4_096, 4_097] {
        let (trie, mut stored) = (numbered(size), 0);
        let pages = pages_of(&trie);
        assert_eq!(load(trie.root(), &pages), Ok(trie.root()));
        for page in pages.values() {
            if let Page::Entries(entries) = page {
                assert!(entries.len() <= 64);
                stored += entries.len() as u32;
            }
        }
        assert_eq!(stored, size);
    }
}

#[test]
fn applied_changes_leave_exactly_the_pages_of_the_new_trie() {
    let (mut trie, mut pages, mut size) = (Trie::default(), Pages::new(), 0);
    for (step, target) in [1, 64, 65, 64, 700, 700, 4_096, 4_097, 4_300, 4_096, 65, 3, 0].into_iter().enumerate() {
        let old = trie.clone();
        (size..target).for_each(|number| trie.insert(key(number), vec![0]));
        (target..size).for_each(|number| trie.remove(&key(number)));
        (0..target).step_by(300).for_each(|number| trie.insert(key(number), vec![step as u8]));
        size = target;

        let changes = trie.pages_since(&old);
        for (name, page) in changes.added {
            assert_eq!(pages.insert(name, page), None, "a page is written twice at size {size}");
        }
        for name in changes.removed {
            assert!(pages.remove(&name).is_some(), "an unknown page is removed at size {size}");
        }
        assert!(pages == pages_of(&trie), "garbage or a hole at size {size}");
    }
}

#[test]
fn one_changed_value_rewrites_one_page_on_each_level() {
    let old = numbered(5_000);
    let same = numbered(5_000).pages_since(&old);
    assert_eq!((same.added.len(), same.removed.len()), (0, 0));

    let mut new = old.clone();
    new.insert(key(7), b"changed".into());
    let changes = new.pages_since(&old);
    assert_eq!((changes.added.len(), changes.removed.len()), (3, 3));
}

#[test]
fn any_missing_page_is_named() {
    let trie = numbered(300);
    let pages = pages_of(&trie);
    for name in pages.keys() {
        let mut holed = pages.clone();
        holed.remove(name);
        assert_eq!(load(trie.root(), &holed), Err(PageError::Missing(*name)));
    }
}

#[test]
fn page_with_a_hole_an_extra_entry_or_a_changed_value_gives_the_wrong_root() {
    let trie = numbered(300);
    let (root, pages) = (trie.root(), pages_of(&trie));
    for (name, page) in &pages {
        let damaged = match page {
            Page::Index(names) => vec![Page::Index(names[1..].into())],
            Page::Entries(entries) => vec![
                Page::Entries(entries[1..].into()),
                Page::Entries([&entries[..], &[(key(300), vec![])]].concat()),
                Page::Entries([&[(entries[0].0, vec![])], &entries[1..]].concat()),
            ],
        };
        for page in damaged {
            let mut pages = pages.clone();
            pages.insert(*name, page);
            assert!(matches!(load(root, &pages), Err(PageError::WrongRoot { expected, .. }) if expected == root));
        }
    }
}

#[test]
fn index_that_lists_itself_is_an_error_and_not_a_loop() {
    let root = Hash([1; 32]);
    assert_eq!(load(root, &Pages::from([(root, Page::Index(vec![root; 64]))])), Err(PageError::Missing(root)));
}
