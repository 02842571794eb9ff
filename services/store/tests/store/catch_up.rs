//! Catching up from several peers, some of which lie, lag or say nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_consensus::Stall;
use albatross_light::{Answer, Question, Reply};
use albatross_messages::Verdict;
use albatross_store::{CatchUp, Chain, Entry, Node, Options, Received, StartPoint, Step};
use albatross_testkit::{Network, short_params};
use albatross_trie::Part;
use albatross_types::*;

use crate::bench::{Store, branch};

/// Five epochs and two batches.
const END: u64 = 68;
const FULL: Options = Options { keep_epochs: Some(2), ..HISTORY };
const HISTORY: Options = Options {
    mempool_capacity: 10,
    max_version: Version::LATEST,
    trusted: None,
    keep_epochs: None,
    start_from_proof: false,
};

type Peer<'a> = Box<dyn Fn(&Question) -> Option<Answer> + 'a>;

struct Newcomer<'a> {
    store: Store<'a>,
    catch_up: CatchUp,
    options: Options,
    /// What a store would have on disk of a download.
    download: Option<(StartPoint, Vec<Vec<u8>>)>,
    elections: Vec<Height>,
    asked: Vec<(usize, Question)>,
    blamed: BTreeMap<usize, String>,
}

/// With a transfer in the first block of each batch.
fn chain(network: &Network, amount: u64) -> Store<'_> {
    let mut store = Store::new(network);
    for (nonce, end) in (0..).zip((4..=END).step_by(4)) {
        let first = network.micro(&store.position(), &[network.transfer(0, 1, amount, nonce, 1)]);
        store.accept(&branch(network, &store.position(), first, end).0);
    }
    store
}

fn blocks(store: &Store, last: u64) -> Vec<Block> {
    store.history.0[1..=last as usize].iter().map(|entry| entry.block.clone()).collect()
}

fn honest<'a>(store: &'a Store) -> Peer<'a> {
    Box::new(|question| Some(store.chain.snapshot().answer(&store.history, question).unwrap()))
}

fn liar<'a>(store: &'a Store, change: fn(&mut Answer)) -> Peer<'a> {
    Box::new(move |question| {
        let mut answer = honest(store)(question)?;
        change(&mut answer);
        Some(answer)
    })
}

impl<'a> Newcomer<'a> {
    /// It has been shown the first election block.
    fn new(source: &Store<'a>, options: Options) -> Self {
        let mut store = Store::with_options(source.network, options);
        let catch_up = CatchUp::new(source.network.spec, options);
        store.ask(source, false, None);
        Self { store, catch_up, options, download: None, elections: vec![], asked: vec![], blamed: BTreeMap::new() }
    }

    fn settle(&mut self) {
        loop {
            let has_more = self.store.run(|chain, now| self.catch_up.advance(chain, now));
            while let Some(step) = self.catch_up.poll_step() {
                match step {
                    Step::KeepElection(block) => self.elections.push(block.header.height),
                    Step::Begin(start_point) => self.download = Some((*start_point, Vec::new())),
                    Step::KeepChunk(chunk) => self.download.as_mut().unwrap().1.push(chunk),
                    Step::Abandon => self.download = None,
                    Step::Land(start_point, state) => {
                        let hash = start_point.tip.hash;
                        let block = start_point.anchor.block;
                        let outcome = Outcome::default();
                        let entry = Arc::new(Entry { hash, block, transactions: vec![], outcome, regular_blocks: 0 });
                        let root = Node::at_macro(entry, albatross_ledger::Position { tip: start_point.tip, state });
                        self.store.chain = Chain::new(self.store.network.spec, Arc::new(root), self.options);
                    }
                }
            }
            if !has_more {
                return;
            }
        }
    }

