//! Dialling another service.

use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use albatross_proto::aggregator::aggregator_service_client::AggregatorServiceClient;
use albatross_proto::gateway::gateway_service_client::GatewayServiceClient;
use albatross_proto::proposer::proposer_service_client::ProposerServiceClient;
use albatross_proto::prover::prover_service_client::ProverServiceClient;
use albatross_proto::signer::holder_service_client::HolderServiceClient;
use albatross_proto::signer::signer_service_client::SignerServiceClient;
use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_proto::store::store_service_client::StoreServiceClient;
use hyper_util::rt::TokioIo;
use serde::{Deserialize, Serialize};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio_rustls::TlsConnector;
use tonic::Status;
use tonic::transport::Endpoint;

use super::cuttable::Cuttable;
use super::listener::Duplex;
use super::{CALL_TIMEOUT, Channel, Credentials, KEEPALIVE, MAX_MESSAGE_BYTES, WINDOW_BYTES};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// Another service's gRPC address, written `host:port`. The default is for a setting that was left out.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Remote(String);

/// Makes clients that show our certificate, or plaintext ones if there is none.
#[derive(Clone)]
pub struct Dialer(pub Option<Credentials>);

macro_rules! client {
    ($role:ident, $client:ident) => {
        client!($role, $client, $role);
    };
    ($name:ident, $client:ident, $role:ident) => {
        pub fn $name(&self, remote: &Remote) -> $client<Channel> {
            $client::new(self.channel(remote, stringify!($role))).max_decoding_message_size(MAX_MESSAGE_BYTES)
        }
    };
}

impl Dialer {
    client!(signer, SignerServiceClient);
    client!(holder, HolderServiceClient, signer);
    client!(proposer, ProposerServiceClient);
    client!(aggregator, AggregatorServiceClient);
    client!(store, StoreServiceClient);
    client!(proofs, ProofServiceClient, store);
    client!(gateway, GatewayServiceClient);
    client!(prover, ProverServiceClient);

    /// Connects at the first call and again after each failure, resolving the name each time.
    ///
    /// The server's certificate must name `role`, whatever its address: on one machine all share an address.
    pub fn channel(&self, remote: &Remote, role: &'static str) -> Channel {
        self.moving_channel(watch::channel(remote.clone()).1, role)
    }

    /// When the address changes, the connection to the old one fails, and the next call goes to the new one.
    pub(super) fn moving_channel(&self, remote: watch::Receiver<Remote>, role: &'static str) -> Channel {
        let credentials = self.0.clone();
        let uri = format!("http://{}", *remote.borrow());
        let connector = tower::service_fn(move |_| connect(remote.clone(), credentials.clone(), role));
        let endpoint = Endpoint::from_shared(uri)
            .expect("checked when the address was parsed")
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(CALL_TIMEOUT)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE)
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(4 * WINDOW_BYTES);
        Channel::new(move || endpoint.connect_with_connector_lazy(connector.clone()))
    }
}

async fn connect(
    mut remote: watch::Receiver<Remote>,
    credentials: Option<Credentials>,
    role: &'static str,
) -> io::Result<TokioIo<Box<dyn Duplex>>> {
    let address = remote.borrow_and_update().0.clone();
    let mut moved = Box::pin(async move {
        if remote.changed().await.is_err() {
            std::future::pending().await
        }
    });
    let stream = tokio::select! {
        stream = TcpStream::connect(address) => stream?,
        () = &mut moved => return Err(io::Error::other("another one is now in use")),
    };
    stream.set_nodelay(true)?;
    let stream = Cuttable::new(stream, moved);
    let Some(credentials) = credentials else { return Ok(TokioIo::new(Box::new(stream))) };
    let name = role.try_into().map_err(io::Error::other)?;
    Ok(TokioIo::new(Box::new(TlsConnector::from(credentials.current().client.clone()).connect(name, stream).await?)))
}

impl Remote {
    pub fn is_unset(&self) -> bool {
        self.0.is_empty()
    }

    /// Plaintext links must not leave the machine.
    pub fn require_loopback(&self, setting: &str) -> Result<(), String> {
        let host = self.0.rsplit_once(':').map_or("", |(host, _)| host).trim_matches(['[', ']']);
        if host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()) {
            return Ok(());
        }
        Err(format!("{setting} is {self}, but plaintext is allowed on loopback only"))
    }
}

impl FromStr for Remote {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let endpoint =
            Endpoint::from_shared(format!("http://{text}")).ok().filter(|_| !text.contains(['/', '@', '?', '#']));
        match endpoint.filter(|endpoint| endpoint.uri().port_u16().is_some()) {
            Some(_) => Ok(Self(text.into())),
            None => Err(format!("{text:?} is not an address of the form host:port")),
        }
    }
}

impl TryFrom<String> for Remote {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<SocketAddr> for Remote {
    fn from(address: SocketAddr) -> Self {
        Self(SocketAddr::new(address.ip(), address.port()).to_string())
    }
}

impl From<Remote> for String {
    fn from(remote: Remote) -> Self {
        remote.0
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The root cause of a failed call, which tonic hides behind "transport error".
pub fn explain(status: &Status) -> String {
    let causes = std::iter::successors(status.source(), |cause| (*cause).source());
    causes.last().map_or_else(|| status.message().to_owned(), ToString::to_string)
}
