//! A snapshot: all that a full node would fetch, in one file. Both ends verify it from genesis.

use std::io;
use std::path::Path;
use std::sync::Arc;

use albatross_chain::{MacroChain, StartPoint};
use albatross_consensus::ChainSpec;
use albatross_disk::{DiskError, FolderLock, Label, RecordFile, rename};
use albatross_ledger::Position;
use albatross_light::{Answer, Fault, Joiner, Query, Question, Reply};
use albatross_trie::{Backing, Chunk, Damage, Sizes, Span, Volume};
use albatross_types::{Block, BlockId, Canonical, ChainId, Genesis, MountainRange, Version};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::base::{Base, Bases};
use crate::elections::Elections;
use crate::log::Place;
use crate::progress::Report;
use crate::state_disk::FileDisk;
use crate::state_file::check_room;

/// That is about 150 million accounts.
const MAX_BYTES: u64 = 8 << 30;

/// One record: the macro blocks come first, then one history, then the chunks.
#[derive(BorshSerialize, BorshDeserialize)]
enum Piece {
    Macro(Box<Block>),
    History(MountainRange),
    Chunk(Span, Chunk),
}

struct Reader {
    spec: ChainSpec,
    macro_chain: MacroChain,
    download: Option<(Joiner, StartPoint)>,
    /// Where the state is built.
    volume: Volume,
}

/// An export only verifies the state, so what is built of it need not be kept.
struct Nowhere;

impl Backing for Nowhere {
    fn read_at(&self, _: &mut [u8], _: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn write_at(&self, _: &[u8], _: u64) -> io::Result<()> {
        Ok(())
    }

    fn give_up(&self, damage: &Damage) -> ! {
        unreachable!("an export reads no state back: {damage}")
    }
}

/// Writes the state after a node's last macro block, and returns that block. `ask` puts a question to the node.
pub fn export_snapshot(
    genesis: &Genesis,
    file: &Path,
    ask: &mut dyn FnMut(&Question) -> Result<Answer, String>,
    report: Report,
) -> Result<BlockId, DiskError> {
    if file.exists() {
        return Err(DiskError::Exists(file.into()));
    }
    let mut reader = Reader::new(genesis, Volume::on(Arc::new(Nowhere), Sizes::default()));
    let draft = file.with_added_extension("partial");
    let _ = std::fs::remove_file(&draft);
    let mut records = RecordFile::create(&draft, &label(reader.spec.id), &[])?;
    let failed = |reason: String| DiskError::content(file, format!("it was not written, because {reason}"));
    let mut fetch_all = || {
        while let Some(question) = reader.question(report) {
            for piece in ask(&question).and_then(|answer| pieces(&question, answer)).map_err(failed)? {
                records.append(&piece.encode())?;
                reader.take(piece).map_err(|fault| failed(format!("the node's answer is wrong: {fault}")))?;
            }
        }
        records.sync().and_then(|()| rename(&draft, file))
    };
    fetch_all().inspect_err(|_| drop(std::fs::remove_file(&draft))).map(|()| reader.macro_chain.follower.finality.block)
}

/// Makes a snapshot the start of a new full node's history. Nothing is written unless all of it is verified.
pub fn import_snapshot(
    genesis: &Genesis,
    trusted: Option<BlockId>,
    file: &Path,
    data_dir: &Path,
    report: Report,
) -> Result<BlockId, DiskError> {
    let _lock = FolderLock::acquire(data_dir)?;
    if ["blocks", "base"].iter().any(|name| data_dir.join(name).exists()) {
        return Err(DiskError::content(data_dir, "it holds a chain already; import into an empty folder"));
    } else if file.metadata().map_err(DiskError::at(file))?.len() > MAX_BYTES {
        return Err(DiskError::content(file, format!("it is over the limit of {MAX_BYTES} bytes")));
    }
    let mut reader = Reader::new(genesis, FileDisk::scratch(data_dir)?);
    let records = RecordFile::open_to_read(file, &label(reader.spec.id)).map_err(|error| match error {
        DiskError::Damaged { offset: 0, .. } => {
            DiskError::content(file, "it is not a file that `snapshot export` wrote")
        }
        error => error,
    })?;
    let total = records.size();
    let mut done = 0;
    let mut elections = Vec::new();
    for record in records.into_records() {
        report("verifying", done, total);
        let record = record?;
        done += record.len() as u64;
        let piece = Piece::decode(&record).map_err(|error| DiskError::content(file, error))?;
        if let Piece::Macro(block) = &piece {
            elections.extend(block.body.validators.is_some().then(|| block.clone()));
        }
        reader.take(piece).map_err(|fault| DiskError::content(file, fault))?;
        check_room(file, &reader.volume)?;
    }
    let whole = reader.download.and_then(|(joiner, start_point)| Some((joiner.state()?, start_point)));
    let (state, start_point) =
        whole.ok_or_else(|| DiskError::content(file, "it ends before its state is whole; export again"))?;
    if let Some(trusted) = trusted.filter(|trusted| elections.iter().all(|block| block.header.hash() != trusted.hash)) {
        return Err(DiskError::content(file, format!("its chain does not have the trusted election {trusted}")));
    }
    let stored_elections = Elections::open(data_dir, reader.spec)?;
    elections.iter().try_for_each(|block| stored_elections.put(block))?;
    let id = start_point.tip.id();
    Bases::new(data_dir, reader.spec.id).install(&Base::new(start_point, Place::default()), &state).map(|()| id)
}

impl Reader {
    fn new(genesis: &Genesis, volume: Volume) -> Self {
        Self {
            spec: ChainSpec::of(genesis),
            macro_chain: MacroChain::at(&Position::genesis(genesis).tip, None),
            download: None,
            volume,
        }
    }

