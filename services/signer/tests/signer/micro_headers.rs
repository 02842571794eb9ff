//! One micro header for each height and parent seed.

use albatross_messages::RefusalKind::{Conflict, Invalid, UnknownValidator};
use albatross_messages::{SignRequest, Signed};
use albatross_testkit::{Network, short_params};
use albatross_types::*;

use crate::bench::{Bench, micro, secrets};

#[test]
fn seed_and_signature_make_a_valid_block() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let start = network.start();
    let block = network.micro(&start, &[]);
    let validator = start.tip.producer_of(&block.header).address;

    let seed = bench.sign(SignRequest::Seed { validator, height: Height(1), parent_seed: start.tip.header.seed });
    assert_eq!(seed, Ok(Signed::Seed(block.header.seed, *block.header.seed_proof().unwrap())));
    let Ok(Signed::Signature(signature)) = bench.sign(micro(&start.tip, &block)) else { panic!("no signature") };
    assert_eq!(start.tip.check_justification(&network.spec, &block.header, &Justification::Owner(signature)), Ok(()));
}

#[test]
fn second_header_on_one_parent_seed_is_refused_also_after_a_restart() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let start = network.start();
    let [first, second] = [0, 1].map(|delay| micro(&start.tip, &network.micro_with(&start, delay, &[], &[])));
    bench.sign(first).unwrap();

    assert_eq!(bench.refusal(second.clone()), Conflict);
    assert_eq!(bench.restart().refusal(second), Conflict);
}

#[test]
fn repeated_request_gets_the_same_signature_also_after_a_restart() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let start = network.start();
    let request = micro(&start.tip, &network.micro(&start, &[]));
    let answer = bench.sign(request.clone()).unwrap();
    let journal = bench.journal_bytes();

    assert_eq!(bench.sign(request.clone()), Ok(answer.clone()));
    assert_eq!(bench.journal_bytes(), journal, "a replay records nothing");
    let mut bench = bench.restart();
    let journal = bench.journal_bytes();
    assert_eq!(bench.sign(request), Ok(answer));
    assert_eq!(bench.journal_bytes(), journal, "a replay records nothing");
}

#[test]
fn height_that_a_skip_block_brings_back_is_signed_again() {
    let network = Network::new(1, short_params());
    let mut bench = Bench::new(&network);
    let start = network.start();
    let [late, skipped] =
        [network.micro(&start, &[]), network.skip(&start)].map(|block| network.execute(&start, &block).position);

    bench.sign(micro(&late.tip, &network.micro(&late, &[]))).unwrap();
    bench.sign(micro(&skipped.tip, &network.micro(&skipped, &[]))).unwrap();
    for parent in [late, skipped] {
        assert_eq!(bench.refusal(micro(&parent.tip, &network.micro_with(&parent, 1, &[], &[]))), Conflict);
    }
}

#[test]
fn header_on_a_sibling_of_the_parent_is_refused() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let start = network.start();
    let [left, right] =
        [0, 1].map(|delay| network.execute(&start, &network.micro_with(&start, delay, &[], &[])).position);

    bench.sign(micro(&left.tip, &network.micro(&left, &[]))).unwrap();
    assert_eq!(bench.refusal(micro(&right.tip, &network.micro(&right, &[]))), Conflict);
}

#[test]
fn made_up_seed_earns_no_second_signature() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let start = network.start();
    bench.sign(micro(&start.tip, &network.micro(&start, &[]))).unwrap();
    let mut rival = network.micro_with(&start, 1, &[], &[]);

    let validator = start.tip.producer_of(&rival.header).address;
    let header = rival.header.clone();
    let request = SignRequest::MicroHeader { validator, header, parent_seed: Seed([7; 32]) };
    assert_eq!(bench.refusal(request), Invalid);

    rival.header.seed = Seed([7; 32]);
    assert_eq!(bench.refusal(micro(&start.tip, &rival)), Invalid);
}

#[test]
fn skip_and_macro_headers_are_not_signed_as_micro_headers() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let start = network.start();
    let (_, last) = network.grow(&start, 3);

    assert_eq!(bench.refusal(micro(&start.tip, &network.skip(&start))), Invalid);
    assert_eq!(bench.refusal(micro(&last.tip, &network.next(&last))), Invalid);
    assert_eq!(bench.refusal(micro(&last.tip, &network.micro(&last, &[]))), Invalid);
}

#[test]
fn unloading_and_loading_keys_forgets_nothing() {
    let network = Network::new(1, short_params());
    let mut bench = Bench::new(&network);
    let start = network.start();
    let [first, second] = [0, 1].map(|delay| micro(&start.tip, &network.micro_with(&start, delay, &[], &[])));
    bench.sign(first).unwrap();

    bench.signer.set_keys([]);
    assert_eq!(bench.refusal(second.clone()), UnknownValidator);
    bench.signer.set_keys([secrets(0)]);
    assert_eq!(bench.refusal(second), Conflict);
}

#[test]
fn request_after_a_refusal_is_served() {
    let network = Network::default();
    let mut bench = Bench::new(&network);
    let start = network.start();
    let validator = network.identities[4].address;
    let parent_seed = start.tip.header.seed;

    assert_eq!(bench.refusal(SignRequest::Seed { validator, height: Height(1), parent_seed }), UnknownValidator);
    bench.sign(micro(&start.tip, &network.micro(&start, &[]))).unwrap();
}
