//! The listings that a bookkeeper reads: changes of balances, stakers, and a block's transactions.

use std::collections::BTreeSet;

use albatross_chain::{History, HistoryError, Snapshot, included_status};
use albatross_messages::{BlockRef, ChangePage};
use albatross_proto::{address, optional, store as pb};
use albatross_storage::Archive;
use albatross_types::{Address, Canonical, ChangeCursor};
use tonic::Status;

const MAX_PAGE: u32 = 1_000;

pub(crate) struct ChangeQuery {
    addresses: BTreeSet<Address>,
    after: Option<ChangeCursor>,
    limit: usize,
    with_opening_balance: bool,
}

impl TryFrom<pb::ListChangesRequest> for ChangeQuery {
    type Error = Status;

    fn try_from(request: pb::ListChangesRequest) -> Result<Self, Status> {
        if request.addresses.len() > ChangePage::MAX_ADDRESSES {
            return Err(Status::invalid_argument(format!(
                "addresses: over the limit of {}",
                ChangePage::MAX_ADDRESSES
            )));
        }
        Ok(Self {
            addresses: request.addresses.iter().map(|text| address("addresses", text)).collect::<Result<_, _>>()?,
            after: optional("after", request.after)?,
            limit: (request.limit as usize).clamp(1, ChangePage::MAX_CHANGES),
            with_opening_balance: request.with_opening_balance,
        })
    }
}

impl ChangeQuery {
    pub fn answer(&self, archive: &Archive) -> Result<pb::ListChangesResponse, HistoryError> {
        let page = archive.changes(&self.addresses, self.after, self.limit)?;
        let opened = self.addresses.first().filter(|_| self.with_opening_balance);
        let opening_balance = opened.map(|address| archive.opening_balance(address)).transpose()?.unwrap_or_default();
        Ok(pb::ListChangesResponse { page: page.encode(), opening_balance: opening_balance.0 })
    }
}

pub(crate) fn stakers(
    snapshot: &Snapshot,
    validator: &Address,
    after: Option<Address>,
    limit: u32,
) -> pb::ListStakersResponse {
    let limit = limit.clamp(1, MAX_PAGE) as usize;
    let mut stakers = snapshot.stakers_of(validator, after, limit + 1);
    let has_more = stakers.len() > limit;
    stakers.truncate(limit);
    pb::ListStakersResponse { height: snapshot.tree.head().height().0, stakers: stakers.encode(), has_more }
}

pub(crate) fn block_transactions(
    snapshot: &Snapshot,
    history: &dyn History,
    block: BlockRef,
    from: u32,
    limit: u32,
) -> Result<Option<pb::ListBlockTransactionsResponse>, HistoryError> {
    let end = from.saturating_add(limit.clamp(1, MAX_PAGE));
    Ok(snapshot.block(history, block)?.map(|entry| {
        let statuses = (from..end).map_while(|position| included_status(&snapshot.tree, &entry, position));
        pb::ListBlockTransactionsResponse {
            block: Some(entry.id().into()),
            transactions: statuses.map(Into::into).collect(),
            has_more: entry.transactions.len() > end as usize,
        }
    }))
}
