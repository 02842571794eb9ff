//! Passing an operator's signal from a standby to the proposer that holds the lease.

use albatross_proto::proposer::{SendSignalRequest, SendSignalResponse};
use albatross_runtime::grpc::{Caller, Credentials, Dialer, Remotes, Reply, explain};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tonic::metadata::MetadataValue;
use tonic::{Code, Request, Status};

/// Marks a call that has been passed on, so that no standby passes it on again.
const FORWARDED: &str = "albatross-forwarded";

pub(crate) struct Forwarder {
    pub proposers: Remotes,
    pub dialer: Dialer,
}

impl Forwarder {
    /// The signer gives each name its own permissions, and ours must not be lent to a proposer that has other names.
    pub fn check_caller(&self, caller: &Caller) -> Result<(), Status> {
        let has_our_names = || self.dialer.0.iter().flat_map(Credentials::names).all(|name| caller.may_act_as(&name));
        match caller.may_act_as("operator") || has_our_names() {
            true => Ok(()),
            false => Err(Status::permission_denied("only the operator, or a proposer with all our names, may signal")),
        }
    }

    /// Returns the answer of the proposer that holds the lease. All are asked at once, since some may be gone.
    pub async fn forward(&self, request: Request<SendSignalRequest>) -> Reply<SendSignalResponse> {
        if request.metadata().contains_key(FORWARDED) {
            return Err(Status::aborted("it is a standby too"));
        }
        let ask = |address: std::net::SocketAddr| {
            let mut forwarded = Request::new(request.get_ref().clone());
            forwarded.metadata_mut().insert(FORWARDED, MetadataValue::from_static("1"));
            async move { (address, self.dialer.proposer(&address.into()).send_signal(forwarded).await) }
        };
        let mut answers: FuturesUnordered<_> = self.proposers.look_up().await.into_iter().map(ask).collect();
        let mut failures = String::new();
        while let Some((address, answer)) = answers.next().await {
            match answer {
                Ok(answer) => return Ok(tonic::Response::new(answer.into_inner())),
                Err(status) if status.code() == Code::FailedPrecondition => {
                    return Err(Status::failed_precondition(status.message()));
                }
                Err(status) => failures += &format!("; {address}: {}", explain(&status)),
            }
        }
        Err(Status::failed_precondition(format!(
            "this proposer does not hold the signer's lease, and found none among its `proposers` that does{failures}"
        )))
    }
}
