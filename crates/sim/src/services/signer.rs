//! The signer, with its real journal on a simulated disk.

use std::sync::Arc;

use albatross_consensus::Finality;
use albatross_crypto::{SigningKey, VotingKey};
use albatross_keystore::ValidatorSecrets;
use albatross_messages::{Refusal, SignerStatus};
use albatross_signer::{Journal, Signer};
use albatross_types::{Block, Timestamp};

use crate::world::World;
use crate::{Property, Service};

impl World {
    pub(crate) fn start_signer(&mut self, node: usize) {
        let label = Journal::label(self.spec.id);
        let disk = &self.nodes[node].journal_disk;
        let (journal, records) = match disk.open(&label).and_then(|file| Journal::recover(file, label)) {
            Ok(opened) => opened,
            Err(_) if disk.platter().fails_next_sync => return self.fail_start(node, Service::Signer),
            Err(error) => return self.require(false, Property::Durability, || error.to_string()),
        };
        let mut signer = Signer::new(self.spec, Finality::genesis(&self.keys.genesis), &records);
        signer.set_keys([self.secrets_of(node)]);
        self.nodes[node].signer = Some((signer, journal));
    }

    /// A colluder unloads its keys meanwhile, or a precommit that it signed elsewhere would halt them.
    pub(crate) fn show_finalized(&mut self, node: usize, block: &Block) -> Option<Result<SignerStatus, Refusal>> {
        let hidden = (!self.is_honest(node)).then(|| self.secrets_of(node));
        self.with_signer(node, |signer, _| {
            let Some(keys) = hidden else { return signer.show_finalized(block).map(|()| signer.status()) };
            signer.set_keys([]);
            let shown = signer.show_finalized(block);
            signer.set_keys([keys]);
            shown.map(|()| signer.status())
        })
    }

    pub(crate) fn secrets_of(&self, node: usize) -> Arc<ValidatorSecrets> {
        let identity = &self.keys.identities[self.nodes[node].validator];
        let signing = SigningKey::from_secret(identity.signing.expose_secret()).reproducible();
        let voting = VotingKey::from_secret(identity.voting.expose_secret()).expect("it is a key already");
        Arc::new(ValidatorSecrets { address: identity.address, signing, voting })
    }

    /// `None` if the signer is down, or goes down before its answer is safe.
    pub(crate) fn with_signer<T>(&mut self, node: usize, call: impl FnOnce(&mut Signer, Timestamp) -> T) -> Option<T> {
        let now = self.clock(node);
        let (signer, journal) = self.nodes[node].signer.as_mut()?;
        let answer = call(signer, now);
        if journal.write(signer).is_err() {
            self.fail_write(node, Service::Signer);
            return None;
        }
        Some(answer)
    }

    /// The power went while a service was opening its file.
    pub(crate) fn fail_start(&mut self, node: usize, service: Service) {
        self.fail_write(node, service);
        self.start_soon(node, service);
    }
}
