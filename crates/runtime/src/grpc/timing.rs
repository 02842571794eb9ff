//! Timing the calls that a service answers.

use std::task::{Context, Poll};
use std::time::Instant;

use futures::future::BoxFuture;
use prometheus::HistogramVec;
use tonic::codegen::http::{Request, Response};
use tonic::{Code, Status};
use tower::Service;

#[derive(Clone)]
pub(super) struct Timed<S> {
    pub inner: S,
    pub seconds: HistogramVec,
}

impl<S, In, Out> Service<Request<In>> for Timed<S>
where
    S: Service<Request<In>, Response = Response<Out>, Future: Send + 'static>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let method = request.uri().path().rsplit('/').next().unwrap_or_default().to_owned();
        let started = Instant::now();
        let seconds = self.seconds.clone();
        let answer = self.inner.call(request);
        Box::pin(async move {
            let response = answer.await?;
            // The name of a call that reached no method is the caller's text, and must not become a label.
            let code = Status::from_header_map(response.headers()).map(|status| status.code());
            if !matches!(code, Some(Code::Unimplemented | Code::PermissionDenied | Code::Unauthenticated)) {
                seconds.with_label_values(&[method]).observe(started.elapsed().as_secs_f64());
            }
            Ok(response)
        })
    }
}
