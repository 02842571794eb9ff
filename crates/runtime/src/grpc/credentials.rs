//! A service's certificate, its key and the CA that it trusts. They are read again while it runs.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, PoisonError, RwLock};
use std::time::Duration;

use albatross_types::Timestamp;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig, client};
use tokio::sync::watch;
use x509_parser::extensions::GeneralName;

use crate::{Health, Metrics, now};

const RELOAD_INTERVAL: Duration = Duration::from_secs(2);
const MAX_FILE_BYTES: u64 = 1 << 20;

/// A process is one service, with one certificate.
static RENEWALS: LazyLock<watch::Sender<()>> = LazyLock::new(watch::Sender::default);

#[derive(Clone)]
pub struct Credentials {
    files: Arc<[PathBuf; 3]>,
    current: Arc<RwLock<Arc<Loaded>>>,
}

pub(super) struct Loaded {
    pub server: Arc<ServerConfig>,
    pub client: Arc<ClientConfig>,
    verifier: Arc<dyn ClientCertVerifier>,
    own: Subject,
    /// When the last of the trusted CAs expires.
    ca_expiry: Timestamp,
    /// The certificates, which change whenever the key does.
    source: [Vec<u8>; 2],
}

/// What we read from a certificate.
#[derive(Debug, Clone)]
pub(super) struct Subject {
    /// Its DNS names: its role, and any that tell clients of one role apart.
    pub names: Vec<String>,
    pub expiry: Timestamp,
}

impl Credentials {
    /// PEM files. The key may be PKCS#8, PKCS#1 or SEC1, and the other two may hold several certificates.
    pub fn load(certificate: &Path, key: &Path, ca: &Path) -> Result<Self, String> {
        let files = Arc::new([certificate, key, ca].map(PathBuf::from));
        Ok(Self { current: Arc::new(RwLock::new(Arc::new(Loaded::read(&files)?))), files })
    }

    /// Other services look for a role's name in its certificate, so one without it could serve nobody.
    pub(crate) fn require_role(&self, role: &str) -> Result<(), String> {
        self.current().require_role(role, &self.files[0])
    }

    pub(crate) async fn keep_fresh(self, role: &'static str, health: Health, metrics: Metrics) {
        let own_gauge =
            metrics.gauge("tls_certificate_expiry_timestamp_seconds", "When this service's certificate expires");
        let ca_gauge = metrics.gauge("tls_ca_expiry_timestamp_seconds", "When the last trusted CA expires");
        let mut last_failure = None;
        loop {
            // The files are not replaced in one step, so a failure may only mean "not yet". The old ones serve meanwhile.
            let failure = self.reload(role).err();
            if let Some(reason) = failure.as_ref().filter(|_| failure != last_failure) {
                tracing::warn!(reason, "keeping the old certificates");
            }
            last_failure = failure;
            let current = self.current();
            own_gauge.set((current.own.expiry.0 / 1_000) as i64);
            ca_gauge.set((current.ca_expiry.0 / 1_000) as i64);
            health.set(
                "certificate",
                (current.own.expiry < now()).then(|| "its certificate has expired; replace it".into()),
            );
            tokio::time::sleep(RELOAD_INTERVAL).await;
        }
    }

    /// When the certificate expires, and whether the services that share its CA file would take it now.
    pub fn standing(&self) -> (Timestamp, bool) {
        let current = self.current();
        (current.own.expiry.min(current.ca_expiry), self.trusts_pem(&current.source[0]))
    }

    /// Whether a service with the certificates in `pem` would be let in now.
    pub fn trusts_pem(&self, pem: &[u8]) -> bool {
        self.current().trusts(&CertificateDer::pem_slice_iter(pem).flatten().collect::<Vec<_>>())
    }

    /// The DNS names of our certificate.
    pub fn names(&self) -> Vec<String> {
        self.current().own.names.clone()
    }

    pub(super) fn current(&self) -> Arc<Loaded> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn reload(&self, role: &str) -> Result<(), String> {
        if self.current().source != [read(&self.files[0])?, read(&self.files[2])?] {
            let loaded = Loaded::read(&self.files)?;
            loaded.require_role(role, &self.files[0])?;
            *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(loaded);
            RENEWALS.send_replace(());
            tracing::info!("reloaded the certificates");
        }
        Ok(())
    }
}

