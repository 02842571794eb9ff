//! How the settings name proxies and web sites.

use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Serialize, Serializer};

/// One IP address, or a network such as `10.0.0.0/8`.
#[derive(Debug, Clone, Copy)]
pub struct AddressRange(IpNet);

/// A site as a browser names it, such as `https://example.org`, or `*` for all.
#[derive(Debug, Clone, Serialize)]
pub struct Origin(String);

impl AddressRange {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl FromStr for AddressRange {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        let single = text.parse().map(|address: IpAddr| address.to_canonical().into()).ok();
        single.or(text.parse().ok()).map(Self).ok_or("write an IP address, or a network such as 10.0.0.0/8")
    }
}

impl Serialize for AddressRange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl Origin {
    pub fn is_any(&self) -> bool {
        self.0 == "*"
    }

    pub fn matches(&self, origin: &[u8]) -> bool {
        self.is_any() || self.0.as_bytes().eq_ignore_ascii_case(origin)
    }
}

impl FromStr for Origin {
    type Err = &'static str;

    /// A browser sends neither a closing slash nor the scheme's own port, so those are taken off.
    fn from_str(text: &str) -> Result<Self, &'static str> {
        const ADVICE: &str = "write a site with no path, such as https://example.org, or *";
        if text == "*" {
            return Ok(Self(text.into()));
        }
        let text = text.trim_end_matches('/').to_ascii_lowercase();
        let (scheme, host) = text.split_once("://").ok_or(ADVICE)?;
        let host = match scheme {
            "http" => host.strip_suffix(":80").unwrap_or(host),
            "https" => host.strip_suffix(":443").unwrap_or(host),
            _ => host,
        };
        let is_host = !host.is_empty() && host.bytes().all(|c| c.is_ascii_alphanumeric() || b"-._:[]".contains(&c));
        is_host.then(|| Self(format!("{scheme}://{host}"))).ok_or(ADVICE)
    }
}
