//! A chain's parameters, and the arithmetic of heights that follows from them.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Amount, Batch, Epoch, Height, Millis, Round, Sabotage, Version};

/// Fixed in the genesis file and covered by the chain id.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Params {
    pub slots: u16,
    /// The last block of a batch is its macro block.
    pub blocks_per_batch: u32,
    pub batches_per_epoch: u32,
    /// Zero means unpaced.
    pub block_separation: Millis,
    pub skip_timeout: Millis,
    pub tendermint_timeout: Millis,
    pub tendermint_timeout_per_round: Millis,
    pub clock_drift: Millis,
    pub jail_epochs: u32,
    pub upgrade_threshold_percent: u8,
    pub max_body_bytes: u32,
    pub validator_deposit: Amount,
    pub minimum_stake: Amount,
    pub base_reward: Amount,
    pub minimum_fee: Amount,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{name} is {value}{unit}, but must be from {least}{unit} to {most}{unit}")]
pub struct ParamsError {
    pub name: &'static str,
    value: u64,
    least: u64,
    most: u64,
    unit: &'static str,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            slots: 512,
            blocks_per_batch: 60,
            batches_per_epoch: 720,
            block_separation: Millis(1_000),
            skip_timeout: Millis(4_000),
            tendermint_timeout: Millis(2_000),
            tendermint_timeout_per_round: Millis(1_000),
            clock_drift: Millis(2_000),
            jail_epochs: 8,
            upgrade_threshold_percent: 80,
            max_body_bytes: 2 << 20,
            validator_deposit: Amount(1_000_000),
            minimum_stake: Amount(1_000),
            base_reward: Amount(512_000),
            minimum_fee: Amount(1),
        }
    }
}

impl Params {
    /// No genesis allows a larger body, so transports can have fixed limits.
    pub const LARGEST_BODY_BYTES: u32 = 4 << 20;

    pub fn validate(&self) -> Result<(), ParamsError> {
        const HOUR: u64 = 3_600_000;
        let ranges: [(&str, u64, u64, u64, &str); 14] = [
            ("slots", self.slots.into(), 1, 4_096, ""),
            ("blocks_per_batch", self.blocks_per_batch.into(), 2, 1_024, ""),
            ("batches_per_epoch", self.batches_per_epoch.into(), 1, 1_000_000, ""),
            ("block_separation", self.block_separation.0, 0, HOUR, "ms"),
            ("skip_timeout", self.skip_timeout.0, 100, HOUR, "ms"),
            ("tendermint_timeout", self.tendermint_timeout.0, 100, HOUR, "ms"),
            // Tendermint ends only if its timeouts outgrow the network's delay.
            ("tendermint_timeout_per_round", self.tendermint_timeout_per_round.0, 1, HOUR, "ms"),
            ("clock_drift", self.clock_drift.0, 100, HOUR, "ms"),
            ("jail_epochs", self.jail_epochs.into(), 1, 10_000, ""),
            // Support must exceed the threshold, so 100 could never be reached.
            ("upgrade_threshold_percent", self.upgrade_threshold_percent.into(), 51, 99, ""),
            ("max_body_bytes", self.max_body_bytes.into(), 4_096, Self::LARGEST_BODY_BYTES.into(), ""),
            ("validator_deposit", self.validator_deposit.0, 1, u64::MAX, ""),
            ("minimum_stake", self.minimum_stake.0, 1, u64::MAX, ""),
            ("minimum_fee", self.minimum_fee.0, 0, u32::MAX.into(), ""),
        ];
        match ranges.into_iter().find(|(_, value, least, most, _)| !(least..=most).contains(&value)) {
            Some((name, value, least, most, unit)) => Err(ParamsError { name, value, least, most, unit }),
            None => Ok(()),
        }
    }

    /// The slots that a certificate needs: more than two thirds.
    pub fn quorum(&self) -> u16 {
        if Sabotage::LowQuorum.is_on() { self.slots / 2 } else { (u32::from(self.slots) * 2 / 3 + 1) as u16 }
    }

    /// The fewest slots that must include an honest one.
    pub fn more_than_faulty(&self) -> u16 {
        self.slots - self.quorum() + 1
    }

