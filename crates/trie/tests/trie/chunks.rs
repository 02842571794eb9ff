//! Fetching a trie in proved runs.

use albatross_crypto::Hash;
use albatross_trie::{Chunk, ChunkError, Key, Part, Span, Trie};

fn key(number: u32) -> Key {
    Hash::untagged(&number.to_le_bytes()).0
}

/// About a hundred entries fill a chunk.
fn bulky(entries: u32) -> Trie {
    let mut trie = Trie::default();
    (0..entries).for_each(|number| trie.insert(key(number), vec![number as u8; 4_000]));
    trie
}

#[test]
fn chunks_of_any_split_of_the_keys_add_up_to_the_trie() {
    for entries in [0, 1, 2, 450] {
        let trie = bulky(entries);
        let mut copy = Trie::default();
        let mut chunks = 0;
        let mut bounds = [Span::ALL.first, key(0), key(9_999), Span::ALL.last];
        bounds.sort();
        let mut spans: Vec<_> = bounds.windows(2).map(|pair| Span { first: pair[0], last: pair[1] }).collect();
        while let Some(span) = spans.pop() {
            let chunk = trie.chunk(&span);
            spans.extend(chunk.verify(&trie.root(), &span).unwrap());
            chunk.into_entries().for_each(|(key, value)| copy.insert(key, value));
            chunks += 1;
        }
        assert_eq!((copy.root(), chunks > 3), (trie.root(), entries == 450));
    }
}

#[test]
fn a_changed_missing_or_extra_part_is_rejected() {
    let trie = bulky(12);
    let Chunk(parts) = trie.chunk(&Span::ALL);
    let mut changes = vec![Vec::new(), [parts.clone(), parts.clone()].concat()];
    for at in 0..parts.len() {
        let before = &parts[..at];
        let after = &parts[at + 1..];
        let other = match &parts[at] {
            Part::Leaf(key, _) => Part::Leaf(*key, Vec::new()),
            _ => Part::Branch(255),
        };
        let extra = [parts[at].clone(), Part::Leaf(key(99), Vec::new()), Part::Branch(255)];
        changes.extend([
            [before, after].concat(),
            [before, &[other], after].concat(),
            [before, &extra, after].concat(),
        ]);
    }
    for parts in changes {
        assert_eq!(Chunk(parts).verify(&trie.root(), &Span::ALL), Err(ChunkError::WrongRoot(trie.root())));
    }
}

#[test]
fn an_entry_that_is_hidden_behind_its_true_hash_is_missed() {
    let trie = bulky(12);
    let Chunk(parts) = trie.chunk(&Span::ALL);
    for (at, part) in parts.iter().enumerate() {
        let Part::Leaf(key, value) = part else { continue };
        let mut alone = Trie::default();
        let mut parts = parts.clone();
        alone.insert(*key, value.clone());
        parts[at] = Part::Hidden(alone.root());
        let expected = if trie.entries().last().unwrap().0 == key { ChunkError::Short } else { ChunkError::Hole };
        assert_eq!(Chunk(parts).verify(&trie.root(), &Span::ALL), Err(expected));
    }
    assert_eq!(Chunk(vec![Part::Hidden(trie.root())]).verify(&trie.root(), &Span::ALL), Err(ChunkError::Hole));
}
