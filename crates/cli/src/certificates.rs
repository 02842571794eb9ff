//! `albatross certificates`: a CA for one node, and a certificate for each of its roles.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use albatross_disk::{Access, DiskError, create_new, read_text, replace};
use albatross_runtime::Fatal;
use albatross_types::Millis;
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use x509_parser::pem::Pem;

use crate::output;
use crate::service_kind::ServiceKind;

/// The role of the command line when it calls a proposer.
pub const OPERATOR: &str = "operator";
pub const YEAR: Duration = Duration::from_secs(365 * 86_400);
const CA_CERTIFICATE: &str = "ca.crt";
const CA_KEY: &str = "ca.key";
const CA_LIFE: Duration = Duration::from_secs(20 * YEAR.as_secs());
/// Certificates are valid from a little before they are made, for machines whose clock is behind.
const BACKDATING: Duration = Duration::from_secs(3_600);

#[derive(clap::Args)]
pub struct Args {
    /// The folder. A CA that is there is kept, so running this again renews the certificates
    dir: PathBuf,
    /// How long the certificates last
    #[arg(long, value_name = "DURATION", default_value = "365days")]
    valid_for: Millis,
    /// Also make a proposer's certificate with this second name, for the signer's permissions
    #[arg(long = "proposer", value_name = "NAME", value_parser = parse_name)]
    proposers: Vec<String>,
    /// Issue them from the ca.crt and ca.key in this other folder. The key is not copied
    #[arg(long, value_name = "DIR")]
    ca: Option<PathBuf>,
}

/// A CA with its key.
pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    /// Its certificate's file, which may hold others after it.
    pem: String,
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        if !(Duration::from_secs(1)..=CA_LIFE).contains(&Duration::from(self.valid_for)) {
            return Err(Fatal::usage("--valid-for must be from 1s to 20 years"));
        }
        let authority = self.ca.as_deref().map_or_else(|| Authority::open_or_create(&self.dir), Authority::open)?;
        let files = authority.issue_into(&self.dir, self.valid_for.into(), &self.proposers)?;
        output::result(&files.iter().map(|file| file.display().to_string()).collect::<Vec<_>>().join("\n"))
    }
}

/// From the folder's own CA, which is made if there is none.
pub fn issue(dir: &Path, life: Duration, proposers: &[String]) -> Result<Vec<PathBuf>, Fatal> {
    Authority::open_or_create(dir)?.issue_into(dir, life, proposers)
}

/// Gives each service that has no certificate one from the folder's CA, and leaves the others as they are.
pub fn issue_missing(dir: &Path, life: Duration) -> Result<(), Fatal> {
    for role in ServiceKind::ALL.map(ServiceKind::name) {
        if !dir.join(format!("{role}.crt")).exists() && dir.join(CA_KEY).exists() {
            Authority::open_or_create(dir)?.issue_one(dir, life, vec![role.into()])?;
        }
    }
    Ok(())
}

impl Authority {
    pub fn open(dir: &Path) -> Result<Self, Fatal> {
        let certificate_file = dir.join(CA_CERTIFICATE);
        let refuse = |reason: &str| Fatal::usage(DiskError::content(&certificate_file, reason));
        if let Some(missing) = [CA_KEY, CA_CERTIFICATE].into_iter().find(|name| !dir.join(name).exists()) {
            let advice = format!("it has no {missing}; `albatross certificates` makes a CA in a new folder");
            return Err(Fatal::usage(DiskError::content(dir, advice)));
        }
        let key = read_key(dir)?;
        let pem = read_text(&certificate_file, 1 << 20).map_err(Fatal::usage)?;
        let first = x509_parser::pem::parse_x509_pem(pem.as_bytes()).ok().map(|(_, first)| first);
        let first = first.as_ref().and_then(|first| first.parse_x509().ok());
        let first = first.ok_or_else(|| refuse("it holds no readable PEM certificate"))?;
        if *first.public_key().subject_public_key.data != *key.public_key_raw() {
            return Err(refuse("its first certificate does not belong to ca.key, so nothing was issued"));
        } else if first.basic_constraints().ok().flatten().is_some_and(|constraints| !constraints.value.ca) {
            return Err(refuse("its first certificate is not that of a CA, so nothing was issued"));
        }
        let issuer = Issuer::from_ca_cert_pem(&pem, key).map_err(|error| refuse(&error.to_string()))?;
        Ok(Self { issuer, pem })
    }

