//! Each delegator's share of an epoch's rewards.

use std::fmt;
use std::str::FromStr;

use albatross_client::{Delegator, EpochReport};
use albatross_types::{Address, Amount, Epoch};
use borsh::{BorshDeserialize, BorshSerialize};

const WHOLE: u16 = 10_000;

/// In hundredths of a percent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Commission(u16);

#[derive(Debug, Clone, BorshSerialize, BorshDeserialize)]
pub struct EpochShares {
    pub epoch: Epoch,
    pub rewards: Amount,
    /// The validator's deposit and all delegations, in the snapshot that elected the epoch.
    pub stake: Amount,
    pub commission: Commission,
    pub shares: Vec<Share>,
}

#[derive(Debug, Clone, Copy, BorshSerialize, BorshDeserialize)]
pub struct Share {
    pub address: Address,
    pub stake: Amount,
    pub amount: Amount,
}

impl FromStr for Commission {
    type Err = &'static str;

    /// The sign is required, since 0.05 could mean two things.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let hundredths = text.trim().strip_suffix('%').and_then(|number| {
            let (whole, fraction) = number.trim_end().split_once('.').unwrap_or((number.trim_end(), ""));
            let digits = format!("{whole}{fraction:0<2}");
            let is_plain = !whole.is_empty() && fraction.len() <= 2 && digits.bytes().all(|it| it.is_ascii_digit());
            digits.parse().ok().filter(|hundredths| is_plain && *hundredths <= WHOLE)
        });
        hundredths.map(Self).ok_or("write a percentage from 0% to 100% with up to two decimals, such as 5% or 7.25%")
    }
}

impl Commission {
    pub fn basis_points(self) -> u16 {
        self.0
    }
}

impl fmt::Display for Commission {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}%", f64::from(self.0) / 100.0)
    }
}

impl EpochShares {
    /// For an epoch in which the validator was no candidate.
    pub fn nothing(epoch: Epoch, commission: Commission) -> Self {
        Self { epoch, rewards: Amount::ZERO, stake: Amount::ZERO, commission, shares: Vec::new() }
    }

    /// `report` has the delegators of all pages. It is refused if the shares could add up to more than the rewards.
    pub fn of(epoch: Epoch, report: &EpochReport, commission: Commission) -> Result<Self, String> {
        let EpochReport { delegators, stake, rewards_paid: rewards, .. } = report;
        let delegated: u128 = delegators.iter().map(|delegator| u128::from(delegator.stake.0)).sum();
        if delegators.len() as u64 != report.delegator_count
            || !delegators.is_sorted_by(|a, b| a.address < b.address)
            || delegated > stake.0.into()
        {
            return Err(format!("the node's report of epoch {epoch} does not add up; ask another node"));
        }
        let share_of = |delegator: &Delegator| Share {
            address: delegator.address,
            stake: delegator.stake,
            amount: share(*rewards, delegator.stake, *stake, commission),
        };
        Ok(Self {
            epoch,
            rewards: *rewards,
            stake: *stake,
            commission,
            shares: delegators.iter().map(share_of).collect(),
        })
    }

    /// The deposit's share, the commission, and what rounding leaves.
    pub fn kept(&self) -> Amount {
        self.shares.iter().fold(self.rewards, |left, share| left.saturating_sub(share.amount))
    }
}

/// `rewards × (1 − commission) × stake / total`, rounded down once. The product can pass 128 bits, so it is split.
fn share(rewards: Amount, stake: Amount, total: Amount, commission: Commission) -> Amount {
    let total = u128::from(total.0.max(1));
    let rate = u128::from(WHOLE.saturating_sub(commission.0));
    let product = u128::from(rewards.0) * u128::from(stake.0);
    let scaled = product / total * rate + product % total * rate / total;
    Amount((scaled / u128::from(WHOLE)) as u64)
}

#[test]
fn a_commission_is_a_percentage_with_its_sign() {
    for (text, hundredths) in [("5%", 500), ("0%", 0), ("100%", 10_000), (" 7.25 %", 725), ("0.5%", 50)] {
        assert_eq!(text.parse(), Ok(Commission(hundredths)));
        assert_eq!(Commission(hundredths).to_string(), text.replace(' ', ""));
    }
    for text in ["5", "0.05", "%", ".5%", "-1%", "+1%", "100.01%", "1.234%", "5,5%", "1e1%", "99999999%"] {
        assert!(text.parse::<Commission>().is_err(), "{text}");
    }
}

#[test]
fn a_share_is_rounded_down_once_and_never_overflows() {
    for (rewards, stake, total) in [(1_000u64, 1u64, 3u64), (7, 5, 6), (512_000, 1_001, 9_999_991), (19, 1, 1)] {
        let exact = rewards * stake * 9_500 / (total * 10_000);
        assert_eq!(share(Amount(rewards), Amount(stake), Amount(total), Commission(500)), Amount(exact));
    }
    let most = Amount(u64::MAX);
    assert_eq!(share(most, most, most, Commission(0)), most);
    assert_eq!(share(most, Amount(u64::MAX - 1), most, Commission(5_000)), Amount(u64::MAX / 2));
    assert_eq!(share(most, most, most, Commission(WHOLE)), Amount::ZERO);
}
