//! Peers' addresses: how they are written, and which of those that peers tell us we dial.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use albatross_types::Contact;
use libp2p::multiaddr::Protocol;
use libp2p::{Multiaddr, PeerId};
use serde::{Serialize, Serializer};

const ADVICE: &str = "write /ip4/ADDRESS/tcp/PORT, /ip6/ADDRESS/tcp/PORT or /dns/NAME/tcp/PORT";

/// An IP address or a name, a TCP port, and optionally the peer that must answer there.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PeerAddress(Multiaddr);

/// The addresses that we dial on another node's word. Without this, any peer could aim us at our own network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// We listen on loopback, so nothing leaves the machine.
    Loopback,
    /// Private and loopback addresses too.
    Local,
    Public,
}

impl PeerAddress {
    pub fn peer(&self) -> Option<PeerId> {
        if let Some(Protocol::P2p(peer)) = self.0.iter().last() { Some(peer) } else { None }
    }

    pub fn ip(&self) -> Option<IpAddr> {
        ip_of(&self.0)
    }

    /// With `seen` in place of an unspecified IP address.
    pub fn as_seen_from(self, seen: IpAddr) -> Self {
        if self.ip().is_some_and(|ip| ip.is_unspecified()) { SocketAddr::new(seen, self.port()).into() } else { self }
    }

    /// Asks the system's resolver, so that search domains and the hosts file count.
    pub(crate) async fn resolve(&self) -> Result<Vec<SocketAddr>, String> {
        let (name, wanted): (_, fn(&SocketAddr) -> bool) = match self.0.iter().next() {
            Some(Protocol::Dns(name)) => (name, |_| true),
            Some(Protocol::Dns4(name)) => (name, SocketAddr::is_ipv4),
            Some(Protocol::Dns6(name)) => (name, SocketAddr::is_ipv6),
            _ => return Ok(self.ip().map(|ip| SocketAddr::new(ip, self.port())).into_iter().collect()),
        };
        let found = tokio::net::lookup_host((name.into_owned(), self.port())).await;
        found.map(|found| found.filter(wanted).collect()).map_err(|error| error.to_string())
    }

    fn port(&self) -> u16 {
        self.0
            .iter()
            .find_map(|part| if let Protocol::Tcp(port) = part { Some(port) } else { None })
            .unwrap_or_default()
    }
}

impl FromStr for PeerAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        use Protocol::{Dns, Dns4, Dns6, Ip4, Ip6, P2p, Tcp};
        let address: Multiaddr = text.trim().parse().map_err(|_| ADVICE)?;
        let is_name =
            |name: &str| !name.is_empty() && name.bytes().all(|c| c.is_ascii_alphanumeric() || b"-._".contains(&c));
        let is_sound = match &address.iter().collect::<Vec<_>>()[..] {
            [host, Tcp(1..)] | [host, Tcp(1..), P2p(_)] => match host {
                Dns(name) | Dns4(name) | Dns6(name) => is_name(name),
                host => matches!(host, Ip4(_) | Ip6(_)),
            },
            _ => false,
        };
        (is_sound && address.to_string().len() <= Contact::MAX_ADDRESS_BYTES).then_some(Self(address)).ok_or(ADVICE)
    }
}

impl From<SocketAddr> for PeerAddress {
    fn from(address: SocketAddr) -> Self {
        Self(Multiaddr::from(address.ip()).with(Protocol::Tcp(address.port())))
    }
}

impl From<PeerAddress> for Multiaddr {
    fn from(address: PeerAddress) -> Self {
        address.0
    }
}

impl fmt::Display for PeerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for PeerAddress {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Scope {
    pub fn of(listen: IpAddr, local_network: bool) -> Self {
        match listen {
            ip if ip.is_loopback() => Self::Loopback,
            ip if local_network || is_private(ip) => Self::Local,
            _ => Self::Public,
        }
    }

    /// Even a lookup would leave the machine.
    pub fn may_look_up(self, address: &PeerAddress) -> bool {
        self != Self::Loopback || address.ip().is_some() || address.to_string().split('/').nth(2) == Some("localhost")
    }

    /// Link-local addresses are never dialled: clouds keep their credentials at one.
    pub fn allows(self, ip: IpAddr) -> bool {
        let ip = ip.to_canonical();
        let is_nobody = match ip {
            IpAddr::V4(ip) => ip.is_link_local() || ip.is_broadcast() || ip.octets()[0] == 0,
            IpAddr::V6(ip) => ip.is_unicast_link_local() || ip.is_unspecified(),
        };
        match self {
            _ if is_nobody || ip.is_multicast() => false,
            Self::Loopback => ip.is_loopback(),
            Self::Local => true,
            Self::Public => !ip.is_loopback() && !is_private(ip),
        }
    }
}

pub(crate) fn ip_of(address: &Multiaddr) -> Option<IpAddr> {
    match address.iter().next()? {
        Protocol::Ip4(ip) => Some(ip.into()),
        Protocol::Ip6(ip) => Some(ip.to_canonical()),
        _ => None,
    }
}

/// What limits count by. One IPv6 host has a whole /64.
pub(crate) fn host_of(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) if !ip.is_loopback() => IpAddr::V6((u128::from(ip) >> 64 << 64).into()),
        ip => ip,
    }
}

/// `None` for this machine.
pub(crate) fn remote_host(ip: IpAddr) -> Option<IpAddr> {
    Some(host_of(ip)).filter(|host| !host.is_loopback())
}

fn is_private(ip: IpAddr) -> bool {
    match ip {
        // The second range is the carriers' shared one, which many clusters use for pods.
        IpAddr::V4(ip) => ip.is_private() || matches!(ip.octets(), [100, 64..128, ..]),
        IpAddr::V6(ip) => ip.is_unique_local(),
    }
}
