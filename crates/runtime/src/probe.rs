//! Asking an admin port how its service is, for images that have no HTTP client.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::Fatal;

/// Longer than liveness waits for the actor.
const TIMEOUT: Duration = Duration::from_secs(35);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_BYTES: u64 = 4 << 20;

#[derive(Debug, Clone, clap::Args)]
pub struct ProbeArgs {
    /// Such as http://127.0.0.1:17603/readyz
    url: String,
}

impl ProbeArgs {
    pub fn run(&self) -> Result<(), Fatal> {
        let parts = self.url.strip_prefix("http://").and_then(|rest| rest.split_once('/'));
        let parts = parts.and_then(|(address, page)| Some((address.parse().ok()?, page)));
        let Some((address, page @ ("readyz" | "livez"))) = parts else {
            return Err(Fatal::usage("write http://IP:PORT/readyz or http://IP:PORT/livez"));
        };
        match probe(address, page) {
            Ok(reasons) if reasons.is_empty() => Ok(()),
            Ok(reasons) => Err(Fatal::failed(reasons.join("; "))),
            Err(error) => Err(Fatal::failed(format!("no service answers at {address}: {error}"))),
        }
    }
}

/// The reasons that a page gives. There are none if all is well.
pub fn probe(address: SocketAddr, page: &str) -> io::Result<Vec<String>> {
    #[derive(Deserialize)]
    struct Answer {
        reasons: Vec<String>,
    }
    admin_page(address, page).map(|answer: Answer| answer.reasons)
}

/// A page of the admin port that listens on `address`, which may be the one in its config.
pub fn admin_page<T: DeserializeOwned>(mut address: SocketAddr, page: &str) -> io::Result<T> {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let mut stream = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)?;
    let mut text = String::new();
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.write_all(format!("GET /{page} HTTP/1.0\r\n\r\n").as_bytes())?;
    stream.take(MAX_BYTES).read_to_string(&mut text)?;
    let answer = text.split_once("\r\n\r\n").and_then(|(_, body)| serde_json::from_str(body).ok());
    answer.ok_or_else(|| io::Error::other(format!("this is not an admin port that has /{page}")))
}
