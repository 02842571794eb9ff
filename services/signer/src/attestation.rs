//! Attesting to election blocks, for the proof of the election chain.
//!
//! The signer attests only to a block that it has verified as final, and computes what it signs from that
//! block alone. So no two attestations conflict, and none needs a lease or a record.

use std::sync::Arc;

use albatross_consensus::{ChainSpec, check_body};
use albatross_keystore::ValidatorSecrets;
use albatross_messages::RefusalKind::{Invalid, Paused, UnknownValidator};
use albatross_messages::{AttestRequest, Attested, Refusal};
use albatross_types::{Address, Block, ProofPublicKey};
use albatross_zk::Statement;

use crate::signer::Signer;

/// A request whose header is verified. What is left is too slow for the signer's own thread.
pub(crate) struct UnsignedAttestation {
    spec: ChainSpec,
    block: Block,
    keys: Vec<Arc<ValidatorSecrets>>,
}

impl Signer {
    /// Leaves out each validator that is paused or whose key is not loaded, and refuses if that leaves nobody.
    pub fn attest(&self, request: AttestRequest) -> Result<Attested, Refusal> {
        self.grant_attestation(request)?.sign()
    }

    pub(crate) fn grant_attestation(&self, request: AttestRequest) -> Result<UnsignedAttestation, Refusal> {
        let AttestRequest { block, attesters } = request;
        let epoch = self.spec.params.epoch_of(block.header.height);
        let hash = block.header.hash();
        if !self.elections.contains(epoch, hash) {
            return Err(Invalid.because(format!("block {hash} is not an election block that this signer has verified")));
        }
        let mut keys = Vec::new();
        let mut first_refusal = None;
        for (validator, proof_key) in &attesters {
            match self.attester(validator, proof_key) {
                Ok(found) => keys.push(found),
                Err(refusal) => first_refusal = first_refusal.or(Some(refusal)),
            }
        }
        if keys.is_empty() {
            return Err(first_refusal.unwrap_or_else(|| Invalid.because("name the validators that are to attest")));
        }
        Ok(UnsignedAttestation { spec: self.spec, block, keys })
    }

    fn attester(&self, validator: &Address, proof_key: &ProofPublicKey) -> Result<Arc<ValidatorSecrets>, Refusal> {
        if let Some(reason) = self.pause_of(validator) {
            return Err(Paused.because(reason));
        }
        let found = self.keys.get(validator).into_iter().flatten().find(|keys| keys.public().proof == *proof_key);
        found.cloned().ok_or_else(|| UnknownValidator.because(format!("no such proof key is loaded for {validator}")))
    }
}

impl UnsignedAttestation {
    pub fn sign(self) -> Result<Attested, Refusal> {
        let Self { spec, block: Block { header, body, .. }, keys } = self;
        check_body(&spec.params, &header, &body).map_err(|error| Invalid.because(error))?;
        let statement = header.macro_fields().zip(body.validators.as_ref()).and_then(|(fields, elected)| {
            let epoch = spec.params.epoch_of(header.height);
            Statement::new(spec.id, epoch.0, fields.parent_election_hash, header.hash(), &elected.seats())
        });
        let statement = statement.ok_or_else(|| Invalid.because("the block elects no set with sound proof keys"))?;
        Ok(Attested(keys.iter().map(|keys| (keys.address, statement.sign(keys.voting.proof_key()))).collect()))
    }
}
