//! A password in Vault: a field of a KV secret, or one that the transit engine has encrypted.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use albatross_disk::read_text;
use albatross_types::Millis;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::Deserialize;
use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::{Request, Uri};
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig, parse_pem};
use zeroize::Zeroizing;

use super::{Failure, credential, password_text};

const DEFAULT_TIMEOUT: Millis = Millis(10_000);
const MAX_BYTES: u64 = 1 << 20;
const SERVICE_ACCOUNT_TOKEN: &str = "/var/run/secrets/kubernetes.io/serviceaccount/token";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Vault {
    address: String,
    ca_file: Option<PathBuf>,
    namespace: Option<String>,
    /// For each call.
    timeout: Option<Millis>,
    /// Vault's token, or with `kubernetes` that of the service account.
    token_file: Option<PathBuf>,
    kubernetes: Option<Kubernetes>,
    kv: Option<Kv>,
    transit: Option<Transit>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Kubernetes {
    mount: Option<String>,
    role: String,
}

/// Of version 2.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Kv {
    mount: Option<String>,
    path: String,
    field: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Transit {
    mount: Option<String>,
    key: String,
}

struct Client<'a> {
    vault: &'a Vault,
    agent: Agent,
    token: Option<Zeroizing<String>>,
}

impl Vault {
    pub fn has_kv(&self) -> Result<bool, Failure> {
        match self.kv.is_some() == self.transit.is_some() {
            true => Err("it needs either a [vault.kv] or a [vault.transit] table".into()),
            false => Ok(self.kv.is_some()),
        }
    }

    pub fn read(&self, folder: &Path) -> Result<Zeroizing<String>, Failure> {
        let Kv { mount, path, field } = self.kv.as_ref().ok_or("it has no [vault.kv]")?;
        let path = format!("{}/data/{path}", mount.as_deref().unwrap_or("secret"));
        self.log_in(folder)?.call(&path, None, &["data", "data", field.as_deref().unwrap_or("password")])
    }

    pub fn encrypt(&self, folder: &Path, password: &str) -> Result<String, Failure> {
        let body = json!({ "plaintext": BASE64.encode(password) });
        let sealed = self.log_in(folder)?.call(&self.transit_path("encrypt")?, Some(body), &["data", "ciphertext"])?;
        Ok(sealed.to_string())
    }

    pub fn decrypt(&self, folder: &Path, sealed: &str) -> Result<Zeroizing<String>, Failure> {
        let body = json!({ "ciphertext": sealed });
        let encoded = self.log_in(folder)?.call(&self.transit_path("decrypt")?, Some(body), &["data", "plaintext"])?;
        password_text(&Zeroizing::new(BASE64.decode(&*encoded).map_err(|_| "Vault's plaintext is not in Base64")?))
    }

    fn transit_path(&self, operation: &str) -> Result<String, Failure> {
        let Transit { mount, key } = self.transit.as_ref().ok_or("it has no [vault.transit]")?;
        Ok(format!("{}/{operation}/{key}", mount.as_deref().unwrap_or("transit")))
    }