    /// Asks every peer that it wants to, and takes the answers in an order that `seed` decides.
    fn round(&mut self, peers: &[Peer], seed: u64) {
        self.settle();
        let key = |peer: usize| PeerKey([peer as u8; 32]);
        let now = self.store.now;
        let shuffled = |peer: &usize, salt: u8| Hash::untagged(&(seed, *peer, now, salt).encode());
        let mut order: Vec<usize> = (0..peers.len()).collect();
        order.sort_by_key(|peer| shuffled(peer, 0));
        let mut asked: Vec<_> =
            order.into_iter().filter_map(|at| Some((at, self.catch_up.next_question(key(at), now)?))).collect();
        asked.sort_by_key(|(peer, _)| shuffled(peer, 1));
        for (peer, question) in asked {
            let answer = peers[peer](&question).map(|answer| answer.to_message());
            let received = Received::decode(&self.store.network.spec.id, &question, answer.as_deref());
            self.catch_up.handle_answer(key(peer), &question, received, now);
            self.asked.push((peer, question));
            self.settle();
        }
        self.blamed.extend(self.catch_up.take_faults().into_iter().map(|(peer, fault)| (peer.0[0].into(), fault.0)));
        self.store.now = now + Millis(100);
    }

    #[track_caller]
    fn finish(&mut self, peers: &[Peer], seed: u64, source: &Store) {
        for _ in 0..1_000 {
            self.round(peers, seed);
            if self.catch_up.progress(self.store.now).is_none() {
                break;
            }
            assert!(matches!(self.store.chain.snapshot().stall, Some(Stall::Behind { .. })));
        }
        let ours = self.store.position();
        let theirs = source.position();
        assert_eq!((&ours.tip, ours.state.root()), (&theirs.tip, theirs.state.root()), "seed {seed}");
        assert_eq!(self.store.chain.snapshot().stall, None);
    }

    fn asked_for(&self, such: fn(&Question) -> bool) -> BTreeSet<usize> {
        self.asked.iter().filter(|(_, question)| such(question)).map(|(peer, _)| *peer).collect()
    }
}

fn is_state(question: &Question) -> bool {
    matches!(question, Question::State { .. })
}

fn is_blocks(question: &Question) -> bool {
    matches!(question, Question::Blocks { .. })
}

#[test]
fn history_node_takes_every_block_from_all_peers_at_once() {
    let network = Network::default();
    let source = chain(&network, 5);
    let mut node = Newcomer::new(&source, HISTORY);
    node.finish(&[0, 1, 2].map(|_| honest(&source)), 0, &source);

    assert_eq!(blocks(&node.store, END), blocks(&source, END));
    assert_eq!((node.asked_for(is_blocks).len(), node.asked_for(is_state).len(), node.blamed.len()), (3, 0, 0));
}

#[test]
fn full_node_takes_the_elections_and_the_state_and_then_judges_blocks() {
    let network = Network::default();
    let source = chain(&network, 5);
    let mut node = Newcomer::new(&source, FULL);
    node.finish(&[0, 1, 2].map(|_| honest(&source)), 0, &source);

    assert_eq!(node.elections, [12, 24, 36, 48, 60].map(Height));
    assert_eq!((node.asked_for(is_blocks).len(), node.asked_for(is_state).len(), node.store.appended.len()), (0, 3, 0));
    node.store.grow(END + 8);
}

