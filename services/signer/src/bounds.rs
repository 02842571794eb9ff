//! What no honest proposer asks for, and what would lock the next one out if it were journaled.

use albatross_consensus::Finality;
use albatross_messages::RefusalKind::{Early, Invalid};
use albatross_messages::{Refusal, SignRequest};
use albatross_types::{Canonical, Params, Round, Timestamp};

/// Up to this round the signer's own clock has no say.
const EARLY_ROUND: Round = Round(16);
/// Gossip carries no larger one.
const MAX_PROPOSAL_BYTES: usize = 1 << 20;

/// Each lease carries the last proposal and opening, so those must be small. Signing never goes back, so
/// one vote in the last round would silence a validator for the whole height.
pub(crate) fn check_bounds(
    params: &Params,
    finality: &Finality,
    request: &SignRequest,
    now: Timestamp,
) -> Result<(), Refusal> {
    let (height, round, opening) = match request {
        SignRequest::Proposal { proposal, .. } if proposal.encoded_len() > MAX_PROPOSAL_BYTES => {
            return Err(Invalid.because(format!("a proposal takes at most {MAX_PROPOSAL_BYTES} bytes")));
        }
        SignRequest::Proposal { proposal, opening, .. } => (proposal.header.height, proposal.round, opening),
        SignRequest::Vote { vote, .. } => {
            (vote.ballot.height(), vote.ballot.position().map_or(Round(0), |(_, round, _)| round), &vote.opening)
        }
        _ => return Ok(()),
    };
    let width = finality.validators.width();
    if opening.len() > usize::from(width)
        || opening.iter().any(|votes| votes.certificate.signers.capacity() > params.slots)
    {
        Err(Invalid.because(format!("an opening is at most {width} aggregates of this epoch's validators")))
    } else if height == params.next_macro(finality.block.height)
        && round > EARLY_ROUND
        && !params.could_reach(round, now.since(finality.timestamp))
    {
        Err(Early.because(format!("round {round} cannot have begun yet, by this signer's clock")))
    } else {
        Ok(())
    }
}
