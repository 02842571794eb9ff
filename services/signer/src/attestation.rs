//! Attesting to election blocks, for the proof of the election chain.
//!
//! The signer attests only to a block that it has verified as final, and computes what it signs from that
//! block alone. So no two attestations conflict, and none needs a lease or a record.

use albatross_consensus::{ChainSpec, check_body};
use albatross_messages::RefusalKind::{Invalid, Paused, UnknownValidator};
use albatross_messages::{AttestRequest, Attested, Refusal};
use albatross_threshold::statement_of;
use albatross_types::{Address, Block, ProofPublicKey};
use albatross_zk::Statement;

use crate::key::Key;
use crate::signer::Signer;

/// A request whose header is verified. What is left is too slow for the signer's own thread.
pub(crate) struct UnsignedAttestation {
    spec: ChainSpec,
    block: Block,
    pub keys: Vec<Key>,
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

    fn attester(&self, validator: &Address, proof_key: &ProofPublicKey) -> Result<Key, Refusal> {
        if let Some(reason) = self.pause_of(validator) {
            return Err(Paused.because(reason));
        }
        let found = self.keys.get(validator).into_iter().flatten().find(|keys| keys.public().proof == *proof_key);
        found.cloned().ok_or_else(|| UnknownValidator.because(format!("no such proof key is loaded for {validator}")))
    }
}

impl UnsignedAttestation {
    pub fn sign(self) -> Result<Attested, Refusal> {
        let statement = self.statement()?;
        let sign = |key: &Key| Ok((key.address(), statement.sign(key.whole()?.voting.proof_key())));
        self.keys.iter().map(sign).collect::<Result<_, _>>().map(Attested)
    }

    pub fn statement(&self) -> Result<Statement, Refusal> {
        check_body(&self.spec.params, &self.block.header, &self.block.body).map_err(|error| Invalid.because(error))?;
        statement_of(&self.spec, &self.block)
            .ok_or_else(|| Invalid.because("the block elects no set with sound proof keys"))
    }
}
