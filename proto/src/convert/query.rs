//! Questions about the chain, and their answers.

use albatross_messages::{
    AccountInfo, BlockRef, ChainStep, Economy, EpochReport, Inclusion, TransactionStatus, ValidatorInfo,
};
use albatross_types::{Account, Amount, Canonical, Height, Supply, Version};
use tonic::Status;

use super::{canonical, optional, required, small};
use crate::store::get_block_request::{Block, Flag};
use crate::store::{self as pb, get_transaction_response, list_validators_response::Entry};

impl From<BlockRef> for Block {
    fn from(block: BlockRef) -> Self {
        match block {
            BlockRef::Height(height) => Self::Height(height.0),
            BlockRef::Hash(hash) => Self::Hash(hash.encode()),
            BlockRef::Head => Self::Head(Flag {}),
            BlockRef::Finalized => Self::Finalized(Flag {}),
        }
    }
}

impl TryFrom<Block> for BlockRef {
    type Error = Status;

    fn try_from(block: Block) -> Result<Self, Status> {
        Ok(match block {
            Block::Height(height) => Self::Height(Height(height)),
            Block::Hash(hash) => Self::Hash(canonical("hash", &hash)?),
            Block::Head(_) => Self::Head,
            Block::Finalized(_) => Self::Finalized,
        })
    }
}

impl From<ChainStep> for pb::FollowChainResponse {
    fn from(step: ChainStep) -> Self {
        Self {
            revert_to: step.revert_to.map(Into::into),
            summaries: step.blocks.iter().map(Canonical::encode).collect(),
        }
    }
}

impl TryFrom<pb::FollowChainResponse> for ChainStep {
    type Error = Status;

    fn try_from(step: pb::FollowChainResponse) -> Result<Self, Status> {
        let blocks = step.summaries.iter().map(|summary| canonical("summaries", summary)).collect::<Result<_, _>>()?;
        Ok(Self { revert_to: step.revert_to.map(TryInto::try_into).transpose()?, blocks })
    }
}

impl From<AccountInfo> for pb::GetAccountResponse {
    fn from(info: AccountInfo) -> Self {
        Self {
            height: info.height.0,
            balance: info.account.balance.0,
            nonce: info.account.nonce,
            next_nonce: info.next_nonce,
            staker: info.staker.map(|staker| staker.encode()),
            contract: info.contract.map(|contract| contract.encode()),
        }
    }
}

impl TryFrom<pb::GetAccountResponse> for AccountInfo {
    type Error = Status;

    fn try_from(info: pb::GetAccountResponse) -> Result<Self, Status> {
        Ok(Self {
            height: Height(info.height),
            account: Account { balance: Amount(info.balance), nonce: info.nonce },
            next_nonce: info.next_nonce,
            staker: optional("staker", info.staker)?,
            contract: optional("contract", info.contract)?,
        })
    }
}

impl From<ValidatorInfo> for Entry {
    fn from(info: ValidatorInfo) -> Self {
        Self {
            validator: info.validator.encode(),
            slots: info.slots.into(),
            punished_slots: info.punished_slots.into(),
        }
    }
}

impl TryFrom<Entry> for ValidatorInfo {
    type Error = Status;

    fn try_from(entry: Entry) -> Result<Self, Status> {
        Ok(Self {
            validator: canonical("validator", &entry.validator)?,
            slots: small("slots", entry.slots)?,
            punished_slots: small("punished_slots", entry.punished_slots)?,
        })
    }
}

impl From<Economy> for pb::GetEconomyResponse {
    fn from(Economy { supply, version, active_support, snapshot_support }: Economy) -> Self {
        Self {
            genesis_supply: supply.genesis.0,
            minted: supply.minted.0,
            burned: supply.burned.0,
            version: version.0.into(),
            active_supporting: active_support[0].0,
            active_total: active_support[1].0,
            snapshot_supporting: snapshot_support[0].0,
            snapshot_total: snapshot_support[1].0,
        }
    }
}

impl TryFrom<pb::GetEconomyResponse> for Economy {
    type Error = Status;

    fn try_from(economy: pb::GetEconomyResponse) -> Result<Self, Status> {
        let [genesis, minted, burned] = [economy.genesis_supply, economy.minted, economy.burned].map(Amount);
        Ok(Self {
            supply: Supply { genesis, minted, burned },
            version: Version(small("version", economy.version)?),
            active_support: [economy.active_supporting, economy.active_total].map(Amount),
            snapshot_support: [economy.snapshot_supporting, economy.snapshot_total].map(Amount),
        })
    }
}

impl From<TransactionStatus> for pb::GetTransactionResponse {
    fn from(status: TransactionStatus) -> Self {
        let inclusion = status.inclusion.map(|inclusion| get_transaction_response::Inclusion {
            block: Some(inclusion.block.into()),
            confirmations: inclusion.confirmations,
            is_final: inclusion.is_final,
            failure: inclusion.failure.map(|failure| failure.encode()),
        });
        Self { transaction: status.transaction.encode(), inclusion }
    }
}

impl TryFrom<pb::GetTransactionResponse> for TransactionStatus {
    type Error = Status;

    fn try_from(status: pb::GetTransactionResponse) -> Result<Self, Status> {
        let inclusion = status.inclusion.map(|inclusion| {
            Ok::<_, Status>(Inclusion {
                block: required("block", inclusion.block)?,
                confirmations: inclusion.confirmations,
                is_final: inclusion.is_final,
                failure: optional("failure", inclusion.failure)?,
            })
        });
        Ok(Self { transaction: canonical("transaction", &status.transaction)?, inclusion: inclusion.transpose()? })
    }
}

impl From<EpochReport> for pb::GetEpochReportResponse {
    fn from(report: EpochReport) -> Self {
        Self { record: report.record.encode(), delegations: report.delegations.encode(), complete: false }
    }
}

impl TryFrom<pb::GetEpochReportResponse> for EpochReport {
    type Error = Status;

    fn try_from(report: pb::GetEpochReportResponse) -> Result<Self, Status> {
        Ok(Self {
            record: canonical("record", &report.record)?,
            delegations: canonical("delegations", &report.delegations)?,
        })
    }
}
