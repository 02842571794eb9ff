//! The proof system: Nova's folding on the Pasta curves, compressed by Spartan with inner-product arguments.
//! Its parameters are hashes of fixed labels, so there is no setup to trust.

use bincode::config::{Configuration, Fixint, Limit, LittleEndian};
use nova_snark::errors::NovaError;
use nova_snark::nova::{self, CompressedSNARK, PublicParams, RecursiveSNARK};
use nova_snark::provider::{PallasEngine, VestaEngine};
use nova_snark::spartan::snark::RelaxedR1CSSNARK;
use nova_snark::traits::snark::default_ck_hint;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::ProofError;
use crate::circuit::Step;
use crate::inner_product::InnerProduct;

/// Vesta's scalars are the coordinates of Pallas, where the proof keys are.
type Primary = VestaEngine;
type Secondary = PallasEngine;
type Spartan<E> = RelaxedR1CSSNARK<E, InnerProduct<E>>;

pub(crate) type Parameters = PublicParams<Primary, Secondary, Step>;
pub(crate) type Folded = RecursiveSNARK<Primary, Secondary, Step>;
pub(crate) type Compressed = CompressedSNARK<Primary, Secondary, Step, Spartan<Primary>, Spartan<Secondary>>;
pub(crate) type ProverKey = nova::ProverKey<Primary, Secondary, Step, Spartan<Primary>, Spartan<Secondary>>;
pub(crate) type VerifierKey = nova::VerifierKey<Primary, Secondary, Step, Spartan<Primary>, Spartan<Secondary>>;

/// The verifier key is the largest thing that is encoded.
pub(crate) const MAX_ENCODED_BYTES: usize = 32 << 20;
const ENCODING: Configuration<LittleEndian, Fixint, Limit<MAX_ENCODED_BYTES>> = bincode::config::legacy().with_limit();

/// Takes seconds, and gives the same on every machine.
pub(crate) fn derive() -> (Parameters, ProverKey, VerifierKey) {
    let parameters = Parameters::setup(&Step::default(), &*default_ck_hint(), &*default_ck_hint())
        .expect("the circuit is fixed, and has no inputs of its own");
    let (prover_key, verifier_key) = Compressed::setup(&parameters).expect("the parameters fit the circuit");
    (parameters, prover_key, verifier_key)
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, ENCODING).expect("encoding into memory cannot fail")
}

pub(crate) fn decode<T: DeserializeOwned>(what: &'static str, bytes: &[u8]) -> Result<T, ProofError> {
    match bincode::serde::decode_from_slice(bytes, ENCODING) {
        Ok((value, length)) if length == bytes.len() => Ok(value),
        Ok(_) => Err(ProofError::malformed(what, "there are bytes after its end")),
        Err(error) => Err(ProofError::malformed(what, error)),
    }
}

pub(crate) fn invalid(error: NovaError) -> ProofError {
    ProofError::Invalid(error.to_string())
}

pub(crate) fn failed(error: NovaError) -> ProofError {
    ProofError::System(error.to_string())
}
