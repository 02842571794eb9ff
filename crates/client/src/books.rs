//! The lists that a bookkeeper reads, page by page.

use albatross_types::{Address, Amount, ChangeCursor, Epoch, Hash, Height, Memo, Reason};
use serde::{Deserialize, Deserializer, de};

use crate::answers::parse;
use crate::api::Api;
use crate::error::ApiError;

const LONGEST_PAGE: usize = 1_000;

#[derive(Debug, Clone, Deserialize)]
pub struct Changes {
    pub changes: Vec<Change>,
    /// No change up to here is left out.
    #[serde(deserialize_with = "from_text")]
    pub cursor: ChangeCursor,
    next: Option<String>,
}

/// A final change of a balance.
#[derive(Debug, Clone, Deserialize)]
pub struct Change {
    pub height: Height,
    #[serde(deserialize_with = "from_text")]
    pub amount: i128,
    pub reason: Reason,
    pub counterparty: Option<Address>,
    pub transaction: Option<Hash>,
    pub nonce: Option<u64>,
    pub memo: Option<Memo>,
}

#[derive(Debug, Clone, Deserialize)]
pub struct EpochReport {
    /// A node of a release that does not say is taken to mean no.
    #[serde(default)]
    pub complete: bool,
    /// In the snapshot that elected the epoch, the deposit included.
    pub stake: Amount,
    pub rewards_paid: Amount,
    pub delegator_count: u64,
    pub delegators: Vec<Delegator>,
    pub next_page: Option<u32>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Delegator {
    pub address: Address,
    pub stake: Amount,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Stakers {
    pub stakers: Vec<Staker>,
    pub next: Option<Address>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Staker {
    pub address: Address,
    pub active: Amount,
}

impl Changes {
    pub fn is_last_page(&self) -> bool {
        self.next.is_none()
    }
}

impl Api {
    /// One page. A cursor that the node has pruned is refused with the code `pruned`.
    pub fn changes(&self, address: &Address, after: Option<ChangeCursor>) -> Result<Changes, ApiError> {
        let after = after.map(|after| format!("&after={after}")).unwrap_or_default();
        parse("changes", &self.get(&format!("/v1/accounts/{address}/changes?limit={LONGEST_PAGE}{after}"))?)
    }

    /// One page. A validator that was no candidate for that epoch is refused with the code `not_found`.
    pub fn epoch_report(&self, validator: &Address, epoch: Epoch, page: u32) -> Result<EpochReport, ApiError> {
        parse("epoch report", &self.get(&format!("/v1/validators/{validator}/epochs/{epoch}?page={page}"))?)
    }

    /// One page.
    pub fn stakers(&self, validator: &Address, after: Option<Address>) -> Result<Stakers, ApiError> {
        let after = after.map(|after| format!("&after={after}")).unwrap_or_default();
        parse("stakers", &self.get(&format!("/v1/validators/{validator}/stakers?limit={LONGEST_PAGE}{after}"))?)
    }
}

fn from_text<'de, D: Deserializer<'de>, T: std::str::FromStr<Err: std::fmt::Display>>(text: D) -> Result<T, D::Error> {
    String::deserialize(text)?.parse().map_err(de::Error::custom)
}