    fn open_or_create(dir: &Path) -> Result<Self, Fatal> {
        let certificate_file = dir.join(CA_CERTIFICATE);
        let key_file = dir.join(CA_KEY);
        if !key_file.exists() && certificate_file.exists() {
            return Err(Fatal::usage(format!(
                "{} has a CA but not its ca.key; name the CA's folder with --ca, or bring the key back",
                dir.display()
            )));
        } else if !key_file.exists() {
            let key = KeyPair::generate().map_err(Fatal::failed)?;
            create_new(&key_file, key.serialize_pem().as_bytes(), Access::OwnerOnly)?;
        }
        if !certificate_file.exists() {
            let mut params = params("albatross node CA", CA_LIFE);
            params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
            params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
            let certificate = params.self_signed(&read_key(dir)?).map_err(Fatal::failed)?;
            create_new(&certificate_file, certificate.pem().as_bytes(), Access::Everyone)?;
        }
        Self::open(dir)
    }

    /// Returns the certificates' files. Each has its key beside it.
    pub fn issue_into(&self, dir: &Path, life: Duration, proposers: &[String]) -> Result<Vec<PathBuf>, Fatal> {
        let trusted = dir.join(CA_CERTIFICATE);
        if !trusted.exists() {
            create_new(&trusted, self.pem.as_bytes(), Access::Everyone)?;
        } else if !is_among(&self.pem, &read_text(&trusted, 1 << 20)?) {
            let reason = "it does not trust that CA, so nothing was issued; add the CA's certificate to it first";
            return Err(Fatal::usage(DiskError::content(&trusted, reason)));
        }
        let roles =
            ServiceKind::ALL.map(ServiceKind::name).into_iter().chain([OPERATOR]).map(|role| vec![role.to_owned()]);
        let named = proposers.iter().map(|name| vec![name.clone(), ServiceKind::Proposer.name().into()]);
        roles.chain(named).map(|names| self.issue_one(dir, life, names)).collect()
    }

    fn issue_one(&self, dir: &Path, life: Duration, names: Vec<String>) -> Result<PathBuf, Fatal> {
        let mut params = params(&names[0], life);
        params.subject_alt_names = CertificateParams::new(names.clone()).map_err(Fatal::usage)?.subject_alt_names;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        // These two add the identifiers of its own key and of the CA's, which strict verifiers require.
        params.is_ca = IsCa::ExplicitNoCa;
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate().map_err(Fatal::failed)?;
        let certificate = params.signed_by(&key, &self.issuer).map_err(Fatal::failed)?;
        let file = dir.join(format!("{}.crt", names[0]));
        replace(&file.with_extension("key"), key.serialize_pem().as_bytes(), Access::OwnerOnly)?;
        replace(&file, certificate.pem().as_bytes(), Access::Everyone)?;
        Ok(file)
    }
}

fn read_key(dir: &Path) -> Result<KeyPair, Fatal> {
    let file = dir.join(CA_KEY);
    let advice = "it is not an unencrypted PKCS#8 key; `openssl pkcs8 -topk8 -nocrypt` converts one";
    let pem = read_text(&file, 64 << 10).map_err(Fatal::usage)?;
    KeyPair::from_pem(&pem).map_err(|_| Fatal::usage(DiskError::content(&file, advice)))
}

/// Whether the first certificate of `pem` is in `bundle`.
fn is_among(pem: &str, bundle: &str) -> bool {
    let certificates = |text: &str| -> Vec<Vec<u8>> {
        Pem::iter_from_buffer(text.as_bytes()).map_while(Result::ok).map(|each| each.contents).collect()
    };
    certificates(pem).first().is_some_and(|first| certificates(bundle).contains(first))
}

fn params(name: &str, life: Duration) -> CertificateParams {
    let mut params = CertificateParams::default();
    let now = SystemTime::now();
    params.not_before = (now - BACKDATING).into();
    params.not_after = (now + life).into();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    params
}

fn parse_name(text: &str) -> Result<String, &'static str> {
    let is_label = (1..=63).contains(&text.len())
        && text.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-');
    let is_taken = [OPERATOR, "ca"].contains(&text) || ServiceKind::ALL.iter().any(|kind| kind.name() == text);
    (is_label && !is_taken)
        .then(|| text.to_owned())
        .ok_or("use lower-case letters, digits and hyphens, and not a role's name")
}
