//! Settings: the file, then the environment, then flags.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use albatross_disk::read_text;
use config::{Config, Environment, File, FileFormat};
use serde::de::{DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Deserializer, Serialize};

use crate::grpc::{Credentials, Remote};
use crate::{Fatal, LogSettings};

const MAX_BYTES: u64 = 1 << 20;

/// One service's settings. Unknown keys are errors.
pub trait ServiceConfig: DeserializeOwned + Serialize {
    fn common(&self) -> Common<'_>;

    /// The paths that are to be taken from the config file's folder.
    fn paths(&mut self) -> Vec<&mut PathBuf>;

    fn data_dir(&self) -> Option<&Path> {
        None
    }

    /// The services that it dials, each with its setting's name.
    fn remotes(&self) -> Vec<(&'static str, &Remote)> {
        Vec::new()
    }

    /// Finds contradictions that no single value shows.
    fn check(&self) -> Result<(), String> {
        Ok(())
    }
}

/// The settings that every service has.
pub struct Common<'a> {
    pub genesis: &'a Path,
    pub grpc: &'a GrpcSettings,
    pub admin: &'a AdminSettings,
    pub log: &'a LogSettings,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GrpcSettings {
    pub listen: SocketAddr,
    #[serde(default, deserialize_with = "one_of")]
    pub transport: Transport,
    /// Its own certificate, for serving and for dialling.
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
    /// The CAs of the other services.
    pub ca: Option<PathBuf>,
}

/// How a service's gRPC links are protected, in both directions.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Transport {
    /// Mutual TLS.
    #[default]
    Tls,
    /// No encryption and no authentication; allowed on loopback only.
    Plaintext,
}

impl GrpcSettings {
    pub fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        [&mut self.certificate, &mut self.key, &mut self.ca].into_iter().flatten()
    }

    /// `None` for plaintext.
    pub fn credentials(&self, role: &str) -> Result<Option<Credentials>, String> {
        let credentials =
            self.files()?.map(|[certificate, key, ca]| Credentials::load(certificate, key, ca)).transpose()?;
        credentials.iter().try_for_each(|credentials| credentials.require_role(role)).map(|()| credentials)
    }

    fn files(&self) -> Result<Option<[&Path; 3]>, String> {
        match (self.transport, &self.certificate, &self.key, &self.ca) {
            (Transport::Plaintext, ..) => Ok(None),
            (Transport::Tls, Some(certificate), Some(key), Some(ca)) => Ok(Some([certificate, key, ca])),
            _ => Err("TLS needs grpc.certificate, grpc.key and grpc.ca; `albatross certificates` makes them".into()),
        }
    }

    fn check(&self, remotes: &[(&str, &Remote)]) -> Result<(), String> {
        if self.files()?.is_some() {
            return Ok(());
        } else if !self.listen.ip().is_loopback() {
            return Err(format!("grpc.listen is {}, but plaintext is allowed on loopback only", self.listen));
        }
        remotes.iter().try_for_each(|(setting, remote)| remote.require_loopback(setting))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AdminSettings {
    pub listen: SocketAddr,
}

/// The flags that say where settings come from.
#[derive(Debug, Clone, clap::Args)]
pub struct ConfigArgs {
    /// The service's TOML file. Variables such as ALBATROSS__LOG__LEVEL override it
    #[arg(long, value_name = "FILE")]
    pub config: PathBuf,
    /// Override one setting, such as log.format=json. Wins over the file and the environment
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
}

impl ConfigArgs {
    pub fn load<C: ServiceConfig>(&self) -> Result<C, Fatal> {
        let path = &self.config;
        let complain = |reason: String| Fatal::usage(format!("{}: {reason}", path.display()));
        let text = read_text(path, MAX_BYTES).map_err(Fatal::usage)?;
        // Parsed here first for errors with a line number, and because `config` would round a fraction.
        if let Some(key) = find_fraction(&parse_toml(path, &text)?) {
            return Err(complain(format!("{key} must not be a fraction")));
        }
        // The doubled separator keeps Kubernetes' ALBATROSS_<SERVICE>_PORT variables out.
        let variables =
            std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        let variables: config::Map<String, String> =
            variables.filter(|(name, _)| name.starts_with("ALBATROSS__")).collect();
        let mut overriding: Vec<&str> =
            variables.keys().map(String::as_str).chain(self.overrides.first().map(|_| "--set")).collect();
        overriding.sort_unstable();
        let also = if overriding.is_empty() { String::new() } else { format!(" (with {})", overriding.join(", ")) };
        let complain = |reason: String| Fatal::usage(format!("{}{also}: {reason}", path.display()));
        let environment = Environment::with_prefix("ALBATROSS").separator("__").source(Some(variables));
        let mut builder = Config::builder().add_source(File::from_str(&text, FileFormat::Toml)).add_source(environment);
        for setting in &self.overrides {
            let is_key = |key: &str| key.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c));
            let parts = setting.split_once('=').filter(|(key, _)| is_key(key));
            let (key, value) = parts.ok_or_else(|| Fatal::usage(format!("--set {setting:?}: write KEY=VALUE")))?;
            builder = builder
                .set_override(key, value)
                .map_err(|error| Fatal::usage(format!("--set {setting:?}: {error}")))?;
        }
        let mut config: C = builder
            .build()
            .and_then(Config::try_deserialize)
            .map_err(|error| complain(with_hint(&error.to_string())))?;

        if config.paths().iter().any(|path| path.as_os_str().is_empty()) {
            return Err(complain("a path is empty; write \".\" for this file's folder".into()));
        }
        let folder = std::path::absolute(path).map_err(|error| complain(error.to_string()))?.with_file_name("");
        config.paths().into_iter().for_each(|relative| *relative = folder.join(&*relative));
        config.common().grpc.check(&config.remotes()).and_then(|()| config.check()).map_err(complain)?;
        Ok(config)
    }
}

