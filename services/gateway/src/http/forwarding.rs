//! Who a call comes from, when it comes through a proxy.

use std::net::{IpAddr, SocketAddr};

use actix_web::HttpRequest;

use crate::web_clients::AddressRange;

pub(super) struct TrustedProxies(pub Vec<AddressRange>);

impl TrustedProxies {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|range| range.contains(address))
    }

    /// Each proxy appends its own caller to `X-Forwarded-For`, and a client can put anything before that.
    /// So the client is the last address that is not a trusted proxy's.
    pub fn client_of(&self, request: &HttpRequest) -> Option<IpAddr> {
        let mut client = request.peer_addr()?.ip();
        let lines = request.headers().get_all("x-forwarded-for").collect::<Vec<_>>().into_iter().rev();
        let mut callers = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')).map(parse_caller);
        while self.contains(client)
            && let Some(Some(caller)) = callers.next()
        {
            client = caller;
        }
        Some(client)
    }
}

/// Some proxies add the port.
fn parse_caller(text: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(text).ok()?.trim();
    text.parse().or_else(|_| text.parse().map(|address: SocketAddr| address.ip())).ok()
}

#[test]
fn only_what_trusted_proxies_appended_is_believed() {
    let proxies = TrustedProxies(vec!["10.0.0.0/8".parse().unwrap()]);
    let client = |peer: &str, lines: &[&str]| {
        let request = actix_web::test::TestRequest::default().peer_addr(format!("{peer}:1").parse().unwrap());
        let request = lines.iter().fold(request, |request, line| request.append_header(("x-forwarded-for", *line)));
        proxies.client_of(&request.to_http_request()).unwrap().to_string()
    };
    assert_eq!(client("192.0.2.1", &["192.0.2.9"]), "192.0.2.1");
    assert_eq!(client("10.0.0.1", &["192.0.2.9, 192.0.2.1:77, 10.0.0.2"]), "192.0.2.1");
    assert_eq!(client("[::ffff:10.0.0.1]", &["192.0.2.9", "2001:db8::1"]), "2001:db8::1");
    assert_eq!(client("10.0.0.1", &["192.0.2.9, unknown"]), "10.0.0.1");
    assert_eq!(client("10.0.0.1", &[]), "10.0.0.1");
}
