use std::time::Duration;

use albatross_chain::{LEAST_BACKLOG, Node, Options};
use albatross_crypto::with_stand_in_signatures;
use albatross_testkit::Network;
use albatross_types::{Amount, Canonical, Hash, Signal, Transaction};
use tonic::Code;

use super::admission_queue::{ALLOWANCE, ALLOWANCE_PER_SECOND, MAX_DELAY, MAX_UNDER_WAY, WORKER_SHARE};
use super::recent::GENERATION;
use super::*;

fn decoded(network: &Network, transactions: &[Transaction]) -> Vec<Result<Decoded, Rejection>> {
    transactions.iter().map(|transaction| decode(&network.spec.id, &transaction.encode())).collect()
}

fn chain_with(network: &Network, pending: impl Iterator<Item = Transaction>) -> Chain {
    let mut chain = Chain::new(network.spec, Arc::new(Node::genesis(&network.genesis)), Options::default());
    let decoded = pending.map(|transaction| Ok(Decoded { hash: transaction.hash(), transaction, is_known: true }));
    let checked = check_decoded(&network.spec.id, decoded.collect());
    let admissions = chain.submit_transactions(checked, false, network.genesis.timestamp_ms);
    assert!(admissions.iter().all(|admission| matches!(admission, Admission::Added(_))));
    chain
}

/// Which of the transactions are known, or the refusal.
fn prepared(network: &Network, chain: &Chain, source: Source, all: &[Transaction]) -> Result<Vec<bool>, Code> {
    let (reply, mut answer) = oneshot::channel();
    match prepare(chain, vec![Submission { transactions: decoded(network, all), source, reply }]).pop() {
        Some(kept) => Ok(kept.transactions.iter().flatten().map(|decoded| decoded.is_known).collect()),
        None => Err(answer.try_recv().expect("it has a reply").expect_err("it is refused").code()),
    }
}

#[test]
fn a_lone_submission_starts_at_once_and_those_behind_it_are_checked_together() {
    let now = Instant::now();
    let mut queue = AdmissionQueue::new(2, now);
    assert!(queue.join('a', 1, now));
    let (first, group) = queue.take_group().expect("one waits");
    assert_eq!(group, ['a']);
    assert!(!queue.join('b', 100, now) && !queue.join('c', 100, now));
    assert!(queue.join('d', WORKER_SHARE, now), "there is work for a second core");
    assert!(!queue.join('e', 4_096, now) && !queue.join('f', 1, now), "there is no third");

    queue.finish(first, 0);
    for expected in [&['b', 'c', 'd', 'e'][..], &['f']] {
        let (ticket, group) = queue.take_group().expect("more wait");
        assert_eq!(group, expected);
        queue.finish(ticket, 0);
    }
    assert!(queue.take_group().is_none() && queue.take_group().is_none());
    assert!(queue.join('g', 0, now), "both workers have ended");
}

#[test]
fn users_are_refused_only_while_the_node_is_both_behind_and_busy() {
    let start = Instant::now();
    let mut queue = AdmissionQueue::new(1, start);
    let late = start + 2 * MAX_DELAY;
    queue.join((), 4_096, start);
    let (ticket, _) = queue.take_group().expect("one waits");
    assert_eq!(queue.screen(Source::User, 10 * 4_096, start + MAX_DELAY), Ok(()), "busy, but not behind");

    let refusal = queue.screen(Source::User, ALLOWANCE_PER_SECOND, late).expect_err("it is both");
    assert!(refusal.contains("4096 have waited up to 1000 ms"), "{refusal}");
    assert_eq!((queue.screen(Source::Peer, 4_096, late), queue.screen(Source::Signal, 1, late)), (Ok(()), Ok(())));

    let much_later = late + Duration::from_secs(3_600);
    assert_eq!(queue.screen(Source::User, ALLOWANCE, much_later), Ok(()), "behind, but not busy");
    assert!(queue.screen(Source::User, 1, much_later).is_err());
    assert_eq!(queue.screen(Source::Signal, 1, much_later), Ok(()));
    queue.finish(ticket, 0);
    assert_eq!(queue.screen(Source::User, 4_096, much_later), Ok(()), "it has caught up");
}

#[test]
fn gossip_crowds_users_out_only_if_the_mempool_takes_it() {
    for (added, is_refused) in [(0, false), (2 * ALLOWANCE, true)] {
        let start = Instant::now();
        let mut queue = AdmissionQueue::new(1, start);
        for _ in 0..2 {
            assert_eq!(queue.screen(Source::Peer, 2 * ALLOWANCE, start), Ok(()));
            queue.join((), 2 * ALLOWANCE, start);
        }
        let (ticket, _) = queue.take_group().expect("two wait");
        queue.finish(ticket, added);
        assert_eq!(queue.screen(Source::User, 4_096, start + 2 * MAX_DELAY).is_err(), is_refused);
    }
}

#[test]
fn the_wait_has_a_limit_for_peers_too() {
    let now = Instant::now();
    let mut queue = AdmissionQueue::new(1, now);
    queue.join((), MAX_UNDER_WAY - 1, now);
    assert!(queue.screen(Source::Peer, 1, now).is_ok() && queue.screen(Source::Peer, 2, now).is_err());
    queue.join((), 1, now);
    assert_eq!(queue.screen(Source::Signal, 1, now), Ok(()));
}