/// For `deserialize_with`: a TOML list, or the comma-separated text that a variable or flag gives.
pub fn list_or_commas<'de, D, T>(deserializer: D) -> Result<Vec<T>, D::Error>
where
    D: Deserializer<'de>,
    T: std::str::FromStr<Err: std::fmt::Display>,
{
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a string or a list of strings")]
    enum Written {
        List(Vec<String>),
        Commas(String),
    }
    let items = match Written::deserialize(deserializer)? {
        Written::List(items) => items,
        Written::Commas(text) => text.split(',').map(str::to_owned).collect(),
    };
    let items = items.iter().map(|item| item.trim()).filter(|item| !item.is_empty());
    items.map(|item| item.parse().map_err(|error| serde::de::Error::custom(format!("{item:?}: {error}")))).collect()
}

/// For `deserialize_with`: a choice in any case. `config` would refuse a wrong one without naming the right ones.
pub fn one_of<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<T, D::Error> {
    T::deserialize(String::deserialize(deserializer)?.trim().to_lowercase().into_deserializer())
}

pub(crate) fn parse_toml<T: DeserializeOwned>(path: &Path, text: &str) -> Result<T, Fatal> {
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        Fatal::usage(format!(
            "{}, line {}: {}",
            path.display(),
            before.matches('\n').count() + 1,
            with_hint(error.message())
        ))
    })
}

/// Adds the nearest known name to serde's complaint about an unknown one. That quotes it, and then all known ones.
fn with_hint(message: &str) -> String {
    let Some((_, names)) = message.split_once("unknown ") else { return message.into() };
    let mut names = names.split(" for key").next().unwrap_or_default().split('`').skip(1).step_by(2);
    let unknown = names.next().unwrap_or_default().to_lowercase();
    match names.map(|known| (strsim::damerau_levenshtein(&unknown, known), known)).min() {
        Some((distance, known)) if 3 * distance <= known.len() + 1 => format!("{message}; did you mean `{known}`?"),
        _ => message.into(),
    }
}

fn find_fraction(table: &toml::Table) -> Option<String> {
    table.iter().find_map(|(key, value)| match value {
        toml::Value::Float(_) => Some(key.clone()),
        toml::Value::Table(inner) => find_fraction(inner).map(|inner| format!("{key}.{inner}")),
        _ => None,
    })
}