#[test]
fn liars_are_named_and_the_sync_ends_from_the_one_honest_peer() {
    let network = Network::default();
    let source = chain(&network, 5);
    let fork = chain(&network, 6);
    let stale = Store::with_blocks(&network, &blocks(&source, 24));
    let peers: [Peer; 8] = [
        honest(&source),
        honest(&stale),
        Box::new(|_| None),
        liar(&source, |answer| match answer {
            Answer::State(chunk) => chunk.0.insert(0, Part::Leaf([0; 32], vec![1])),
            Answer::Blocks(blocks) => blocks[0].body.transactions[0].unsigned.fee = Amount(2),
            _ => {}
        }),
        liar(&source, |answer| match answer {
            Answer::Update(update) => {
                update.macro_blocks.iter_mut().for_each(|block| block.header.state_root = Hash::ZERO)
            }
            Answer::Blocks(blocks) => blocks.last_mut().unwrap().header.state_root = Hash::ZERO,
            _ => *answer = Answer::Lacking,
        }),
        liar(&source, |answer| match answer {
            Answer::Update(update) => update.reply = Some(Reply::Anchor(MountainRange::default())),
            _ => *answer = Answer::Lacking,
        }),
        liar(&source, |answer| {
            if let Answer::Blocks(blocks) = answer {
                blocks.truncate(1)
            }
        }),
        // Valid blocks in the right places, which follow nothing that we have.
        Box::new(|question| match question {
            Question::Blocks { first, .. } if first.0 > 1 => honest(&fork)(question),
            _ => None,
        }),
    ];
    for (options, liars) in [(FULL, vec![3, 4, 5]), (HISTORY, vec![3, 4, 5, 6])] {
        let mut ever_blamed = BTreeSet::new();
        for seed in 0..12 {
            let mut node = Newcomer::new(&source, options);
            node.finish(&peers, seed, &source);
            assert!(node.blamed.keys().all(|peer| liars.contains(peer)), "seed {seed}: {:?}", node.blamed);
            ever_blamed.extend(node.blamed.into_keys());
        }
        assert_eq!(Vec::from_iter(ever_blamed), liars);
    }
}

#[test]
fn download_goes_on_after_a_stop_and_moves_to_a_newer_state_when_nobody_has_the_old_one() {
    let network = Network::default();
    let source = chain(&network, 5);
    let earlier = Store::with_blocks(&network, &blocks(&source, END - 4));
    let mut first = Newcomer::new(&source, FULL);
    (0..5).for_each(|_| first.round(&[honest(&earlier)], 0));
    let (start_point, chunks) = first.download.unwrap();
    assert_eq!((chunks.len(), first.catch_up.progress(first.store.now).unwrap().phase), (4, "state"));

    for (peer, questions) in [(&earlier, 5..=5), (&source, 10..=20)] {
        let mut node = Newcomer::new(&source, FULL);
        let kept = chunks.iter().map(|chunk| Canonical::decode(chunk).unwrap());
        node.catch_up.resume(&node.store.chain, (start_point.clone(), None), kept, node.store.now);
        node.download = Some((start_point.clone(), chunks.clone()));
        node.finish(&[honest(peer)], 0, peer);
        assert!(questions.contains(&node.asked.iter().filter(|(_, question)| is_state(question)).count()));
    }
}

/// A node that has fetched some of the state from a peer which is one batch behind `source`.
fn partly_joined<'a>(source: &Store<'a>, earlier: &Store) -> Newcomer<'a> {
    let mut node = Newcomer::new(source, FULL);
    (0..4).for_each(|_| node.round(&[honest(earlier)], 0));
    assert_eq!(node.download.as_ref().unwrap().0.tip.header.height, Height(END - 4));
    node
}

fn fetch_slowly_for_twelve_seconds(node: &mut Newcomer, earlier: &Store) {
    for _ in 0..2 {
        node.store.now = node.store.now + Millis(6_000);
        (0..2).for_each(|_| node.round(&[honest(earlier)], 0));
    }
}

fn downloads_the_latest_state(node: &Newcomer) -> bool {
    node.download.as_ref().unwrap().0.tip.header.height == Height(END)
}

#[test]
fn a_state_that_only_the_first_peer_has_gives_way_to_the_one_that_the_next_peer_offers() {
    let network = Network::default();
    let source = chain(&network, 5);
    let earlier = Store::with_blocks(&network, &blocks(&source, END - 4));
    let mut node = partly_joined(&source, &earlier);

    node.round(&[honest(&earlier), honest(&source)], 0);
    assert!(downloads_the_latest_state(&node));
}

