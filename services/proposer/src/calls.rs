//! Reading the answers of gRPC calls.

use albatross_messages::Refusal;
use albatross_runtime::grpc::{Reply, explain};
use tonic::Status;

use crate::port::CallError;

pub(crate) fn failure(service: &str) -> impl Fn(Status) -> CallError {
    move |status| CallError::Failed(format!("a call to the {service} failed: {}", explain(&status)))
}

pub(crate) fn read<W, T>(
    service: &str,
    reply: Reply<W>,
    convert: impl FnOnce(W) -> Result<T, Status>,
) -> Result<T, CallError> {
    reply.and_then(|reply| convert(reply.into_inner())).map_err(failure(service))
}

pub(crate) fn refusable<W: TryInto<Result<T, Refusal>, Error = Status>, T>(reply: Reply<W>) -> Result<T, CallError> {
    Ok(read("signer", reply, W::try_into)??)
}