#[test]
fn only_a_lone_signal_counts_as_one() {
    let network = Network::default();
    let identity = &network.identities[0];
    let id = &network.spec.id;
    let operation = Operation::Signal { validator: identity.address, signal: Signal::Reactivate };
    let signal = network.sign(&identity.signing, 0, 0, operation).encode();
    assert_eq!(source_of(id, std::slice::from_ref(&signal), true), Source::Signal);
    assert_eq!(source_of(id, std::slice::from_ref(&signal), false), Source::Peer);
    assert_eq!(source_of(id, &[signal.clone(), signal], true), Source::User);
    assert_eq!(source_of(id, &[network.transfer(0, 1, 1, 0, 1).encode()], true), Source::User);
}

#[test]
fn a_recent_transaction_is_not_checked_again_until_it_is_forgotten() {
    let network = Network::default();
    let mut recent = Recent::default();
    let mut forged = [0, 1].map(|nonce| network.transfer(0, 1, 1, nonce, 1));
    forged.iter_mut().for_each(|transaction| transaction.unsigned.fee = Amount(2));
    let all = [forged[0].clone(), forged[1].clone(), network.transfer(0, 1, 1, 2, 1)];
    let passes = |recent: &Recent| {
        let mut all = decoded(&network, &all);
        recent.mark(all.iter_mut().flatten());
        check_decoded(&network.spec.id, all).iter().map(Result::is_ok).collect::<Vec<_>>()
    };
    assert_eq!(passes(&recent), [false, false, true]);

    // Only a check that is left out lets a forgery pass.
    recent.note([forged[0].hash()].into_iter());
    let others: Vec<_> = (0..2 * GENERATION).map(|number| Hash::untagged(&number.to_le_bytes())).collect();
    recent.note(others[..GENERATION].iter().copied());
    assert_eq!(passes(&recent), [true, false, true]);
    recent.note(others[GENERATION..].iter().copied());
    assert_eq!(passes(&recent), [false, false, true]);
}

#[test]
fn pending_and_included_transactions_are_known() {
    let network = Network::default();
    let all = [0, 1, 2].map(|nonce| network.transfer(0, 1, 1, nonce, 1));
    let mut chain = chain_with(&network, [all[1].clone()].into_iter());
    chain.replay(network.micro(&network.start(), &all[..1])).expect("it is valid");
    assert_eq!(prepared(&network, &chain, Source::Peer, &all), Ok(vec![true, true, false]));
}

#[test]
fn a_backlog_turns_away_users_who_pay_no_more_until_blocks_show_that_it_will_clear() {
    with_stand_in_signatures(|| {
        let network = Network::default();
        let key = albatross_testkit::key("account", 0);
        let template = network.transfer(0, 1, 1, 0, 1);
        let transfer = |nonce| network.sign(&key, nonce, 1, template.unsigned.operation.clone());
        let pending: Vec<_> = (0..LEAST_BACKLOG as u64 + 1_500).map(transfer).collect();
        let [cheap, dear] = [1, 2].map(|fee| [network.transfer(1, 0, 1, 0, fee)]);

        let behind_a_gap = chain_with(&network, pending[1..].iter().cloned());
        assert_eq!(prepared(&network, &behind_a_gap, Source::User, &cheap), Ok(vec![false]));

        let mut chain = chain_with(&network, pending.iter().cloned());
        assert_eq!(prepared(&network, &chain, Source::User, &cheap), Err(Code::ResourceExhausted));
        assert_eq!(prepared(&network, &chain, Source::User, &dear), Ok(vec![false]));
        assert_eq!(prepared(&network, &chain, Source::User, &pending[..1]), Ok(vec![true]));
        assert_eq!(prepared(&network, &chain, Source::Peer, &cheap), Ok(vec![false]));
        assert_eq!(prepared(&network, &chain, Source::Signal, &cheap), Ok(vec![false]));

        chain.replay(network.micro(&network.start(), &pending[..1_500])).expect("it is valid");
        assert_eq!(prepared(&network, &chain, Source::User, &cheap), Ok(vec![false]));
    });
}

#[test]
fn what_waits_while_blocks_are_idle_turns_nobody_away() {
    with_stand_in_signatures(|| {
        let network = Network::default();
        let key = albatross_testkit::key("account", 0);
        let template = network.transfer(0, 1, 1, 0, 1);
        let transfer = |nonce| network.sign(&key, nonce, 1_000, template.unsigned.operation.clone());
        let pending: Vec<_> = (0..LEAST_BACKLOG as u64 + 1_500).map(transfer).collect();
        let cheap = [network.transfer(1, 0, 1, 0, 1)];
        let mut chain = chain_with(&network, pending.iter().cloned());

        chain.replay(network.micro(&network.start(), &pending[..32])).expect("it is valid");
        assert_eq!(prepared(&network, &chain, Source::User, &cheap), Ok(vec![false]));

        let busy = network.micro(&chain.tree().head().position, &pending[32..1_100]);
        chain.replay(busy).expect("it is valid");
        assert_eq!(prepared(&network, &chain, Source::User, &cheap), Err(Code::ResourceExhausted));
    });
}