#[test]
fn a_peer_that_comes_late_does_not_restart_a_download_that_makes_progress() {
    let network = Network::default();
    let source = chain(&network, 5);
    let earlier = Store::with_blocks(&network, &blocks(&source, END - 4));
    let mut node = partly_joined(&source, &earlier);
    fetch_slowly_for_twelve_seconds(&mut node, &earlier);

    node.round(&[honest(&earlier), honest(&source)], 0);
    assert!(node.asked.iter().any(|(peer, _)| *peer == 1));
    assert!(!downloads_the_latest_state(&node));
}

#[test]
fn a_first_chunk_on_a_slow_link_is_awaited_for_ten_seconds_although_other_peers_have_a_newer_state() {
    let network = Network::default();
    let source = chain(&network, 5);
    let earliest = Store::with_blocks(&network, &blocks(&source, END - 8));
    let earlier = Store::with_blocks(&network, &blocks(&source, END - 4));
    let mut node = Newcomer::new(&source, FULL);
    node.round(&[honest(&earliest)], 0);
    // The download moves once just before its time for choosing ends.
    node.store.now = node.store.now + Millis(9_500);
    node.round(&[honest(&earliest), honest(&earlier)], 0);
    assert_eq!(node.download.as_ref().unwrap().0.tip.header.height, Height(END - 4));
    let slow_peer = PeerKey([1; 32]);
    assert!(is_state(&node.catch_up.next_question(slow_peer, node.store.now).unwrap()));

    // A round takes 100 ms.
    node.asked.clear();
    (0..90).for_each(|_| node.round(&[honest(&source)], 0));
    assert!(node.asked.iter().any(|(_, question)| is_state(question)));
    assert!(!downloads_the_latest_state(&node));

    (0..30).for_each(|_| node.round(&[honest(&source)], 0));
    assert!(downloads_the_latest_state(&node));
}

#[test]
fn a_pause_of_our_own_does_not_discard_a_download_that_the_peers_still_hold() {
    let network = Network::default();
    let source = chain(&network, 5);
    let earlier = Store::with_blocks(&network, &blocks(&source, END - 4));
    let mut node = partly_joined(&source, &earlier);
    let keeps_the_state: [Peer; 1] =
        [Box::new(|question| honest(if is_state(question) { &earlier } else { &source })(question))];

    node.store.now = node.store.now + Millis(60_000);
    (0..3).for_each(|_| node.round(&keeps_the_state, 0));
    assert!(!downloads_the_latest_state(&node));
    assert_eq!(node.download.unwrap().1.len(), 5);
}

#[test]
fn peers_that_lacked_the_state_are_asked_again_when_its_only_holder_has_gone_silent() {
    let network = Network::default();
    let source = chain(&network, 5);
    let earlier = Store::with_blocks(&network, &blocks(&source, END - 4));
    let mut node = partly_joined(&source, &earlier);
    fetch_slowly_for_twelve_seconds(&mut node, &earlier);

    // A round takes 100 ms. A download may stand still for 10 s, and a peer then rests for half a second.
    let peers: [Peer; 2] = [Box::new(|_| None), honest(&source)];
    (0..110).for_each(|_| node.round(&peers, 0));
    assert!(downloads_the_latest_state(&node));
    node.finish(&peers, 0, &source);
}

#[test]
fn full_node_whose_next_blocks_are_pruned_fetches_the_state_and_a_history_node_says_what_it_needs() {
    let network = Network::default();
    let source = chain(&network, 5);
    let pruned: [Peer; 1] = [liar(&source, |answer| {
        if let Answer::Blocks(_) = answer {
            *answer = Answer::Pruned { oldest: Height(60) }
        }
    })];
    let [mut full, mut history] = [FULL, HISTORY].map(|options| {
        let mut node = Newcomer::new(&source, options);
        blocks(&source, 48).iter().for_each(|block| drop(node.store.import(block)));
        node.store.ask(&source, false, None);
        node
    });
    full.finish(&pruned, 0, &source);
    (0..200).for_each(|_| history.round(&pruned, 0));
    assert!(history.catch_up.progress(history.store.now).unwrap().note.unwrap().contains("add a history node"));
}

