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

use crate::output;
use crate::service_kind::ServiceKind;

/// The role of the command line when it calls a proposer.
pub const OPERATOR: &str = "operator";
pub const YEAR: Duration = Duration::from_secs(365 * 86_400);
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
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        if !(Duration::from_secs(1)..=CA_LIFE).contains(&Duration::from(self.valid_for)) {
            return Err(Fatal::usage("--valid-for must be from 1s to 20 years"));
        }
        let files = issue(&self.dir, self.valid_for.into(), &self.proposers)?;
        output::result(&files.iter().map(|file| file.display().to_string()).collect::<Vec<_>>().join("\n"))
    }
}

/// Returns the certificates' files. Each has its key beside it.
pub fn issue(dir: &Path, life: Duration, proposers: &[String]) -> Result<Vec<PathBuf>, Fatal> {
    let issuer = open_ca(dir)?;
    let roles = ServiceKind::ALL.map(ServiceKind::name).into_iter().chain([OPERATOR]).map(|role| vec![role.to_owned()]);
    let subjects = roles.chain(proposers.iter().map(|name| vec![name.clone(), ServiceKind::Proposer.name().into()]));
    subjects.map(|names| issue_one(dir, &issuer, life, names)).collect()
}

/// Gives each service that has no certificate one from the folder's CA, and leaves the others as they are.
pub fn issue_missing(dir: &Path, life: Duration) -> Result<(), Fatal> {
    for role in ServiceKind::ALL.map(ServiceKind::name) {
        if !dir.join(format!("{role}.crt")).exists() && dir.join(CA_KEY).exists() {
            issue_one(dir, &open_ca(dir)?, life, vec![role.into()])?;
        }
    }
    Ok(())
}

fn issue_one(dir: &Path, issuer: &Issuer<'_, KeyPair>, life: Duration, names: Vec<String>) -> Result<PathBuf, Fatal> {
    let mut params = params(&names[0], life);
    params.subject_alt_names = CertificateParams::new(names.clone()).map_err(Fatal::usage)?.subject_alt_names;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
    let key = KeyPair::generate().map_err(Fatal::failed)?;
    let file = dir.join(format!("{}.crt", names[0]));
    replace(&file.with_extension("key"), key.serialize_pem().as_bytes(), Access::OwnerOnly)?;
    replace(&file, params.signed_by(&key, issuer).map_err(Fatal::failed)?.pem().as_bytes(), Access::Everyone)?;
    Ok(file)
}

fn open_ca(dir: &Path) -> Result<Issuer<'static, KeyPair>, Fatal> {
    let certificate_file = dir.join("ca.crt");
    let key_file = dir.join(CA_KEY);
    if !key_file.exists() && certificate_file.exists() {
        return Err(Fatal::usage(format!(
            "{} has a CA but not its ca.key; bring the key back, or use another folder",
            dir.display()
        )));
    } else if !key_file.exists() {
        create_new(
            &key_file,
            KeyPair::generate().map_err(Fatal::failed)?.serialize_pem().as_bytes(),
            Access::OwnerOnly,
        )?;
    }
    let key = KeyPair::from_pem(&read_text(&key_file, 64 << 10)?)
        .map_err(|_| DiskError::content(&key_file, "it is not a PKCS#8 key"))?;
    if !certificate_file.exists() {
        let mut params = params("albatross node CA", CA_LIFE);
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        create_new(
            &certificate_file,
            params.self_signed(&key).map_err(Fatal::failed)?.pem().as_bytes(),
            Access::Everyone,
        )?;
    }
    let pem = read_text(&certificate_file, 1 << 20)?;
    let first = x509_parser::pem::parse_x509_pem(pem.as_bytes()).ok().map(|(_, first)| first);
    let public_key =
        first.as_ref().and_then(|first| Some(first.parse_x509().ok()?.public_key().subject_public_key.data.to_vec()));
    if public_key.is_some_and(|public_key| public_key != key.public_key_raw()) {
        let reason = "its first certificate does not belong to ca.key, so nothing was issued";
        return Err(Fatal::usage(DiskError::content(&certificate_file, reason)));
    }
    let issuer = Issuer::from_ca_cert_pem(&pem, key);
    Ok(issuer.map_err(|error| DiskError::content(&certificate_file, error))?)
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