    pub fn blocks_per_epoch(&self) -> u64 {
        u64::from(self.blocks_per_batch) * u64::from(self.batches_per_epoch)
    }

    pub fn is_macro(&self, height: Height) -> bool {
        height.0.is_multiple_of(self.blocks_per_batch.into())
    }

    pub fn is_election(&self, height: Height) -> bool {
        height.0.is_multiple_of(self.blocks_per_epoch())
    }

    /// Whether this is the macro block before an election block, at which the candidates are fixed.
    pub fn is_snapshot(&self, height: Height) -> bool {
        self.is_macro(height) && self.is_election(self.next_macro(height))
    }

    pub fn batch_of(&self, height: Height) -> Batch {
        Batch(height.0.div_ceil(self.blocks_per_batch.into()))
    }

    pub fn epoch_of(&self, height: Height) -> Epoch {
        Epoch(height.0.div_ceil(self.blocks_per_epoch()))
    }

    /// The macro block at or under `height`.
    pub fn last_macro(&self, height: Height) -> Height {
        Height(height.0 - height.0 % u64::from(self.blocks_per_batch))
    }

    /// The first macro block above `height`.
    pub fn next_macro(&self, height: Height) -> Height {
        Height(self.last_macro(height).0.saturating_add(self.blocks_per_batch.into()))
    }

    /// The first election block above `height`.
    pub fn next_election(&self, height: Height) -> Height {
        self.end_of(self.epoch_of(height.next()))
    }

    /// The first macro block above `height` at which an election's candidates are fixed.
    pub fn next_snapshot(&self, height: Height) -> Height {
        let election = self.next_election(self.next_macro(height));
        Height(election.0.saturating_sub(self.blocks_per_batch.into()))
    }

    /// The election block that ends `epoch`.
    pub fn end_of(&self, epoch: Epoch) -> Height {
        Height(epoch.0.saturating_mul(self.blocks_per_epoch()))
    }

    /// The last epoch whose rewards are all paid once `finalized` is final: its last batch is paid a batch after it.
    pub fn last_complete_epoch(&self, finalized: Height) -> Epoch {
        Epoch(finalized.0.saturating_sub(self.blocks_per_batch.into()) / self.blocks_per_epoch())
    }

    /// The length of each of Tendermint's three timeouts in `round`.
    pub fn round_timeout(&self, round: Round) -> Millis {
        Millis(self.tendermint_timeout.0 + self.tendermint_timeout_per_round.0 * u64::from(round.0))
    }

    /// Whether a batch can be in `round` after `elapsed`. Each round ends in an honest validator's precommit
    /// timeout; one is left out of the sum, and the drift allowed twice, for clocks that differ.
    pub fn could_reach(&self, round: Round, elapsed: Millis) -> bool {
        let ended = u128::from(round.previous().0);
        let [first, growth] =
            [self.tendermint_timeout, self.tendermint_timeout_per_round].map(|time| u128::from(time.0));
        ended * first + ended * ended.saturating_sub(1) / 2 * growth
            <= u128::from(elapsed.0) + 2 * u128::from(self.clock_drift.0)
    }

    /// How often unanswered votes and proposals are sent again.
    /// This one mechanism covers lost messages, full queues and restarted services.
    pub fn resend_interval(&self) -> Millis {
        Millis((self.skip_timeout.min(self.tendermint_timeout).0 / 4).min(1_000))
    }

    /// How long the overlay has to answer a vote, before the vote is gossiped as well.
    pub fn overlay_patience(&self) -> Millis {
        Millis(4 * self.resend_interval().0)
    }

    /// How long a signer's lease lasts without being renewed.
    pub fn lease_term(&self) -> Millis {
        Millis(self.skip_timeout.0 / 4)
    }

    /// The least fee of a paid transaction of `bytes` under the rules of `version`.
    pub fn least_fee(&self, version: Version, bytes: usize) -> Amount {
        const FEE_UNIT_BYTES: usize = 200;
        let units = if version >= Version::FEE_BY_SIZE { bytes.div_ceil(FEE_UNIT_BYTES) } else { 1 };
        Amount(self.minimum_fee.0.saturating_mul(units as u64))
    }
}
