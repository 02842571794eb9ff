//! When the client changes server, and when it gives up.

use albatross_light::client::{Request, Start, Step};
use albatross_light::{Answer, Reply, Update};
use albatross_testkit::{BALANCE, Network, short_params};
use albatross_types::*;

use crate::bench::*;
use crate::server::Server;

const HOUR: Millis = Millis(3_600_000);

fn spoil_proof(update: &mut Update) {
    let Some(Reply::Entry(proof)) = &mut update.reply else { panic!("{update:?}") };
    proof.leaf.as_mut().unwrap().1[0] ^= 1;
}

#[test]
fn liar_is_never_asked_again() {
    let server = chain().paying(5, 0).to(4);
    let mut bench = Bench::new(2);
    let report = bench.run(&[lying(&server, spoil_proof), honest(&server)], payee(false), server.time()).unwrap();
    assert_eq!(balance(&report).0, BALANCE.0 + 5);
    assert_says(bench.notices(), "server0 lied");

    let failure = bench.run(&[honest(&server), silent()], payee(false), server.time()).unwrap_err();
    assert_eq!(bench.asked, [0, 1, 1, 1, 1]);
    assert!(!failure.is_lasting());
    assert_says(failure.to_string(), "state root of block 4; server1 gave no answer: timed out");
}

#[test]
fn silent_lacking_and_pruned_servers_are_changed_and_the_good_one_is_kept() {
    let server = chain().to(16);
    let servers: [Behaviour; 4] = [
        silent(),
        Box::new(|_| Ok(Answer::Lacking)),
        Box::new(|_| Ok(Answer::Pruned { oldest: Height(13) })),
        honest(&server),
    ];
    let mut bench = Bench::new(4);
    assert_eq!(bench.run(&servers, payee(false), server.time()).unwrap().block.height, Height(16));
    assert_says(bench.notices(), "server2 keeps no block under 13");
    bench.go_on(&servers, server.time()).unwrap();
    assert_eq!(bench.asked, [0, 1, 2, 3, 3]);
}

#[test]
fn server_that_failed_is_tried_again_when_polling_goes_on() {
    let server = chain().to(4);
    let mut bench = Bench::new(1);
    bench.run(&[silent()], payee(false), server.time()).unwrap_err();
    assert!(matches!(bench.client.poll(server.time()), Step::Wait(_)));
    assert_eq!(balance(&bench.go_on(&[honest(&server)], server.time()).unwrap()), BALANCE);
    assert_eq!(bench.client.servers()[0].trouble, None);
}

#[test]
fn stale_server_is_changed() {
    let old = chain().to(4);
    let new = old.clone().with(|network, parent| network.micro_with(parent, HOUR.0, &[], &[])).paying(5, 0).to(8);
    for head in [false, true] {
        let mut bench = Bench::new(2);
        let report = bench.run(&[honest(&old), honest(&new)], payee(head), new.time()).unwrap();
        assert_eq!((balance(&report).0, report.is_stale), (BALANCE.0 + 5, false));
        assert_says(bench.notices(), "server0 is stale: its block 4 is 1h 4s old");
    }
}

#[test]
fn newest_answer_is_flagged_if_all_servers_are_stale() {
    let older = chain().to(4);
    let old = chain().to(8);
    let servers = [honest(&older), honest(&old), honest(&older), silent()];
    let report = Bench::new(4).run(&servers, payee(false), old.time() + HOUR).unwrap();
    assert_eq!((report.block.height, report.is_stale), (Height(8), true));
}

#[test]
fn server_without_progress_is_changed_even_by_a_slow_clock() {
    let stuck = chain().to(4);
    let moving = chain().to(8);
    let servers = [honest(&stuck), honest(&moving)];
    let mut bench = Bench::new(2);
    let slow = stuck.time().minus(HOUR);
    for (now, height) in [(slow, 4), (slow + Millis(1_000), 4), (slow + Millis(60_000), 8)] {
        assert_eq!(bench.go_on(&servers, now).unwrap().block.height, Height(height));
    }
}

#[test]
fn server_that_is_behind_is_changed_and_is_no_liar() {
    let ahead = chain().to(8).paying(5, 0).to(10);
    for behind in [chain().to(4), chain().to(8), chain().to(8).paying(5, 0)] {
        let mut bench = Bench::new(2);
        bench.ask(&ahead, HEAD);
        let report = bench.run(&[honest(&behind), honest(&ahead)], payee(true), ahead.time()).unwrap();
        assert_eq!((report.block.height, &bench.asked[..]), (Height(10), &[0, 0, 1][..]));
        assert!(!bench.client.servers()[0].has_lied());
    }
}

#[test]
fn endless_promises_and_unasked_answers_are_lies() {
    let now = chain().time();
    assert_says(lie_of(Box::new(|_| Ok(Answer::Update(Box::default()))), HEAD, now), "sent no new one");
    assert_says(lie_of(Box::new(|_| Ok(Answer::Blocks(Vec::new()))), HEAD, now), "another question");
}

#[test]
fn server_that_hands_out_elections_one_by_one_is_left() {
    let server = chain().to(40);
    let drip = |update: &mut Update| {
        *update = Update { macro_blocks: update.macro_blocks[..1].to_vec(), ..Update::default() };
    };
    let mut bench = Bench::new(2);
    bench.run(&[lying(&server, drip), honest(&server)], HEAD, server.time()).unwrap();
    assert_eq!(bench.asked, [0, 1]);
}

#[test]
fn long_chain_comes_in_several_answers_with_an_estimate_between_them() {
    let network = Network::new(1, Params { slots: 1, blocks_per_batch: 2, batches_per_epoch: 1, ..short_params() });
    let server = Server::new(&network).to(2 * 160);
    let mut bench = Bench::starting(&network, Start::Genesis, 2);
    let now = server.time();
    let Step::Ask(ask) = bench.client.poll(now.minus(Millis(4_000))) else { panic!("it must ask") };
    bench.client.handle_answer(&ask, Ok((server.answer(&ask.question), 0)), now);
    let progress = bench.client.progress(now).unwrap();
    assert_eq!((progress.done, progress.total, progress.time_left), (128, 160, Millis(1_000)));
    assert_eq!(bench.go_on(&[honest(&server), silent()], now).unwrap().totals.elections, 160);
    assert_eq!((bench.client.progress(now), bench.asked), (None, vec![0]));
}

#[test]
fn late_answer_to_an_abandoned_request_is_ignored() {
    let server = chain().to(4);
    let mut bench = Bench::new(1);
    bench.client.request(payee(false));
    let Step::Ask(old) = bench.client.poll(server.time()) else { panic!("it must ask") };
    let validator = albatross_light::client::Subject::Validator(NETWORK.identities[0].address);
    bench.client.request(Request { subject: Some(validator), head: false });
    bench.client.handle_answer(&old, Ok((server.answer(&old.question), 0)), server.time());
    assert_eq!(bench.go_on(&[honest(&server)], server.time()).unwrap().to_json()["status"], "active");
}