    fn log_in(&self, folder: &Path) -> Result<Client<'_>, Failure> {
        let mut client = Client { vault: self, agent: self.agent(folder)?, token: None };
        let default_file = self.kubernetes.as_ref().map(|_| SERVICE_ACCOUNT_TOKEN.into());
        let file = self.token_file.as_ref().map(|file| folder.join(file)).or(default_file);
        let token = credential(file, "vault.token_file", "VAULT_TOKEN")?;
        client.token = Some(match &self.kubernetes {
            None => token,
            Some(Kubernetes { mount, role }) => {
                let path = format!("auth/{}/login", mount.as_deref().unwrap_or("kubernetes"));
                client.call(&path, Some(json!({ "role": role, "jwt": *token })), &["auth", "client_token"])?
            }
        });
        Ok(client)
    }

    /// It follows no redirect and uses no proxy, so the token goes to `address` alone.
    fn agent(&self, folder: &Path) -> Result<Agent, Failure> {
        self.check_address()?;
        #[expect(deprecated, reason = "ring has no post-quantum key exchange")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider).root_certs(self.cas(folder)?);
        let config = Agent::config_builder().timeout_global(Some(self.timeout().into())).tls_config(tls.build());
        Ok(config.proxy(None).max_redirects(0).http_status_as_error(false).build().into())
    }

    fn check_address(&self) -> Result<(), Failure> {
        let address = self.address.parse::<Uri>().ok().filter(|_| !self.address.contains('@')).unwrap_or_default();
        let host = address.host().unwrap_or_default().trim_matches(['[', ']']);
        let is_loopback = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        match address.scheme_str() {
            Some("https") => Ok(()),
            Some("http") if is_loopback => Ok(()),
            _ => Err("vault.address must be https://HOST:PORT; http is allowed on loopback only".into()),
        }
    }

    fn cas(&self, folder: &Path) -> Result<RootCerts, Failure> {
        let Some(file) = &self.ca_file else {
            let system = rustls_native_certs::load_native_certs().certs;
            return Ok(system.iter().map(|der| Certificate::from_der(der).to_owned()).into());
        };
        let text = read_text(&folder.join(file), MAX_BYTES).map_err(|error| format!("vault.ca_file: {error}"))?;
        let certificates = parse_pem(text.as_bytes()).filter_map(|item| match item {
            Ok(PemItem::Certificate(certificate)) => Some(certificate),
            _ => None,
        });
        let certificates: Vec<_> = certificates.collect();
        if certificates.is_empty() {
            Err("vault.ca_file holds no PEM certificate".into())
        } else {
            Ok(certificates.into())
        }
    }

    fn timeout(&self) -> Millis {
        self.timeout.unwrap_or(DEFAULT_TIMEOUT)
    }
}

impl Client<'_> {
    /// The text at `field` in the answer. Nothing of an answer goes into an error, since it may echo the request.
    fn call(&self, path: &str, body: Option<Value>, field: &[&str]) -> Result<Zeroizing<String>, Failure> {
        let address = self.vault.address.trim_end_matches('/');
        let (status, text) = self.send(&format!("{address}/v1/{path}"), body).map_err(|error| match error {
            ureq::Error::Timeout(_) => format!("Vault at {address} did not answer within {}", self.vault.timeout()),
            ureq::Error::Http(_) => "the token, the namespace or a path has characters that HTTP cannot carry".into(),
            error => format!("Vault at {address} cannot be reached: {error}"),
        })?;
        let fault = match status {
            200 => {
                let mut answer: Value = serde_json::from_str(&text).unwrap_or_default();
                match field.iter().try_fold(&mut answer, |value, name| value.get_mut(name)).map(Value::take) {
                    Some(Value::String(found)) => return Ok(Zeroizing::new(found)),
                    _ => format!("has no text under {:?}", field.last().unwrap_or(&"")),
                }
            }
            503 if text.contains("sealed") => "is sealed; unseal it".into(),
            401 | 403 => {
                "denies permission; check the token, its policy, and that a transit key of that name exists".into()
            }
            400 => "rejects the request; check the role, the key's name and sealed_password".into(),
            404 => "has nothing there; check the mount and the path".into(),
            307 => "is a standby that redirects; give the address of the active node".into(),
            status => format!("answers with status {status}; see its log"),
        };
        Err(format!("Vault at {address}, asked for {path}, {fault}"))
    }

    fn send(&self, url: &str, body: Option<Value>) -> Result<(u16, Zeroizing<String>), ureq::Error> {
        let mut request = Request::builder().uri(url);
        for (name, value) in
            [("X-Vault-Token", self.token.as_deref()), ("X-Vault-Namespace", self.vault.namespace.as_ref())]
        {
            if let Some(value) = value {
                request = request.header(name, value);
            }
        }
        let mut response = match body {
            Some(body) => self.agent.run(request.method("POST").body(body.to_string())?),
            None => self.agent.run(request.body(())?),
        }?;
        let text = response.body_mut().with_config().limit(MAX_BYTES).read_to_string()?;
        Ok((response.status().as_u16(), Zeroizing::new(text)))
    }
}
