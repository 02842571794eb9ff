//! Cutting sorted entries into pages and shards, and writing those.
//!
//! Both are halved by size and never by a fixed prefix, since anyone can grind keys that start alike.

use std::ops::Range;

use albatross_crypto::Hash;

use super::hash_plan::{HashPlan, Planned};
use super::log::Log;
use super::prefix::Prefix;
use super::shard::{Body, Contents, Listing, Page, Shard, Written};
use super::tree::Tree;
use super::volume::Volume;
use crate::run::{Run, side};

/// Cuts up the bytes of one run.
pub(super) struct Cutter<'a> {
    volume: &'a Volume,
    run: &'a [u8],
    plan: HashPlan,
    pages: Vec<CutPage<Planned>>,
}

struct CutPage<H> {
    prefix: Prefix,
    bytes: Range<usize>,
    hash: H,
}

impl<'a> Cutter<'a> {
    pub fn new(volume: &'a Volume, run: &'a [u8]) -> Self {
        Self { volume, run, plan: HashPlan::default(), pages: Vec::new() }
    }

    /// Adds the next `bytes` of the run, which are all the entries of `prefix`. Their hash may be known.
    pub fn add(&mut self, prefix: Prefix, bytes: Range<usize>, hash: Option<Hash>) {
        let run = Run(&self.run[bytes.clone()]);
        if bytes.len() > self.volume.sizes().page_bytes && run.entries().nth(1).is_some() {
            let middle = bytes.start + run.bytes_while(|key| side(key, prefix.bits as u8) == 0);
            let [left, right] = prefix.halves();
            self.add(left, bytes.start..middle, None);
            self.add(right, middle..bytes.end, None);
            return;
        }
        let hash = match hash {
            Some(hash) => self.plan.known(hash),
            None => self.plan.subtree(run.entries()),
        };
        self.pages.push(CutPage { prefix, bytes, hash });
    }

    /// Writes the pages, which together cover `prefix`, as one shard or more.
    ///
    /// Shards that are not `kept_in_memory` are loaded when they are first used.
    pub fn finish(self, prefix: Prefix, kept_in_memory: bool) -> Vec<Shard> {
        let hashes = self.plan.finish();
        let hashed = |CutPage { prefix, bytes, hash }| CutPage { prefix, bytes, hash: hashes.get(hash) };
        let pages: Vec<CutPage<Hash>> = self.pages.into_iter().map(hashed).collect();
        let mut shards = Vec::new();
        let mut waiting = vec![(prefix, &pages[..])];
        while let Some((prefix, pages)) = waiting.pop() {
            let bytes = pages[0].bytes.start..pages[pages.len() - 1].bytes.end;
            if pages.len() > 1 && bytes.len() + pages.len() * size_of::<Listing>() > self.volume.sizes().shard_bytes {
                let [left, right] = prefix.halves();
                let middle = pages.partition_point(|page| page.prefix.first < right.first);
                waiting.extend([(right, &pages[middle..]), (left, &pages[..middle])]);
            } else {
                shards.push(write_shard(self.volume, prefix, &self.run[bytes], pages, kept_in_memory));
            }
        }
        shards
    }
}

fn write_shard(volume: &Volume, prefix: Prefix, run: &[u8], pages: &[CutPage<Hash>], kept_in_memory: bool) -> Shard {
    let first = pages[0].bytes.start;
    let list = |page: &CutPage<Hash>| Listing {
        depth: page.prefix.bits,
        end: (page.bytes.end - first) as u32,
        checksum: crc32fast::hash(&run[page.bytes.start - first..page.bytes.end - first]),
        hash: page.hash,
    };
    let listings: Vec<Listing> = pages.iter().map(list).collect();
    let directory = match (run, pages) {
        ([], [_]) => Vec::new(),
        _ => borsh::to_vec(&listings).expect("encoding into memory cannot fail"),
    };
    let written = Written {
        prefix,
        extent: volume.write(&[run, &directory].concat()),
        directory_start: run.len() as u32,
        directory_checksum: crc32fast::hash(&directory),
    };
    let tree = Tree::of_depths(prefix, listings.iter().map(|page| page.depth)).expect("the pages cover the prefix");
    let hashes = tree.hashes(listings.iter().map(|page| page.hash));
    let hash = hashes[0];
    let contents = kept_in_memory.then(|| Contents {
        tree,
        pages: listings.iter().map(|&Listing { end, checksum, .. }| Page { end, checksum }).collect(),
        log: Log::empty(pages.len()),
        hashes,
    });
    Shard { body: Body::new(written, Vec::new(), contents), hash, log_bytes: 0, wasted: 0 }
}
