//! The verifiable random function behind the seed chain.

use merlin::Transcript;
use schnorrkel::context::{SigningTranscript, attach_rng};
use schnorrkel::signing_context;
use schnorrkel::vrf::{VRFPreOut, VRFProof};

use crate::bytes::hex_bytes;
use crate::{PublicKey, SigningKey, stand_in};

const INPUT_CONTEXT: &[u8] = b"albatross-vrf";
const PROOF_CONTEXT: &[u8] = b"VRF";
const OUTPUT_CONTEXT: &[u8] = b"albatross-seed";

hex_bytes!(
    /// A VRF output: the same for one key and input, whoever computes it and however often.
    Seed,
    32
);
hex_bytes!(
    /// The VRF's output point and its proof. The proof is randomised and never a source of randomness.
    VrfProof,
    96
);

impl SigningKey {
    pub fn prove(&self, input: &[u8]) -> (Seed, VrfProof) {
        if stand_in::is_active() {
            return (Seed(stand_in::tag(&self.public(), input)), VrfProof(stand_in::tag(&self.public(), input)));
        }
        let extra = attach_rng(vrf_proof_transcript(), self.entropy);
        let (output, proof, _) = self.pair.vrf_sign_extra(vrf_input(input), extra);
        let mut bytes = [0; 96];
        bytes[..32].copy_from_slice(&output.to_preout().to_bytes());
        bytes[32..].copy_from_slice(&proof.to_bytes());
        (Seed(output.make_bytes(OUTPUT_CONTEXT)), VrfProof(bytes))
    }
}

impl PublicKey {
    /// The seed that `proof` proves for `input`, if it proves any.
    pub fn proven_seed(&self, input: &[u8], proof: &VrfProof) -> Option<Seed> {
        if stand_in::is_active() {
            return (proof.0 == stand_in::tag(self, input)).then(|| Seed(stand_in::tag(self, input)));
        }
        let point = VRFPreOut::from_bytes(&proof.0[..32]).ok()?;
        let proof = VRFProof::from_bytes(&proof.0[32..]).ok()?;
        let extra = vrf_proof_transcript();
        let (output, _) = self.point()?.vrf_verify_extra(vrf_input(input), &point, &proof, extra).ok()?;
        Some(Seed(output.make_bytes(OUTPUT_CONTEXT)))
    }
}

/// What is hashed to the curve, with the key.
pub fn vrf_input(input: &[u8]) -> impl SigningTranscript + use<> {
    signing_context(INPUT_CONTEXT).bytes(input)
}

/// Where a proof's challenge starts from.
pub fn vrf_proof_transcript() -> Transcript {
    Transcript::new(PROOF_CONTEXT)
}
