//! Who is voting.

use actix_web::web::{Data, Json};
use albatross_types::Step;
use serde::Serialize;
use utoipa::ToSchema;

use super::error::ErrorBody;
use super::schemas::AddressText;
use super::{Answer, Api};

#[derive(Serialize, ToSchema)]
pub(super) struct Consensus {
    /// Of the block that the newest aggregation is about.
    height: u64,
    /// 0 for a skip vote.
    round: u32,
    /// `skip`, `prevote` or `precommit`. Null until this node has heard of a vote.
    step: Option<&'static str>,
    /// Whether the chain has a block at that height by now.
    finished: bool,
    slots: u16,
    /// The slots that a certificate needs.
    quorum: u16,
    slots_heard: u16,
    /// The elected validators with no vote in it. An aggregation ends at its quorum, so a finished one may lack
    /// validators that are well.
    #[schema(value_type = Vec<AddressText>)]
    silent: Vec<String>,
    stalled: bool,
    stalled_for_ms: Option<u64>,
    /// All that are elected, in order of address.
    validators: Vec<Voter>,
}

#[derive(Serialize, ToSchema)]
struct Voter {
    #[schema(value_type = AddressText)]
    address: String,
    slots: u16,
    /// Whether it has a vote in the newest aggregation.
    heard: bool,
    /// The highest block on which this node has heard it vote, in this epoch or the last.
    last_heard_height: Option<u64>,
}

/// The newest aggregation of votes, open or finished, as this node has heard it.
#[utoipa::path(get, path = "/v1/consensus", responses((status = 200, body = Consensus), (status = "default", body = ErrorBody)))]
pub(super) async fn consensus(api: Data<Api>) -> Answer<Consensus> {
    let report = api.report()?;
    let turnout = &report.turnout;
    let height = turnout.stage.map_or(report.view.finalized.height, |stage| stage.height);
    let voters = turnout.voters.iter().map(|voter| Voter {
        address: voter.address.to_string(),
        slots: voter.slots,
        heard: voter.is_heard == Some(true),
        last_heard_height: voter.last_heard.map(|height| height.0),
    });
    Ok(Json(Consensus {
        height: height.0,
        round: turnout.stage.map_or(0, |stage| stage.round.0),
        step: turnout.stage.map(|stage| match stage.step {
            None => "skip",
            Some(Step::Prevote) => "prevote",
            Some(Step::Precommit) => "precommit",
        }),
        finished: height <= report.view.head.height,
        slots: report.params.slots,
        quorum: report.params.quorum(),
        slots_heard: turnout.slots_heard,
        silent: turnout.silent().map(|voter| voter.address.to_string()).collect(),
        stalled: report.stalled_for.is_some(),
        stalled_for_ms: report.stalled_for.map(|late| late.0),
        validators: voters.collect(),
    }))
}
