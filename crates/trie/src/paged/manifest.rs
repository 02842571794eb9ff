//! The list from which a version is found again after a restart.

use std::collections::BTreeMap;
use std::io;

use albatross_crypto::Hash;
use borsh::{BorshDeserialize, BorshSerialize};

use super::PagedTrie;
use super::prefix::Prefix;
use super::shard::{Body, Piece, Shard, Written, save_logs};
use super::tree::Tree;
use super::volume::{Damage, Extent, Kept, Place, Volume, Work};

/// A commit waits while the logs of this many shards are saved, which is a few megabytes at most.
const SAVED_TOGETHER: usize = 64;

/// Names all the bytes of one version, and keeps them from being overwritten for as long as it lives.
///
/// Its owner syncs the volume, stores [`Self::bytes`] durably, and only then drops the manifest before it.
pub struct Manifest {
    bytes: Vec<u8>,
    _in_use: Vec<Extent>,
}

#[derive(BorshSerialize, BorshDeserialize)]
struct ShardRecord {
    depth: u16,
    hash: Hash,
    pages: Place,
    directory_start: u32,
    directory_checksum: u32,
    log: Vec<PieceRecord>,
}

#[derive(BorshSerialize, BorshDeserialize)]
struct PieceRecord {
    place: Place,
    checksum: u32,
    used: u32,
}

impl Manifest {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl PagedTrie {
    /// Writes what the volume lacks of this version, which is only what the logs have gained since the last time.
    pub fn save(&self) -> io::Result<Manifest> {
        let is_unsaved = |shard: &&Shard| shard.body.look().saved_bytes() < shard.log_bytes as usize;
        let unsaved: Vec<&Body> = self.shards.iter().filter(is_unsaved).map(|shard| &*shard.body).collect();
        for bodies in unsaved.chunks(SAVED_TOGETHER) {
            let _turn = self.volume.take_turn();
            save_logs(&self.volume, bodies);
        }
        let manifest = self.manifest();
        self.volume.check_writes()?;
        manifest.ok_or_else(|| io::Error::other("the state is in memory, and not on a disk"))
    }

    /// The version that `manifest` names, on a volume that nothing has been written to since it was opened.
    ///
    /// It checks every shard's directory and log. Pages are checked when they are read.
    pub fn restore(volume: &Volume, manifest: &[u8]) -> Result<(Self, Manifest), Damage> {
        let records: Vec<ShardRecord> = borsh::from_slice(manifest).map_err(|_| Damage::Inconsistent)?;
        let top =
            Tree::of_depths(Prefix::ALL, records.iter().map(|record| record.depth)).ok_or(Damage::Inconsistent)?;
        let mut claimed = BTreeMap::new();
        let mut shards = Vec::with_capacity(records.len());
        for (record, (_, prefix)) in records.into_iter().zip(top.leaves()) {
            let ShardRecord { hash, pages, directory_start, directory_checksum, log, .. } = record;
            let mut saved = Vec::new();
            for PieceRecord { place, checksum, used } in log {
                saved.push(Piece { kept: Kept { extent: volume.claim(&place, &mut claimed)?, checksum }, used });
            }
            let log_bytes = saved.iter().map(|piece| piece.used).sum();
            let extent = volume.claim(&pages, &mut claimed)?;
            let written = Written { prefix, extent, directory_start, directory_checksum };
            shards.push(Shard { body: Body::new(written, saved, None), hash, log_bytes, wasted: 0 });
        }
        volume.map(Work::Reading, &shards, |shard| {
            let hashes = shard.read(|reader| reader.hashes())?;
            if hashes[0] != shard.hash {
                return Err(Damage::Inconsistent);
            }
            shard.body.hold().load(&shard.body.written)?.hashes = hashes;
            Ok(())
        })?;
        let trie = Self::with_top(volume, top, shards);
        let manifest = trie.manifest().ok_or(Damage::Inconsistent)?;
        Ok((trie, manifest))
    }

    /// Reads every page, and returns the damage that any other read would give up on.
    pub fn check_pages(&self) -> Result<(), Damage> {
        let check =
            |shard: &Shard| shard.read(|reader| reader.read_written(0..reader.contents.pages.len(), &mut Vec::new()));
        self.volume.map(Work::Hashing, &self.shards, check).map(drop)
    }

    /// `None` if some of it is only in memory.
    fn manifest(&self) -> Option<Manifest> {
        let mut in_use = Vec::new();
        let mut records = Vec::with_capacity(self.shards.len());
        for shard in self.shards.iter() {
            let Written { prefix, extent, directory_start, directory_checksum } = shard.body.written.clone();
            let mut log = Vec::new();
            for Piece { kept: Kept { extent, checksum }, used } in shard.pieces() {
                log.push(PieceRecord { place: extent.place()?, checksum, used });
                in_use.push(extent);
            }
            let pages = extent.place()?;
            records.push(ShardRecord {
                depth: prefix.bits,
                hash: shard.hash,
                pages,
                directory_start,
                directory_checksum,
                log,
            });
            in_use.push(extent);
        }
        Some(Manifest { bytes: borsh::to_vec(&records).ok()?, _in_use: in_use })
    }
}