#[test]
fn trusted_election_keeps_a_node_off_a_chain_that_old_keys_signed() {
    let network = Network::default();
    let source = chain(&network, 5);
    let fork = chain(&network, 6);
    let trusted = Some(source.history.0[36].id());

    let mut fooled = Newcomer::new(&fork, FULL);
    fooled.finish(&[honest(&fork)], 0, &fork);

    let mut full = Newcomer::new(&fork, Options { trusted, ..FULL });
    (0..5).for_each(|_| full.round(&[honest(&fork)], 0));
    assert!(full.blamed[&0].contains("in place of election block 36"), "{:?}", full.blamed);
    full.finish(&[honest(&fork), honest(&source)], 0, &source);

    let mut history = Store::with_options(&network, Options { trusted, ..HISTORY });
    history.accept(&blocks(&fork, 35));
    assert!(
        matches!(history.import(&fork.history.0[36].block), Verdict::Invalid(reason) if reason.contains("trusted"))
    );
    assert!(matches!(history.chain.snapshot().stall, Some(Stall::Behind { height: Height(36), .. })));
}

#[test]
fn download_from_before_the_trusted_election_was_set_is_not_resumed() {
    let network = Network::default();
    let source = chain(&network, 5);
    let fork = chain(&network, 6);
    let mut fooled = Newcomer::new(&fork, FULL);
    (0..3).for_each(|_| fooled.round(&[honest(&fork)], 0));

    let mut node = Newcomer::new(&source, Options { trusted: Some(source.history.0[36].id()), ..FULL });
    node.catch_up.resume(&node.store.chain, (fooled.download.unwrap().0, None), std::iter::empty(), node.store.now);
    node.finish(&[honest(&fork), honest(&source)], 0, &source);
}

#[test]
fn trusted_block_with_a_false_certificate_is_refused() {
    let network = Network::default();
    let source = chain(&network, 5);
    let mut node = Newcomer::new(&source, Options { trusted: Some(source.history.0[36].id()), ..FULL });
    let peer = liar(&source, |answer| {
        if let Answer::Blocks(blocks) = answer {
            blocks[0].justification = blocks[1].justification.clone();
        }
    });
    node.round(&[peer], 0);
    assert!(node.blamed[&0].contains("its certificate fails"), "{:?}", node.blamed);
}

#[test]
fn clock_that_is_set_back_holds_nothing_up() {
    let network = Network::default();
    let source = chain(&network, 5);
    let mut node = Newcomer::new(&source, FULL);
    node.round(&[Box::new(|_| None)], 0);
    node.store.now = node.store.now.minus(Millis(3_600_000));
    node.finish(&[honest(&source)], 0, &source);
}

#[test]
fn full_node_that_is_one_batch_behind_also_asks_for_the_blocks() {
    let network = Network::default();
    let source = Store::with_blocks(&network, &network.grow(&network.start(), 4).0);
    let mut node = Newcomer::new(&source, FULL);
    node.round(&[honest(&source)], 0);
    assert_eq!(node.store.ask(&source, true, None).imported, 4);
    node.finish(&[], 0, &source);
}

#[test]
fn ordinary_sync_stands_back_for_half_of_the_time_that_the_lanes_have_gained_and_two_seconds_at_most() {
    for separation in [200, 10_000].map(Millis) {
        let network = Network::new(4, Params { block_separation: separation, ..short_params() });
        let (blocks, _) = network.grow(&network.start(), 8);
        let source = Store::with_blocks(&network, &blocks);
        let mut node = Newcomer::new(&source, HISTORY);
        let fetches_alone = |node: &Newcomer| node.store.chain.snapshot().sync_request(true, None).wanted.is_some();
        node.round(&[honest(&source)], 0);
        assert!(fetches_alone(&node));

        let moved = node.store.now;
        node.round(&[honest(&source)], 0);
        assert_eq!(node.store.finalized(), Height(4));
        let gained = blocks[3].header.timestamp.since(network.genesis.timestamp_ms);
        let lead = if separation == Millis(200) { gained.0 / 2 } else { 2_000 };
        for (pause, is_fetching) in [(lead - 1, false), (lead, true)] {
            node.store.now = moved + Millis(pause);
            node.settle();
            assert_eq!(fetches_alone(&node), is_fetching);
        }
        assert_eq!(node.store.ask(&source, true, None).imported, 4);
        node.finish(&[], 0, &source);
    }
}

