//! The proxy and the CAs that the environment names, read as curl reads them.

use std::net::IpAddr;

use ipnet::IpNet;
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts};
use ureq::{Proxy, ProxyProtocol};

/// The proxy for `url`, unless that is on this machine. `variable` looks a name up in the environment.
pub(crate) fn proxy_for(url: &Uri, variable: impl Fn(&str) -> Option<String>) -> Result<Option<Proxy>, String> {
    let first_set = |names: &[&'static str]| {
        names.iter().find_map(|name| Some((*name, variable(name).filter(|value| !value.is_empty())?)))
    };
    let host = url.host().unwrap_or_default().trim_matches(['[', ']']).to_ascii_lowercase();
    let is_local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    let is_exempt = first_set(&["no_proxy", "NO_PROXY"]).is_some_and(|(_, list)| is_listed(&host, &list));
    let chosen = match url.scheme_str() {
        _ if is_local || is_exempt => None,
        Some("https") => first_set(&["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"]),
        // A web server sets HTTP_PROXY from a request's header, so only the name in lower case counts.
        _ => first_set(&["http_proxy", "all_proxy", "ALL_PROXY"]),
    };
    let Some((name, value)) = chosen else { return Ok(None) };
    // The value may hold a password, so it is not quoted.
    match Proxy::new(&value) {
        Ok(proxy) if matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) => Ok(Some(proxy)),
        _ => Err(format!("{name} is not the URL of an HTTP proxy; correct it, or put {host} in no_proxy")),
    }
}

/// An entry is `*`, a network, an address, or a name that covers its subdomains too.
fn is_listed(host: &str, list: &str) -> bool {
    list.split([',', ' ']).map(str::to_ascii_lowercase).any(|entry| {
        let name = entry.trim_start_matches('.');
        match host.parse::<IpAddr>() {
            _ if entry == "*" => true,
            Ok(ip) => entry.parse() == Ok(ip) || entry.parse().is_ok_and(|network: IpNet| network.contains(&ip)),
            Err(_) => !name.is_empty() && (host == name || host.ends_with(&format!(".{name}"))),
        }
    })
}

/// Those of `SSL_CERT_FILE` and `SSL_CERT_DIR`, or else the system's. Where it has none, Mozilla's are built in.
pub(crate) fn trusted_cas() -> Result<RootCerts, String> {
    let found = rustls_native_certs::load_native_certs();
    let named = ["SSL_CERT_FILE", "SSL_CERT_DIR"]
        .into_iter()
        .find(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()));
    match named {
        _ if !found.certs.is_empty() => Ok(found.certs.iter().map(|der| Certificate::from_der(der).to_owned()).into()),
        Some(name) => {
            let cause = found.errors.first().map(|error| format!(": {error}")).unwrap_or_default();
            Err(format!("{name} names no PEM certificate{cause}"))
        }
        None => Ok(RootCerts::WebPki),
    }
}

#[test]
fn each_scheme_has_its_own_proxy_and_no_proxy_exempts_hosts() {
    let proxy = |url: &str, set: &[(&str, &str)]| {
        let variable = |name: &str| set.iter().find(|(known, _)| *known == name).map(|(_, value)| value.to_string());
        proxy_for(&url.parse().unwrap(), variable).map(|proxy| proxy.map(|proxy| proxy.port()))
    };
    let secure = [("HTTPS_PROXY", "http://proxy.test:1"), ("HTTP_PROXY", "http://proxy.test:2")];
    assert_eq!(proxy("https://node.test", &secure), Ok(Some(1)));
    assert_eq!(proxy("http://node.test", &secure), Ok(None));
    assert_eq!(proxy("https://127.0.0.2", &secure), Ok(None));

    let listed = [("http_proxy", "proxy.test:3"), ("no_proxy", ".inner.test, 10.0.0.0/8,2001:db8::1")];
    for exempt in ["http://inner.test", "http://a.Inner.test", "http://10.1.2.3:80", "http://[2001:db8::1]"] {
        assert_eq!(proxy(exempt, &listed), Ok(None), "{exempt}");
    }
    assert_eq!(proxy("http://winner.test", &listed), Ok(Some(3)));
    let refusal = proxy("http://node.test", &[("ALL_PROXY", "socks5://op:secret@proxy.test")]).unwrap_err();
    assert!(refusal.contains("ALL_PROXY") && !refusal.contains("secret"), "{refusal}");
}
