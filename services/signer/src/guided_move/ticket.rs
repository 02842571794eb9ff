//! What the new signer's machine tells the old one about itself. It holds no secret, and gives no right.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};
use std::path::Path;

use albatross_disk::{Access, DiskError, FolderLock, read_text, replace};
use albatross_messages::SignRequest;
use albatross_runtime::{Fatal, Transport, now};
use albatross_types::{Address, ChainId, Genesis, PublicKey};
use serde::{Deserialize, Serialize};

use crate::config::SignerConfig;
use crate::journal::Journal;
use crate::key_folder::KeyFolder;
use crate::moving::OfflineJournal;
use crate::permissions::Permission;

const FORMAT: u8 = 1;
const MAX_BYTES: u64 = 4 << 20;
const DAY_MS: u64 = 86_400_000;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Ticket {
    format: u8,
    chain_id: ChainId,
    pub listen: SocketAddr,
    /// The key sets that it has opened.
    keys: BTreeSet<KeySet>,
    /// The validators that its journal signs for already.
    signs_for: BTreeSet<Address>,
    /// In PEM. A plaintext signer has none.
    certificate: Option<String>,
    permissions: Vec<Permission>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct KeySet {
    validator: Address,
    signing_key: PublicKey,
}

impl Ticket {
    /// Checks all that the new signer will need at its start.
    pub fn of_new_signer(config: &SignerConfig, genesis: &Genesis) -> Result<Self, Fatal> {
        let keys = open_keys(config)?;
        // On one machine, the old signer may still have the ports.
        check_ports(config, Some(ErrorKind::AddrInUse))?;
        let signs_for = match Journal::path(&config.data_dir).exists() {
            true => OfflineJournal::open(&config.data_dir, genesis).map(|journal| {
                keys.iter().map(|keys| keys.validator).filter(|validator| journal.signs_for(validator)).collect()
            }),
            false => FolderLock::acquire(&config.data_dir).map(|_| BTreeSet::new()),
        };
        let signs_for = signs_for.map_err(|error| match error {
            DiskError::Locked(_) => {
                Fatal::failed(format!("{error}; the new signer must be stopped, and have its own data_dir"))
            }
            error => error.into(),
        })?;
        Ok(Self {
            format: FORMAT,
            chain_id: genesis.chain_id(),
            listen: config.grpc.listen,
            keys,
            signs_for,
            certificate: check_certificate(config)?,
            permissions: config.permissions.clone(),
        })
    }

    pub fn write(&self, file: &Path) -> Result<(), Fatal> {
        // An earlier ticket may be replaced, and nothing else.
        if file.exists() && Self::read(file).is_err() {
            return Err(DiskError::Exists(file.into()).into());
        }
        let text = serde_json::to_string_pretty(self).map_err(Fatal::failed)? + "\n";
        Ok(replace(file, text.as_bytes(), Access::Everyone)?)
    }

    pub fn read(file: &Path) -> Result<Self, DiskError> {
        // The parser's own message is left out, since a key file that is given by mistake holds secrets.
        let ticket: Self = serde_json::from_str(&read_text(file, MAX_BYTES)?)
            .map_err(|_| DiskError::content(file, "it is not a file that `move-signer check` wrote"))?;
        match ticket.format {
            FORMAT => Ok(ticket),
            found => Err(DiskError::OtherVersion { path: file.into(), found, known: FORMAT }),
        }
    }

    pub fn validators(&self) -> BTreeSet<Address> {
        self.keys.iter().map(|keys| keys.validator).collect()
    }

    /// The last checks of the new end, whose config is `new`, before it takes `moving` over.
    pub fn check_arrival(&self, new: &SignerConfig, moving: &BTreeSet<Address>) -> Result<(), Fatal> {
        let loaded = self.validators();
        if let Some(keyless) = moving.difference(&loaded).next() {
            return Err(Fatal::usage(format!("keys_dir has no key file for {keyless}, so nothing was imported")));
        } else if let Some(stranger) = loaded.difference(moving).find(|other| !self.signs_for.contains(other)) {
            return Err(Fatal::usage(format!(
                "keys_dir has the keys of {stranger}, which was not exported and may sign elsewhere; remove their file"
            )));
        }
        check_ports(new, None)
    }

    /// Checks that the new signer can do for `moving` all that the one with the config `old` does.
    pub fn check_against(
        &self,
        old: &SignerConfig,
        chain_id: ChainId,
        moving: &BTreeSet<Address>,
    ) -> Result<(), String> {
        if self.chain_id != chain_id {
            return Err(format!("it is on chain {}, not {chain_id}; copy the genesis file there", self.chain_id));
        } else if let Some(validator) = self.signs_for.intersection(moving).next() {
            return Err(format!(
                "its journal would sign for {validator} already, so it may be a copy of this one; never start a signer \
                 on a copy, and give the new one an empty data_dir"
            ));
        }
        let files = KeyFolder::public_parts(&old.keys_dir).map_err(|error| error.to_string())?;
        let copied = self.validators();
        if let Some(staying) =
            files.iter().find(|file| !moving.contains(&file.address()) && copied.contains(&file.address()))
        {
            return Err(format!(
                "it has the keys of {}, which is not moving, and would sign with them too; remove their file there",
                staying.address()
            ));
        }
        for file in files.iter().filter(|file| moving.contains(&file.address())) {
            let validator = file.address();
            let signing_key = file.keys().signing_key;
            if !self.keys.contains(&KeySet { validator, signing_key }) {
                return Err(format!(
                    "it lacks the keys of {validator} with signing key {signing_key}; copy their file there"
                ));
            }
        }
        match (old.grpc.credentials("signer")?, &self.certificate) {
            (None, None) => Ok(()),
            (Some(ours), Some(theirs)) if ours.trusts_pem(theirs.as_bytes()) => self.check_permissions(old, moving),
            (Some(_), Some(_)) => {
                Err("its certificate is from a CA that this node does not trust; issue it from this node's".into())
            }
            _ => Err("its grpc.transport is not that of this node".into()),
        }
    }

    fn check_permissions(&self, old: &SignerConfig, moving: &BTreeSet<Address>) -> Result<(), String> {
        let normalised = |rules: &[Permission]| rules.iter().map(Permission::normalised).collect::<Result<Vec<_>, _>>();
        let new_rules = normalised(&self.permissions)?;
        for rule in normalised(&old.permissions)? {
            // Every proposer's certificate has the role's name beside its own.
            let is_for_client =
                |new: &&Permission| new.client == "proposer" || new.client.eq_ignore_ascii_case(&rule.client);
            let mut wanted = moving.iter().flat_map(|validator| SignRequest::KINDS.map(|kind| (validator, kind)));
            let lost = wanted.find(|(validator, kind)| {
                rule.allows(kind, validator)
                    && !new_rules.iter().filter(is_for_client).any(|new| new.allows(kind, validator))
            });
            if let Some((validator, kind)) = lost {
                return Err(format!(
                    "its permissions do not give {:?} the {kind} of {validator}; copy the rule",
                    rule.client
                ));
            }
        }
        Ok(())
    }
}

fn check_ports(config: &SignerConfig, tolerated: Option<ErrorKind>) -> Result<(), Fatal> {
    for (setting, address) in [("grpc.listen", config.grpc.listen), ("admin.listen", config.admin.listen)] {
        if let Some(error) = TcpListener::bind(address).err().filter(|error| Some(error.kind()) != tolerated) {
            return Err(Fatal::usage(format!("this machine cannot listen on {address}: {error}; correct {setting}")));
        }
    }
    Ok(())
}

fn open_keys(config: &SignerConfig) -> Result<BTreeSet<KeySet>, Fatal> {
    let mut folder = KeyFolder::new(config.keys_dir.clone(), config.password_file.clone());
    if let Some(failure) = folder.scan().failures.first() {
        return Err(Fatal::usage(failure));
    }
    let keys = folder.keys();
    if keys.is_empty() {
        return Err(Fatal::usage(format!("{} has no key file; copy the validators' there", config.keys_dir.display())));
    }
    Ok(keys.iter().map(|keys| KeySet { validator: keys.address(), signing_key: keys.public().signing }).collect())
}

fn check_certificate(config: &SignerConfig) -> Result<Option<String>, Fatal> {
    let file = config.grpc.certificate.as_deref().filter(|_| config.grpc.transport == Transport::Tls);
    let Some((credentials, file)) = config.grpc.credentials("signer").map_err(Fatal::Usage)?.zip(file) else {
        return Ok(None);
    };
    let flaw = match credentials.standing() {
        (expiry, _) if expiry.since(now()).0 < DAY_MS => "it or its CA expires within a day; renew it",
        (_, false) => "grpc.ca does not vouch for it; copy both from the same CA",
        _ => return Ok(Some(certificates_in(&read_text(file, MAX_BYTES)?))),
    };
    Err(Fatal::usage(DiskError::content(file, flaw)))
}

/// Some people keep the private key in the same file, and that must stay out of the ticket.
fn certificates_in(pem: &str) -> String {
    const BEGIN: &str = "-----BEGIN CERTIFICATE-----";
    const END: &str = "-----END CERTIFICATE-----";
    let bodies = pem.split(BEGIN).skip(1).filter_map(|rest| rest.split_once(END));
    bodies.map(|(body, _)| format!("{BEGIN}{body}{END}\n")).collect()
}
