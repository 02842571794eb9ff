//! What can be learnt by dialling the services that one service dials, with its certificate.

use std::collections::BTreeSet;
use std::time::Duration;

use albatross_consensus::ChainView;
use albatross_messages::SignerStatus;
use albatross_proposer::{KeyNeed, KeyNote};
use albatross_proto::signer::GetStatusRequest;
use albatross_proto::store::WatchChainRequest;
use albatross_proto::{ViewDecoder, required};
use albatross_runtime::grpc::{Dialer, Remote, explain};
use albatross_runtime::{format_date, now};
use albatross_types::{Address, ChainId, Genesis, Height, Params, Timestamp, ValidatorKeys};
use tokio::time::timeout;
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use super::{Outcome, Report};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(5);
/// The longest wait for the store's view, and then for a new block by which to judge the clock.
const BLOCK_WAIT: Duration = Duration::from_secs(10);

pub async fn examine(
    report: &mut Report,
    dialer: &Dialer,
    remotes: &[(&'static str, &Remote)],
    genesis: &Genesis,
) -> Option<()> {
    for (role, remote) in remotes {
        report.note(&format!("link to the {role}"), reach(dialer, role, remote).await);
    }
    let [signer, store] =
        ["signer", "store"].map(|wanted| remotes.iter().find(|(role, _)| *role == wanted).map(|(_, remote)| *remote));
    // Of several holders, one that is up and has no pause speaks for the keys. Each has a line of its own besides.
    let mut statuses = Vec::new();
    for (_, remote) in remotes.iter().filter(|(role, _)| *role == "signer") {
        statuses.push(signer_status(dialer, remote).await);
    }
    let rank =
        |status: &Result<SignerStatus, String>| status.as_ref().ok().map(|it| (it.paused.is_empty(), it.keys.len()));
    let status = statuses.into_iter().max_by_key(rank).and_then(|status| report.require("signer", status));
    status.iter().for_each(|status| report.note("signer's chain id", same_chain(status.chain_id, genesis.chain_id())));
    let validators: BTreeSet<Address> =
        status.iter().flat_map(|status| &status.keys).map(|(address, _)| *address).collect();

    let request = WatchChainRequest { validators: validators.iter().map(ToString::to_string).collect() };
    let mut updates = dialer.store(store?).watch_chain(request).await.ok()?.into_inner();
    let mut decoder = ViewDecoder::new(genesis.chain_id());
    let mut next_view =
        async || decoder.decode(updates.message().await?.ok_or_else(|| Status::unavailable("it closed the stream"))?);
    let first =
        timeout(BLOCK_WAIT, next_view()).await.unwrap_or_else(|_| Err(Status::deadline_exceeded("it does not answer")));
    let view = report.require("store's chain id", first.map_err(|status| explain(&status)))?;
    for validator in &validators {
        report.note("keys", keys(validator, status.as_ref()?, &view));
    }
    // One look at the clock is enough, and only a validator's has to be right.
    if signer.is_some() && view.head.height == Height(0) && view.head.timestamp > now() {
        report
            .note("clock", Ok(format!("not compared, since the chain starts at {}", format_date(view.head.timestamp))));
    } else if signer.is_some() {
        let next_head = async {
            loop {
                let next = next_view().await.ok()?;
                if next.head_hash != view.head_hash && !next.head.is_skip() {
                    return Some(next);
                }
            }
        };
        let next =
            timeout(BLOCK_WAIT + Duration::from(genesis.params.block_separation), next_head).await.ok().flatten();
        match next {
            None if view.stall.is_none() => report.note("blocks", Err(no_blocks(&view))),
            next => report.note("clock", clock(&genesis.params, next.as_ref().unwrap_or(&view), now())),
        }
    }
    Some(())
}

pub fn same_chain(found: ChainId, expected: ChainId) -> Outcome {
    if found == expected {
        Ok(found.to_string())
    } else {
        Err(format!("{found}, not {expected}; give every service the same genesis file"))
    }
}

/// Each address of the name must answer.
async fn reach(dialer: &Dialer, role: &'static str, remote: &Remote) -> Outcome {
    let found = timeout(LOOKUP_TIMEOUT, tokio::net::lookup_host(remote.to_string())).await.ok().and_then(Result::ok);
    let addresses: BTreeSet<_> =
        found.ok_or_else(|| format!("{remote} does not resolve; correct the name, or start the {role}"))?.collect();
    for address in &addresses {
        let answer =
            HealthClient::new(dialer.channel(&(*address).into(), role)).check(HealthCheckRequest::default()).await;
        answer.map_err(|status| {
            format!("{address}: {}; check that the {role} runs there, that the network allows it, and that both trust one CA", explain(&status))
        })?;
    }
    Ok(format!("{remote}: {} reached", addresses.len()))
}

async fn signer_status(dialer: &Dialer, signer: &Remote) -> Result<SignerStatus, String> {
    let answer = dialer.signer(signer).get_status(GetStatusRequest {}).await;
    answer.and_then(|answer| required("status", answer.into_inner().status)).map_err(|status| match status.code() {
        Code::PermissionDenied => format!("{}; add [[permissions]] to the signer's config", status.message()),
        _ => format!("its keys cannot be checked: {}", explain(&status)),
    })
}

fn keys(validator: &Address, signer: &SignerStatus, view: &ChainView) -> Outcome {
    let is_loaded = |keys: ValidatorKeys| signer.keys.contains(&(*validator, keys));
    let missing =
        |keys: ValidatorKeys, need| KeyNote { validator: *validator, signing_key: keys.signing, need }.explain();
    let elected = view.validators.find(validator).map(|(_, member)| member);
    let Some(entry) = view.registered.iter().find(|entry| entry.address == *validator) else {
        return Err(format!(
            "{validator} is not in the registry; register it with `albatross validator create`, or remove its key file"
        ));
    };
    let status = entry.status_name(view.next_height());
    let slots = elected.map_or(0, |member| member.slots);
    if let Some((_, reason)) = signer.paused.iter().find(|(paused, _)| paused == validator) {
        Err(reason.clone())
    } else if let Some(member) = elected.filter(|member| !is_loaded(member.keys)) {
        Err(missing(member.keys, KeyNeed::MissingNow))
    } else if !is_loaded(entry.keys) {
        Err(missing(entry.keys, KeyNeed::MissingNext))
    } else if status != "active" {
        Err(format!("{validator} is {status}; `albatross validator show` says why"))
    } else {
        Ok(format!("{validator} is active, with {slots} slots"))
    }
}

fn no_blocks(view: &ChainView) -> String {
    format!("none has come after block {}; `albatross consensus` says who is silent", view.head.height)
}

fn clock(params: &Params, view: &ChainView, now: Timestamp) -> Outcome {
    let age = now.since(view.head.timestamp);
    match view.stall {
        Some(stall) => Err(stall.explain(params, now)),
        None if age > params.clock_drift => {
            Err(format!("a new block looks {age} old; unless this node is catching up, its clock is fast: set it"))
        }
        None if view.head.timestamp.since(now) > params.resend_interval() => {
            Err(format!("a new block is {} in the future; this clock is slow: set it", view.head.timestamp.since(now)))
        }
        None => Ok(format!("a new block came {age} after its timestamp")),
    }
}