#[test]
fn full_node_that_finds_no_proof_says_so_and_follows_the_election_blocks() {
    let network = Network::default();
    let source = chain(&network, 5);
    let mut node = Newcomer::new(&source, Options { start_from_proof: true, ..FULL });
    (0..20).for_each(|_| node.round(&[honest(&source)], 0));
    assert!(
        node.catch_up.progress(node.store.now).unwrap().note.unwrap().contains("no peer has a sound recursive proof")
    );
    node.finish(&[honest(&source)], 0, &source);
    assert_eq!(node.elections.len(), 5);
}

#[test]
fn new_full_node_starts_from_the_proof_although_it_fetches_blocks_first_and_an_epoch_is_one_batch() {
    for batches_per_epoch in [1, 3] {
        let network = Network::new(4, Params { batches_per_epoch, ..albatross_testkit::short_params() });
        let source = chain(&network, 5);
        let options = Options { start_from_proof: true, ..FULL };
        let mut node = Newcomer { store: Store::with_options(&network, options), ..Newcomer::new(&source, options) };
        let early_answer = source.answer(&node.store.chain.snapshot().sync_request(true, None));
        assert!(!early_answer.blocks.is_empty());

        for _ in 0..3 {
            node.store.ask(&source, true, None);
            node.settle();
        }
        node.store.import_sync(early_answer);
        node.finish(&[honest(&source)], 0, &source);
        assert!(matches!(node.asked[0].1, Question::Proof { .. }), "{:?}", node.asked[0]);
        assert_eq!((node.asked_for(is_state).len(), node.store.appended.len()), (1, 0));
    }
}

#[test]
fn new_full_node_fetches_the_first_batch_of_a_new_chain_as_any_node_does() {
    let network = Network::default();
    let source = Store::with_blocks(&network, &network.grow(&network.start(), 3).0);
    assert_eq!(Store::with_options(&network, FULL).ask(&source, true, None).imported, 3);
}

#[test]
fn node_that_lacks_a_later_version_says_so_before_it_asks_for_blocks_or_a_state_and_blames_nobody() {
    let network = Network::default();
    let mut source = Store::new(&network);
    source.grow(36);
    let signals = [0, 1, 2, 3].map(|n| crate::bench::signal(&network, n, 0, Signal::Version(Version::THIRD)));
    source.accept([&network.micro(&source.position(), &signals)]);
    source.grow(END);

    for options in [HISTORY, FULL] {
        let mut node = Newcomer::new(&source, Options { max_version: Version(2), ..options });
        (0..20).for_each(|_| node.round(&[honest(&source), honest(&source)], 0));
        assert_eq!(node.store.chain.snapshot().stall, Some(Stall::NeedsVersion(Version::THIRD)));
        assert_eq!((node.asked_for(is_blocks).len(), node.asked_for(is_state).len(), node.blamed.len()), (0, 0, 0));
        assert!(node.catch_up.progress(node.store.now).is_none());
    }

    // Ordinary sync never sends a block of a new version in the same answer as the one that brings that version.
    let behind = Store::with_blocks(&network, &blocks(&source, 50));
    let answer = source.answer(&behind.chain.snapshot().sync_request(true, None));
    assert_eq!(answer.blocks.last().map(|block| (block.header.height.0, block.header.version.0)), Some((60, 3)));
}
