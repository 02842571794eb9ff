//! The address at which peers dial a node, as people write it.

use std::net::{IpAddr, SocketAddr};

use albatross_gateway::PeerAddress;

/// A name or an IP address, with or without a port, or a peer address in full.
pub fn parse(text: &str, default_port: u16) -> Result<PeerAddress, String> {
    let text = text.trim();
    let bare_ip = text.trim_matches(['[', ']']).parse().map(|ip: IpAddr| SocketAddr::new(ip, default_port));
    let written = match (text.parse::<SocketAddr>().or(bare_ip), text.split_once(':')) {
        _ if text.starts_with('/') => text.to_owned(),
        (Ok(address), _) => PeerAddress::from(address).to_string(),
        (Err(_), Some((name, port))) => format!("/dns/{name}/tcp/{port}"),
        (Err(_), None) => format!("/dns/{text}/tcp/{default_port}"),
    };
    let is_dialable = |it: &PeerAddress| it.peer().is_none() && it.ip().is_none_or(|ip| !ip.is_unspecified());
    written.parse().ok().filter(is_dialable).ok_or_else(|| {
        format!("--public-address {text:?}: write a name or an IP address that peers can dial, with :PORT if need be")
    })
}

#[test]
fn a_public_address_may_be_written_in_any_usual_way() {
    for (text, expected) in [
        ("node.example.org", "/dns/node.example.org/tcp/7"),
        ("node.example.org:9", "/dns/node.example.org/tcp/9"),
        ("192.0.2.1", "/ip4/192.0.2.1/tcp/7"),
        ("2001:db8::1", "/ip6/2001:db8::1/tcp/7"),
        ("[2001:db8::1]:9", "/ip6/2001:db8::1/tcp/9"),
        ("/ip4/192.0.2.1/tcp/9", "/ip4/192.0.2.1/tcp/9"),
    ] {
        assert_eq!(parse(text, 7).map(|address| address.to_string()).as_deref(), Ok(expected));
    }
    for text in ["0.0.0.0", "https://node.example.org", "node:0", "a\"b", ""] {
        assert!(parse(text, 7).is_err(), "{text}");
    }
}