    fn question(&self, report: Report) -> Option<Question> {
        let Some((joiner, _)) = &self.download else {
            let epoch = self.macro_chain.follower.epoch(&self.spec.params).0;
            report("elections", epoch, epoch);
            return Some(Question::Follow {
                finalized: self.macro_chain.follower.height(),
                head: None,
                query: Some(Query::Anchor),
            });
        };
        report("state", joiner.progress(), Joiner::TOTAL);
        joiner.questions().next()
    }

    fn take(&mut self, piece: Piece) -> Result<(), Fault> {
        let is_news = match (piece, &mut self.download) {
            (Piece::Macro(block), None) => {
                let is_news = self.macro_chain.advance(&self.spec, &block)?;
                let version = block.header.version;
                if is_news && version > Version::LATEST {
                    return Err(Fault(format!(
                        "its chain is at protocol version {version}; run a release that supports it"
                    )));
                }
                is_news
            }
            (Piece::History(history), None) => {
                let start_point =
                    self.macro_chain.start_point(history).ok_or_else(|| Fault("it has no macro block".into()))?;
                self.download = Some((Joiner::on(&self.volume, start_point.anchor.clone())?, start_point));
                true
            }
            (Piece::Chunk(span, chunk), Some((joiner, _))) => joiner.add(&span, chunk)?,
            _ => false,
        };
        is_news.then_some(()).ok_or_else(|| Fault("its parts are out of order".into()))
    }
}

/// At least one, so that an export ends.
fn pieces(question: &Question, answer: Answer) -> Result<Vec<Piece>, String> {
    match (question, answer) {
        (Question::Follow { finalized, .. }, Answer::Update(update)) => {
            let mut pieces: Vec<_> = update.macro_blocks.into_iter().map(Box::new).map(Piece::Macro).collect();
            if let Some(Reply::Anchor(history)) = update.reply.filter(|_| finalized.0 > 0 || !pieces.is_empty()) {
                pieces.push(Piece::History(history));
            }
            if pieces.is_empty() { Err("the node has no macro block yet".into()) } else { Ok(pieces) }
        }
        (Question::State { span, .. }, Answer::State(chunk)) => Ok(vec![Piece::Chunk(*span, chunk)]),
        (Question::State { .. }, _) => Err("the node no longer has that state; try again".into()),
        _ => Err("the node does not have all election blocks yet; try again, or use another".into()),
    }
}

fn label(chain_id: ChainId) -> Label {
    Label { kind: "albatross snapshot", version: 1, chain_id }
}