impl Loaded {
    fn read([certificate_file, key_file, ca_file]: &[PathBuf; 3]) -> Result<Self, String> {
        let source = [read(certificate_file)?, read(ca_file)?];
        let (chain, subjects) = certificates(certificate_file, &source[0])?;
        let (cas, ca_subjects) = certificates(ca_file, &source[1])?;
        let key = PrivateKeyDer::from_pem_slice(&read(key_file)?)
            .map_err(|_| about(key_file, "it holds no PEM private key"))?;
        let mut roots = RootCertStore::empty();
        cas.into_iter().try_for_each(|ca| roots.add(ca)).map_err(|error| about(ca_file, error))?;
        let roots = Arc::new(roots);

        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange; these links carry no secrets, and need authentication"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let unusable = |error: rustls::Error| {
            about(key_file, format!("it is not a usable key for {}: {error}", certificate_file.display()))
        };
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
            .build()
            .map_err(|error| about(ca_file, error))?;
        let versions = [&rustls::version::TLS13];
        let server = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&versions)
            .map_err(unusable)?;
        let mut server = server
            .with_client_cert_verifier(verifier.clone())
            .with_single_cert(chain.clone(), key.clone_key())
            .map_err(unusable)?;
        let client =
            ClientConfig::builder_with_provider(provider).with_protocol_versions(&versions).map_err(unusable)?;
        let mut client = client.with_root_certificates(roots).with_client_auth_cert(chain, key).map_err(unusable)?;
        server.alpn_protocols = vec![b"h2".into()];
        client.alpn_protocols = vec![b"h2".into()];
        // A resumed session would skip the check of the other side's certificate.
        server.send_tls13_tickets = 0;
        client.resumption = client::Resumption::disabled();

        let ca_expiry = ca_subjects.iter().map(|ca| ca.expiry).max().unwrap_or_default();
        Ok(Self {
            server: Arc::new(server),
            client: Arc::new(client),
            verifier,
            own: subjects[0].clone(),
            ca_expiry,
            source,
        })
    }

    /// Whether a caller with these certificates would be let in now.
    pub fn trusts(&self, chain: &[CertificateDer]) -> bool {
        chain
            .split_first()
            .is_some_and(|(own, rest)| self.verifier.verify_client_cert(own, rest, UnixTime::now()).is_ok())
    }

    fn require_role(&self, role: &str, file: &Path) -> Result<(), String> {
        match self.own.names.iter().any(|name| name == role) {
            true => Ok(()),
            false => Err(about(file, format!("it needs the DNS name {role:?}, but has {:?}", self.own.names))),
        }
    }
}

impl Subject {
    pub fn of(certificate: &CertificateDer) -> Option<Self> {
        let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
        let names = parsed.subject_alternative_name().ok()?.into_iter().flat_map(|names| &names.value.general_names);
        let names = names.filter_map(|name| {
            if let GeneralName::DNSName(name) = name { Some(name.to_ascii_lowercase()) } else { None }
        });
        // It is valid through its last second, here as in the handshake.
        let expiry = u64::try_from(parsed.validity().not_after.timestamp())
            .unwrap_or(0)
            .saturating_mul(1_000)
            .saturating_add(999);
        Some(Self { names: names.collect(), expiry: Timestamp(expiry) })
    }
}

/// Changes each time that the certificates are reloaded.
pub(super) fn renewals() -> watch::Receiver<()> {
    RENEWALS.subscribe()
}

/// At least one.
fn certificates(file: &Path, pem: &[u8]) -> Result<(Vec<CertificateDer<'static>>, Vec<Subject>), String> {
    let found: Option<Vec<_>> = CertificateDer::pem_slice_iter(pem)
        .map(|der| der.ok().and_then(|der| Subject::of(&der).map(|subject| (der, subject))))
        .collect();
    let found =
        found.filter(|found| !found.is_empty()).ok_or_else(|| about(file, "it holds no readable PEM certificate"))?;
    Ok(found.into_iter().unzip())
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes))
        .map_err(|error| about(path, error))?;
    Ok(bytes)
}

fn about(path: &Path, reason: impl std::fmt::Display) -> String {
    format!("{}: {reason}", path.display())
}
