//! A journal that lacks a validator's past signs only once it knows that its batch is the network's.

use albatross_messages::RefusalKind::{OutsideBatch, Paused};
use albatross_signer::OfflineJournal;
use albatross_testkit::Network;
use albatross_types::*;

use crate::bench::{Bench, START, ballot, vote};
use crate::custody::{everyones_prevote, listen, moved, report, wary, with_custody};

const HOUR: Millis = Millis(3_600_000);

/// The first macro block, stamped with `time`.
fn macro_block_at(network: &Network, time: Timestamp) -> Block {
    let (_, parent) = network.grow(&network.start(), 3);
    let delay = time.since(parent.tip.next_due(&network.spec.params));
    let Proposal { header, body, .. } = network.proposal(&parent, 0, delay.0);
    network.seal(&parent.tip, header, body)
}

fn id_of(block: &Block) -> BlockId {
    BlockId { height: block.header.height, hash: block.header.hash() }
}

fn an_hour_after_genesis(network: &Network, floor: u64) -> Bench<'_> {
    let mut bench = with_custody(network, wary(floor));
    bench.now = START + HOUR;
    bench
}

#[track_caller]
fn assert_waits_for_a_new_block(bench: &mut Bench) {
    assert_eq!(listen(bench, 1_000), None);
    let reason = report(bench, &[]).unwrap();
    assert!(reason.contains("waiting for a new macro block") && reason.contains("confirm-stall"), "{reason}");
}

#[test]
fn empty_reports_do_not_let_a_new_journal_sign_in_the_first_batch() {
    let network = Network::default();
    let mut bench = an_hour_after_genesis(&network, 0);

    assert_waits_for_a_new_block(&mut bench);
    assert_eq!(bench.refusal(vote(&network, ballot(0, Step::Precommit, None))), Paused);
}

#[test]
fn a_floor_that_is_too_low_does_not_let_it_sign_after_an_old_block() {
    let network = Network::default();
    let mut bench = an_hour_after_genesis(&network, 4);
    bench.show(&macro_block_at(&network, START)).unwrap();

    assert_waits_for_a_new_block(&mut bench);
}

#[test]
fn a_block_is_new_only_if_it_is_stamped_half_the_listening_after_the_first_report() {
    let network = Network::default();
    for (after_first_report, is_new) in [(4_999, false), (5_000, true)] {
        let mut bench = an_hour_after_genesis(&network, 0);
        report(&mut bench, &[]);
        let block = macro_block_at(&network, bench.now + Millis(after_first_report));
        assert_waits_for_a_new_block(&mut bench);

        bench.show(&block).unwrap();
        assert_eq!(report(&mut bench, &[]).is_none(), is_new);
        let refusal = bench.refusal(vote(&network, ballot(0, Step::Precommit, None)));
        assert_eq!(refusal, if is_new { OutsideBatch } else { Paused });
    }
}

#[test]
fn a_slow_clock_that_is_set_right_while_it_listens_makes_no_old_block_new() {
    let network = Network::default();
    let mut bench = with_custody(&network, wary(0));
    report(&mut bench, &[]);
    bench.now = START + HOUR;
    bench.show(&macro_block_at(&network, START + Millis(60_000))).unwrap();

    assert_waits_for_a_new_block(&mut bench);
}

#[test]
fn an_import_and_a_resumed_journal_wait_for_a_new_block_too() {
    let network = Network::default();
    assert_waits_for_a_new_block(&mut moved(Bench::new(&network), Bench::new(&network)));

    let mut halted = Bench::new(&network);
    report(&mut halted, &[everyones_prevote(&network)]).unwrap();
    assert_waits_for_a_new_block(&mut halted.offline(|journal| _ = journal.resume().unwrap()));
}

#[test]
fn a_confirmed_stall_counts_only_at_its_own_block() {
    let network = Network::default();
    let block = macro_block_at(&network, START);
    let mut bench = an_hour_after_genesis(&network, 0).stalled_at(id_of(&block));
    assert_waits_for_a_new_block(&mut bench);
    bench.show(&block).unwrap();
    assert_eq!(report(&mut bench, &[]), None);

    let mistaken = BlockId { hash: Hash::ZERO, ..id_of(&block) };
    let mut bench = an_hour_after_genesis(&network, 0).stalled_at(mistaken);
    bench.show(&block).unwrap();
    assert_waits_for_a_new_block(&mut bench);

    let mut bench = an_hour_after_genesis(&network, 0).stalled_at_genesis();
    bench.show(&block).unwrap();
    assert_waits_for_a_new_block(&mut bench);
}

#[test]
fn a_confirmed_stall_counts_only_for_the_validators_that_it_names() {
    let network = Network::default();
    let genesis = network.start().tip.id();
    let other = network.identities[1].address;
    let mut bench = an_hour_after_genesis(&network, 0)
        .offline(|journal| journal.confirm_stall(genesis, [other].into(), false).unwrap());

    assert_waits_for_a_new_block(&mut bench);
    assert!(bench.signer.paused().iter().all(|(validator, _)| *validator != other));
}

#[test]
fn a_stall_that_contradicts_the_journal_is_refused_and_a_floor_is_lowered_only_on_request() {
    let network = Network::default();
    let genesis = network.start().tip.id();
    let confirm = |journal: &mut OfflineJournal, block, lower_floor| {
        let validators = [network.identities[0].address].into();
        journal.confirm_stall(block, validators, lower_floor).err().map(|error| error.to_string())
    };

    let mut ahead = Bench::new(&network);
    ahead.show(&macro_block_at(&network, START)).unwrap();
    ahead.offline(|journal| {
        assert!(confirm(journal, genesis, true).unwrap().contains("is not stalled at"));
        let micro_block = BlockId { height: Height(5), hash: Hash::ZERO };
        assert!(confirm(journal, micro_block, true).unwrap().contains("not the height of a macro block"));
    });
    an_hour_after_genesis(&network, 8)
        .offline(|journal| assert!(confirm(journal, genesis, true).unwrap().contains("was past height 0")));

    let mut bench = an_hour_after_genesis(&network, 4).offline(|journal| {
        assert!(confirm(journal, genesis, false).unwrap().contains("--lower-floor"));
        assert_eq!(confirm(journal, genesis, true), None);
    });
    assert_eq!(listen(&mut bench, 1_000), Some(10_000));
    bench.sign(vote(&network, ballot(0, Step::Precommit, None))).unwrap();
}
