//! Accepting connections, each with its handshake done and its caller known.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use albatross_types::Timestamp;
use futures::{Stream, StreamExt, stream};
use rustls::pki_types::CertificateDer;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_rustls::TlsAcceptor;
use tonic::transport::server::Connected;

use super::credentials::{Loaded, Subject};
use super::{Caller, Credentials, Gate};
use crate::{Quota, Share, now};

const MAX_CONNECTIONS: usize = 512;
const MAX_HANDSHAKES: usize = 128;
/// So that no one certificate or host can take all the places.
const MAX_CONNECTIONS_PER_NAME: usize = 160;
const MAX_HANDSHAKES_PER_HOST: usize = 32;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(2);
/// After a failed accept, which mostly means that there are no file descriptors left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A TCP stream, with or without TLS.
pub(super) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub(super) struct Connection {
    stream: Box<dyn Duplex>,
    caller: Caller,
    pass: Option<Pass>,
    _place: OwnedSemaphorePermit,
}

/// TLS checks a certificate only at the handshake, but the connection must end with its validity.
struct Pass {
    chain: Vec<CertificateDer<'static>>,
    expiry: Timestamp,
    credentials: Credentials,
    checked_under: Arc<Loaded>,
    _share: Share<Vec<String>>,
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
                Ok((stream, address)) => return Some(((stream, address, place), (listener, places))),
                Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
            }
        }
    });
    let handshakes = Quota::new(MAX_HANDSHAKES_PER_HOST);
    let names = Quota::new(MAX_CONNECTIONS_PER_NAME);
    let greeted = accepted.map(move |(stream, address, _place)| {
        let credentials = credentials.clone();
        let gate = gate.clone();
        let handshakes = handshakes.clone();
        let names = names.clone();
        async move {
            let _ = stream.set_nodelay(true);
            let caller = Caller { address, names: None };
            let Some(credentials) = credentials else {
                return Some(Connection { stream: Box::new(stream), caller, pass: None, _place });
            };
            let _turn = handshakes.take(address.ip())?;
            match handshake(stream, credentials, &names).await {
                Ok((stream, names, pass)) => Some(Connection {
                    stream,
                    caller: Caller { address, names: Some(names.into()) },
                    pass: Some(pass),
                    _place,
                }),
                Err(error) => {
                    // A port check that says nothing is no refusal.
                    if error.kind() != io::ErrorKind::UnexpectedEof {
                        gate.refuse(caller, error.to_string());
                    }
                    None
                }
            }
        }
    });
    greeted.buffer_unordered(MAX_HANDSHAKES).filter_map(|connection| async { connection.map(Ok) })
}

async fn handshake(
    stream: TcpStream,
    credentials: Credentials,
    quota: &Quota<Vec<String>>,
) -> io::Result<(Box<dyn Duplex>, Vec<String>, Pass)> {
    let checked_under = credentials.current();
    let stream =
        tokio::time::timeout(HANDSHAKE_TIMEOUT, TlsAcceptor::from(checked_under.server.clone()).accept(stream))
            .await??;
    let chain = stream.get_ref().1.peer_certificates().unwrap_or_default().to_vec();
    let Subject { names, expiry } =
        chain.first().and_then(Subject::of).ok_or_else(|| io::Error::other("its certificate cannot be read"))?;
    let _share =
        quota.take(names.clone()).ok_or_else(|| io::Error::other(format!("{names:?} has too many connections")))?;
    Ok((Box::new(stream), names, Pass { chain, expiry, credentials, checked_under, _share }))
}

impl Pass {
    fn is_valid(&mut self) -> bool {
        let current = self.credentials.current();
        if !Arc::ptr_eq(&current, &self.checked_under) {
            self.expiry = if current.trusts(&self.chain) { self.expiry } else { Timestamp(0) };
            self.checked_under = current;
        }
        now() <= self.expiry
    }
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
        if self.pass.as_mut().is_some_and(|pass| !pass.is_valid()) {
            return Poll::Ready(Err(io::Error::other("the caller's certificate is no longer valid")));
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
