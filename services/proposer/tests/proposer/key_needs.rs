//! When keys are missing, and when old ones may go.

use albatross_consensus::ChainView;
use albatross_messages::SignerStatus;
use albatross_proposer::KeyNeed::{self, MissingNext, MissingNow, Outgoing, Removable, Unused};
use albatross_proposer::KeyNeeds;
use albatross_testkit::{Identity, Network, view};
use albatross_types::*;

struct Bench {
    params: Params,
    needs: KeyNeeds,
    view: ChainView,
    signer: SignerStatus,
    /// The keys that our validator is elected with at first.
    first: ValidatorKeys,
}

impl Bench {
    /// In the first batch of the second epoch.
    fn new() -> Self {
        let network = Network::default();
        let params = network.spec.params;
        let (_, election) = network.grow(&network.start(), params.blocks_per_epoch());
        let Member { address, keys, .. } = election.tip.validators.members()[0];
        let registered = vec![election.state.validator(&address).unwrap()];
        let view = ChainView { registered, ..view(&election.tip, &election.tip) };
        let signer = SignerStatus {
            chain_id: network.spec.id,
            finalized: view.finalized.height,
            keys: vec![(address, keys)],
            paused: Vec::new(),
        };
        Self { params, needs: KeyNeeds::default(), view, signer, first: keys }
    }

    fn address(&self) -> Address {
        self.view.registered[0].address
    }

    fn load(&mut self, keys: &[ValidatorKeys]) {
        self.signer.keys = keys.iter().map(|keys| (self.address(), *keys)).collect();
    }

    fn review(&mut self, attested: u64) -> Vec<KeyNeed> {
        let notes = self.needs.review(&self.params, &self.view, &self.signer, Epoch(attested));
        let mut needs: Vec<_> = notes.iter().map(|note| note.need).collect();
        needs.sort();
        needs
    }
}

fn spare_keys() -> ValidatorKeys {
    Identity::new(99).proven_keys().keys()
}

#[test]
fn replaced_keys_are_kept_while_they_hold_slots() {
    let mut bench = Bench::new();
    assert_eq!(bench.review(1), []);
    bench.view.registered[0].keys = spare_keys();
    assert_eq!(bench.review(1), [MissingNext, Outgoing]);
    bench.load(&[spare_keys()]);
    assert_eq!(bench.review(1), [MissingNow]);
}

#[test]
fn unused_keys_may_go_once_that_is_final_and_the_last_election_is_attested() {
    let mut bench = Bench::new();
    bench.load(&[bench.first, spare_keys()]);
    bench.view.registered[0].keys = spare_keys();
    bench.review(1);
    bench.view.registered[0].keys = bench.first;
    bench.view.head.height = bench.view.head.height.next();
    assert_eq!(bench.review(1), [Outgoing]);

    bench.view.finalized.height = bench.params.next_macro(bench.view.finalized.height);
    assert_eq!(bench.review(0), [Outgoing]);
    assert_eq!(bench.review(1), [Removable]);
}

#[test]
fn keys_that_await_their_first_registration_are_not_called_old() {
    let mut bench = Bench::new();
    bench.signer.keys = vec![(Identity::new(99).address, spare_keys())];
    assert_eq!(bench.review(1), []);
}

#[test]
fn the_last_key_file_of_an_elected_validator_is_missed_unless_it_was_exported() {
    for (is_exported, expected) in [(false, &[MissingNow][..]), (true, &[])] {
        let mut bench = Bench::new();
        bench.signer.paused.extend(is_exported.then(|| (bench.address(), "exported".into())));
        bench.review(1);
        bench.load(&[]);
        bench.signer.paused.clear();
        assert_eq!(bench.review(1), expected);
        assert_eq!(bench.review(1), expected);
    }
}

#[test]
fn keys_that_are_added_for_a_change_are_not_called_old_unless_they_were_registered() {
    let mut bench = Bench::new();
    bench.review(1);
    bench.load(&[bench.first, spare_keys()]);
    assert_eq!(bench.review(1), [Unused]);

    bench.view.registered[0].keys = spare_keys();
    assert_eq!(bench.review(1), [Outgoing]);
    bench.view.registered[0].keys = bench.first;
    assert_eq!(bench.review(1), [Removable]);
}
