//! Accepting connections, each with its handshake done and its caller known.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use albatross_types::Timestamp;
use futures::{Stream, StreamExt, stream};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_rustls::TlsAcceptor;
use tonic::transport::server::Connected;

use super::credentials::Subject;
use super::{Caller, Credentials, Gate};
use crate::now;

const MAX_CONNECTIONS: usize = 512;
const MAX_HANDSHAKES: usize = 128;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(2);
/// After a failed accept, which mostly means that there are no file descriptors left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A TCP stream, with or without TLS.
pub(super) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub(super) struct Connection {
    stream: Box<dyn Duplex>,
    caller: Caller,
    /// A certificate is checked only at the handshake, so the connection ends with it.
    expiry: Timestamp,
    _place: OwnedSemaphorePermit,
}

pub(super) fn connections(
    listener: TcpListener,
    credentials: Option<Credentials>,
    gate: Gate,
) -> impl Stream<Item = io::Result<Connection>> {
    let accepted = stream::unfold((listener, Arc::new(Semaphore::new(MAX_CONNECTIONS))), |(listener, places)| async {
        let place = places.clone().acquire_owned().await.ok()?;
        loop {
            match listener.accept().await {
                Ok((stream, address)) => {
                    return Some(((stream, Caller { address, names: None }, place), (listener, places)));
                }
                Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
            }
        }
    });
    let greeted = accepted.map(move |(stream, caller, place)| {
        let (credentials, gate) = (credentials.clone(), gate.clone());
        async move {
            let _ = stream.set_nodelay(true);
            let Some(credentials) = credentials else {
                return Some(Connection {
                    stream: Box::new(stream),
                    caller,
                    expiry: Timestamp(u64::MAX),
                    _place: place,
                });
            };
            let (stream, Subject { names, expiry }) = handshake(stream, &credentials)
                .await
                // A port check that says nothing is no refusal.
                .map_err(|error| {
                    (error.kind() != io::ErrorKind::UnexpectedEof)
                        .then(|| gate.refuse(caller.clone(), error.to_string()))
                })
                .ok()?;
            Some(Connection { stream, caller: Caller { names: Some(names.into()), ..caller }, expiry, _place: place })
        }
    });
    greeted.buffer_unordered(MAX_HANDSHAKES).filter_map(|connection| async { connection.map(Ok) })
}

async fn handshake(stream: TcpStream, credentials: &Credentials) -> io::Result<(Box<dyn Duplex>, Subject)> {
    let accepting = TlsAcceptor::from(credentials.current().server.clone()).accept(stream);
    let stream = tokio::time::timeout(HANDSHAKE_TIMEOUT, accepting).await??;
    let subject = stream.get_ref().1.peer_certificates().and_then(<[_]>::first).and_then(Subject::of);
    Ok((Box::new(stream), subject.ok_or_else(|| io::Error::other("its certificate cannot be read"))?))
}

impl Connected for Connection {
    type ConnectInfo = Caller;

    fn connect_info(&self) -> Caller {
        self.caller.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if now() > self.expiry {
            return Poll::Ready(Err(io::Error::other("the caller's certificate has expired")));
        }
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
