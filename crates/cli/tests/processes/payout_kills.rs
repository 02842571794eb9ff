//! A payout that is killed again and again, or run twice at once, pays each delegator exactly once.

use std::fs;
use std::time::{Duration, Instant};

use albatross_types::Hash;

use crate::harness::*;

const KILLS: usize = 20;

struct Payout {
    devnet: Devnet,
    delegators: Delegators,
    noise: Hash,
}

impl Payout {
    fn start(flags: &str, delegators: u64, epochs: u64) -> Self {
        let devnet = Devnet::start(flags);
        let stakes: Vec<u64> = (0..delegators).map(|number| 1_000 + number * 7_919 % 50_000).collect();
        let delegators = Delegators::create(&devnet, &stakes);
        delegators.wait_until_complete(&devnet, delegators.first_epoch + epochs - 1);
        Self { devnet, delegators, noise: Hash::ZERO }
    }

    fn spawn(&self, through: u64) -> Running {
        let command = format!(
            "payout --api {} --validator {} --commission 5% --key net/accounts/alice.json --record record \
             --from-epoch {} --through-epoch {through}",
            self.devnet.nodes[0].api,
            self.devnet.validator(0),
            self.delegators.first_epoch
        );
        Running::start(&mut albatross(self.devnet.folder(), &command), &self.devnet.folder().join("payout.log"))
    }

    /// Kills a run at a random time within `span`, and returns whether it was still at work.
    fn kill_within(&mut self, span: Duration, through: u64) -> bool {
        self.noise = Hash::untagged(&self.noise.0);
        let mut run = self.spawn(through);
        std::thread::sleep(span * u32::from(self.noise.0[0]) / 256);
        run.0.kill().unwrap();
        let status = run.0.wait().unwrap();
        assert!(status.success() || status.code().is_none(), "a run failed");
        let record_bytes = fs::metadata(self.devnet.folder().join("record")).map_or(0, |file| file.len());
        println!("{status}, with {record_bytes} bytes on record and {} payments sent", self.payer().next_nonce);
        !status.success()
    }

    fn payer(&self) -> albatross_client::Account {
        wait_for("the payer", || self.delegators.api.final_account(&self.devnet.account(0).parse().unwrap()).ok())
    }

    fn finish_twice_at_once(&self, through: u64) {
        for mut run in [self.spawn(through), self.spawn(through)] {
            assert!(wait_for("a payout to end", || run.0.try_wait().unwrap()).success());
        }
    }

    fn assert_paid(&self, through: u64) {
        let earned = self.delegators.earnings(&self.devnet, self.delegators.first_epoch..=through);
        assert!(earned.values().all(|amount| *amount > 0));
        assert!(self.delegators.balances() == earned, "the balances differ from the earnings");
    }
}

#[test]
fn twenty_kills_a_store_restart_and_two_runs_at_once_pay_each_delegator_once() {
    let mut payout = Payout::start(&format!("--validators 1 {PATIENT}"), 250, 1);
    let mut through = payout.delegators.first_epoch;
    let mut kills = 0;
    while kills < KILLS {
        match payout.kill_within(Duration::from_millis(700), through) {
            true => kills += 1,
            false => through += 1,
        }
        payout.delegators.wait_until_complete(&payout.devnet, through);
        if kills == KILLS / 2 {
            // The store forgets the payments that are pending.
            payout.devnet.kill_and_await_restart(&[(0, "store")]);
            payout.devnet.final_transfer(0, 1);
        }
    }
    payout.delegators.wait_until_complete(&payout.devnet, through + 1);
    payout.finish_twice_at_once(through + 1);
    payout.assert_paid(through + 1);
}

/// Blocks and batches have their default lengths, and an epoch is one batch.
#[test]
#[ignore = "its ten epochs take a quarter of an hour; run `.ci/long payout`"]
fn ten_thousand_delegators_are_paid_for_ten_epochs_through_twenty_kills() {
    let _alone = run_alone();
    let flags = "--validators 4 --protocol-version 3 --blocks-per-batch 60 --batches-per-epoch 1";
    let mut payout = Payout::start(flags, 10_000, 10);
    let through = payout.delegators.first_epoch + 9;
    let started = Instant::now();
    let mut kills = 0;
    // Most of a payout is the wait for a macro block, so the last kills are kept for the work after it.
    while kills < KILLS - 5 {
        kills += usize::from(payout.kill_within(Duration::from_millis(500), through));
    }
    let mut sending = payout.spawn(through);
    wait_until("all to be sent", || payout.payer().next_nonce == 10_000);
    sending.stop();
    wait_until("all to be final", || payout.payer().nonce == 10_000);
    let mut span = Duration::from_millis(300);
    while kills < KILLS {
        match payout.kill_within(span, through) {
            true => kills += 1,
            false => span /= 2,
        }
    }
    payout.finish_twice_at_once(through);
    println!("10,000 delegators were paid for ten epochs in {:.1?}, with {kills} kills", started.elapsed());
    payout.assert_paid(through);
    assert_eq!(payout.payer().next_nonce, 10_000);
}
