//! The connection to a node, and the calls that take any route.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;
use std::time::Duration;

use albatross_light::{Answer, Question};
use serde_json::Value;
use ureq::config::ConfigBuilder;
use ureq::http::{Response, StatusCode, Uri};
use ureq::tls::TlsConfig;
use ureq::typestate::AgentScope;
use ureq::{Agent, Body, RequestBuilder};

use crate::answers::parse;
use crate::environment::{proxy_for, trusted_cas};
use crate::error::{ApiError, Problem};
use crate::url::{authorization, without_credentials};

/// How long a stream of events may take to open.
const STREAM_OPENING_TIME: Duration = Duration::from_secs(15);
const MAX_IDLE_CONNECTIONS: usize = 64;
/// A gateway closes a connection that has been idle for five seconds.
const IDLE_CONNECTION_AGE: Duration = Duration::from_secs(3);
const MAX_ANSWER_BYTES: u64 = 32 << 20;
const MAX_STREAM_BYTES: u64 = 1 << 30;

pub struct Api {
    /// It has no user or password, so it may be shown.
    base: String,
    authorization: Option<String>,
    /// Or what is wrong with the environment's proxy or CAs, which each call then reports.
    agent: Result<Agent, String>,
}

impl Api {
    /// `base` is a URL as [`crate::parse_url`] returns it. Each call may take `timeout`.
    pub fn new(base: &str, timeout: Duration) -> Self {
        Self::with_config(base, Agent::config_builder().timeout_global(Some(timeout)))
    }

    /// Keeps many connections open. Each step of a call has `timeout` but for looking up the host, since the library
    /// would start a thread for each call to time that.
    pub fn for_many_calls(base: &str, timeout: Duration) -> Self {
        let config = Agent::config_builder()
            .max_idle_connections(MAX_IDLE_CONNECTIONS)
            .max_idle_connections_per_host(MAX_IDLE_CONNECTIONS)
            .max_idle_age(IDLE_CONNECTION_AGE)
            .timeout_connect(Some(timeout))
            .timeout_send_request(Some(timeout))
            .timeout_send_body(Some(timeout))
            .timeout_recv_response(Some(timeout))
            .timeout_recv_body(Some(timeout));
        Self::with_config(base, config)
    }

    fn with_config(url: &str, config: ConfigBuilder<AgentScope>) -> Self {
        let base = without_credentials(url);
        Self { agent: agent_for(&base, config), authorization: authorization(url), base }
    }

    pub fn get(&self, path: &str) -> Result<Value, ApiError> {
        self.read(self.request(path, Agent::get)?.call())
    }

    /// `body` is JSON.
    pub(crate) fn post(&self, path: &str, body: &str) -> Result<Value, ApiError> {
        self.read(self.request(path, Agent::post)?.content_type("application/json").send(body))
    }

    fn request<B>(
        &self,
        path: &str,
        method: fn(&Agent, String) -> RequestBuilder<B>,
    ) -> Result<RequestBuilder<B>, ApiError> {
        let agent = self.agent.as_ref().map_err(|flaw| self.unreachable(flaw))?;
        let request = method(agent, format!("{}{path}", self.base));
        Ok(match &self.authorization {
            Some(credentials) => request.header("authorization", credentials),
            None => request,
        })
    }

    /// The binary exchange whose answers carry proofs. Also gives the answer's size in bytes.
    pub fn fetch(&self, question: &Question) -> Result<(Answer, usize), ApiError> {
        let request = self.request("/v1/fetch", Agent::post)?.content_type("application/octet-stream");
        let mut response = request.send(question.to_message()).map_err(|error| self.unreachable(error))?;
        let status = response.status();
        if !status.is_success() {
            return self.read(Ok(response)).and(Err(self.unreachable(format!("it answered {status}"))));
        }
        // The limit is the first size that is refused.
        let body = response.body_mut().with_config().limit(Answer::MAX_BYTES as u64 + 1);
        let bytes = body.read_to_vec().map_err(|error| self.unreachable(error))?;
        Ok((Answer::from_message(&bytes).map_err(|error| self.unreachable(error))?, bytes.len()))
    }

    /// The data of each server-sent event, until the stream breaks or has brought a gigabyte.
    pub fn events(&self) -> Result<impl Iterator<Item = Value> + Send + use<>, ApiError> {
        let request = self.request("/v1/events", Agent::get)?.config();
        let request = request
            .timeout_global(None)
            .timeout_recv_body(None)
            .timeout_connect(Some(STREAM_OPENING_TIME))
            .timeout_recv_response(Some(STREAM_OPENING_TIME));
        let response = request.build().call().map_err(|error| self.unreachable(error))?;
        if !response.status().is_success() {
            return Err(self.unreachable(format!("it answered {} for its events", response.status())));
        }
        let lines = BufReader::new(response.into_body().into_reader().take(MAX_STREAM_BYTES)).lines();
        Ok(lines.map_while(Result::ok).filter_map(|line| serde_json::from_str(line.strip_prefix("data: ")?).ok()))
    }

    fn unreachable(&self, reason: impl ToString) -> ApiError {
        let mut reason = reason.to_string();
        if reason.contains("UnknownIssuer") {
            reason += "; name the file of its CA in SSL_CERT_FILE";
        }
        ApiError::Unreachable { url: self.base.clone(), reason }
    }

    fn read(&self, response: Result<Response<Body>, ureq::Error>) -> Result<Value, ApiError> {
        let mut response = response.map_err(|error| self.unreachable(error))?;
        let status = response.status();
        let bytes = response
            .body_mut()
            .with_config()
            .limit(MAX_ANSWER_BYTES)
            .read_to_vec()
            .map_err(|error| self.unreachable(error))?;
        match serde_json::from_slice::<Value>(&bytes) {
            Ok(answer) if status.is_success() && answer.is_object() => Ok(answer),
            // A proxy's own error may look like a gateway's, and does not say whether the call went through.
            Ok(answer) if answer["error"].is_object() && is_from_a_gateway(status, &answer["error"]["code"]) => {
                Err(parse::<Problem>("error", &answer["error"])?.into())
            }
            _ if status == 401 => Err(self.unreachable("it answered 401; give its user and password in the URL")),
            _ => Err(self.unreachable(format!("it answered {status}, and not as an Albatross gateway does"))),
        }
    }
}

fn is_from_a_gateway(status: StatusCode, code: &Value) -> bool {
    !status.is_server_error() || code == "unavailable" || code == "internal"
}

fn agent_for(base: &str, config: ConfigBuilder<AgentScope>) -> Result<Agent, String> {
    let url: Uri = base.parse().map_err(|_| "that is no URL")?;
    let proxy = proxy_for(&url, |name| std::env::var(name).ok())?;
    #[expect(deprecated, reason = "ring has no post-quantum key exchange")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider);
    if proxy.iter().map(|proxy| proxy.uri()).chain([&url]).any(|url| url.scheme_str() == Some("https")) {
        tls = tls.root_certs(trusted_cas()?);
    }
    Ok(config.tls_config(tls.build()).proxy(proxy).http_status_as_error(false).max_redirects(0).build().into())
}
