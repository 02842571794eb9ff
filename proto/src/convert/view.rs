//! The stream of chain views, which carries the validator set only when it changes.

use std::sync::Arc;

use albatross_consensus::{ChainView, Stall};
use albatross_types::{Canonical, ChainId, Height, Timestamp, ValidatorSet, Version};
use tonic::Status;

use super::{address, all, canonical, optional, present, required, small, wire};
use crate::store::WatchChainResponse;
use crate::store::watch_chain_response::{self as pb, Behind};

/// The sending end of one stream.
pub struct ViewEncoder {
    chain_id: ChainId,
    sent: Option<Arc<ValidatorSet>>,
}

/// The receiving end of one stream. It refuses a store of another chain.
pub struct ViewDecoder {
    chain_id: ChainId,
    validators: Option<Arc<ValidatorSet>>,
}

impl ViewEncoder {
    pub fn new(chain_id: ChainId) -> Self {
        Self { chain_id, sent: None }
    }

    pub fn encode(&mut self, view: ChainView) -> WatchChainResponse {
        let unchanged = self.sent.replace(view.validators.clone()).is_some_and(|sent| sent == view.validators);
        WatchChainResponse {
            chain_id: self.chain_id.encode(),
            finalized: Some(view.finalized.into()),
            head_hash: view.head_hash.encode(),
            head: view.head.encode(),
            validators: (!unchanged).then(|| view.validators.encode()),
            next_owner: view.next_owner.map(|owner| owner.to_string()),
            skip_ballots: wire(view.skip_ballots),
            skipped: view.skipped.iter().map(|height| height.0).collect(),
            registered: view.registered.iter().map(Canonical::encode).collect(),
            own_headers: view.own_headers.encode(),
            stall: view.stall.map(|stall| match stall {
                Stall::Behind { height, timestamp } => {
                    pb::Stall::Behind(Behind { height: height.0, timestamp_ms: timestamp.0 })
                }
                Stall::NeedsVersion(version) => pb::Stall::NeedsVersion(version.0.into()),
            }),
        }
    }
}

impl ViewDecoder {
    pub fn new(chain_id: ChainId) -> Self {
        Self { chain_id, validators: None }
    }

    pub fn decode(&mut self, update: WatchChainResponse) -> Result<ChainView, Status> {
        let (theirs, ours): (ChainId, _) = (canonical("chain_id", &update.chain_id)?, self.chain_id);
        if theirs != ours {
            return Err(Status::failed_precondition(format!(
                "it is on chain {theirs}, not {ours}; compare the genesis files"
            )));
        }
        self.validators = optional("validators", update.validators)?.or(self.validators.take());
        let stall = match update.stall {
            Some(pb::Stall::Behind(Behind { height, timestamp_ms })) => {
                Some(Stall::Behind { height: Height(height), timestamp: Timestamp(timestamp_ms) })
            }
            Some(pb::Stall::NeedsVersion(version)) => {
                Some(Stall::NeedsVersion(Version(small("needs_version", version)?)))
            }
            None => None,
        };
        Ok(ChainView {
            finalized: required("finalized", update.finalized)?,
            head_hash: canonical("head_hash", &update.head_hash)?,
            head: canonical("head", &update.head)?,
            validators: present("validators", self.validators.clone())?,
            next_owner: update.next_owner.map(|owner| address("next_owner", &owner)).transpose()?,
            skip_ballots: all(update.skip_ballots)?,
            skipped: update.skipped.into_iter().map(Height).collect(),
            stall,
            own_headers: canonical("own_headers", &update.own_headers)?,
            registered: update
                .registered
                .iter()
                .map(|entry| canonical("registered", entry))
                .collect::<Result<_, _>>()?,
        })
    }
}
