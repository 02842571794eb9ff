//! schnorrkel's VRF by threshold. No standard covers this, and nobody has audited it.
//!
//! The proof shows that the output `xH` and the key `xG` have the same `x`. It is a Schnorr proof over two bases, so the
//! holders make it as FROST makes a signature: two nonces each, joined by a factor that binds them to all that is signed.

use std::collections::BTreeMap;

use albatross_crypto::{random_bytes, vrf_input, vrf_proof_transcript};
use albatross_types::{Canonical, Seed, VrfProof};
use curve25519_dalek::Scalar;
use schnorrkel::context::SigningTranscript;
use zeroize::Zeroizing;

use crate::curve::{Ristretto, decode, decode_scalar, hash_to_scalar, weight};
use crate::job::{Commitment, Commitments, Part, Parts};
use crate::shape::Holder;
use crate::sharing::{Sharing, ValidatorShare};

/// A holder's two nonces, `d` and `e`.
pub(crate) struct SeedNonces {
    hiding: Zeroizing<Scalar>,
    binding: Zeroizing<Scalar>,
}

/// A holder's commitment, in the order of these fields.
pub(crate) struct Points {
    /// Its share times `H`.
    output: Ristretto,
    /// `dG` and `eG`.
    on_generator: [Ristretto; 2],
    /// `dH` and `eH`.
    on_input: [Ristretto; 2],
}

/// What the holders and the proposer each compute from the commitments.
struct Session {
    /// `H`.
    base: Ristretto,
    output: Ristretto,
    challenge: Scalar,
    signers: BTreeMap<Holder, Signer>,
}

struct Signer {
    output: Ristretto,
    binding_factor: Scalar,
    weight: Scalar,
    /// Its nonces as one, on `G` and on `H`.
    on_generator: Ristretto,
    on_input: Ristretto,
}

impl SeedNonces {
    /// The share is hashed in, so that a weak source of randomness alone does not give them away.
    pub fn generate(share: &ValidatorShare) -> Self {
        let nonce = || {
            let material = Zeroizing::new([random_bytes::<32>(), *share.expose_secrets().signing]);
            Zeroizing::new(hash_to_scalar::<Ristretto>("vrf-nonce", material.as_flattened()))
        };
        Self { hiding: nonce(), binding: nonce() }
    }

    pub fn commitment(&self, share: &ValidatorShare, input: &[u8]) -> Option<Commitment> {
        let base = base_of(share.sharing(), input)?;
        let on_generator = [&self.hiding, &self.binding].map(|nonce| Ristretto::mul_base(nonce));
        let on_input = [&self.hiding, &self.binding].map(|nonce| base * **nonce);
        Some(Commitment::of([base * share.scalar::<Ristretto>()].into_iter().chain(on_generator).chain(on_input)))
    }

    /// `None` unless its own commitment is the one for this very key and input.
    pub fn respond(&self, share: &ValidatorShare, input: &[u8], commitments: &Commitments) -> Option<Part> {
        if commitments.get(&share.holder()) != Some(&self.commitment(share, input)?) {
            return None;
        }
        let session = Session::new(share.sharing(), input, commitments)?;
        let own = session.signers.get(&share.holder())?;
        let nonce = Zeroizing::new(*self.hiding + own.binding_factor * *self.binding);
        Some(Part((*nonce - session.challenge * own.weight * share.scalar::<Ristretto>()).to_bytes()))
    }
}

impl Points {
    pub fn decode(commitment: &Commitment) -> Option<Self> {
        let [output, d_g, e_g, d_h, e_h] = <[_; 5]>::try_from(&commitment.0[..]).ok()?.map(|it: [u8; 32]| decode(&it));
        Some(Self { output: output?, on_generator: [d_g?, e_g?], on_input: [d_h?, e_h?] })
    }
}

impl Session {
    fn new(sharing: &Sharing, input: &[u8], commitments: &Commitments) -> Option<Self> {
        let key = sharing.keys.signing_key;
        let all_that_is_signed = (key, input.to_vec(), commitments.clone()).encode();
        let mut signers = BTreeMap::new();
        for (&holder, commitment) in commitments {
            let points = Points::decode(commitment)?;
            let binding_factor =
                hash_to_scalar::<Ristretto>("vrf-binding", &[&[holder.0][..], &all_that_is_signed].concat());
            let join = |[hiding, binding]: [Ristretto; 2]| hiding + binding * binding_factor;
            let signer = Signer {
                output: points.output,
                binding_factor,
                weight: weight(holder, commitments.keys().copied()),
                on_generator: join(points.on_generator),
                on_input: join(points.on_input),
            };
            signers.insert(holder, signer);
        }
        let sum = |of: fn(&Signer) -> Ristretto| signers.values().map(of).sum::<Ristretto>();
        let base = base_of(sharing, input)?;
        let output = sum(|signer| signer.output * signer.weight);

        // These are the labels of schnorrkel's proof, in its order.
        let mut transcript = vrf_proof_transcript();
        transcript.proto_name(b"DLEQProof");
        transcript.commit_point(b"vrf:h", &base.compress());
        transcript.commit_point(b"vrf:R=g^r", &sum(|signer| signer.on_generator).compress());
        transcript.commit_point(b"vrf:h^r", &sum(|signer| signer.on_input).compress());
        transcript.append_message(b"vrf:pk", &key.0);
        transcript.commit_point(b"vrf:h^sk", &output.compress());
        Some(Self { base, output, challenge: transcript.challenge_scalar(b"prove"), signers })
    }

    /// It must hold on both bases, or the holder's part of the output is not of its share.
    fn is_right(&self, sharing: &Sharing, holder: Holder, response: Scalar) -> bool {
        let Some((signer, public)) = self.signers.get(&holder).zip(sharing.public_share::<Ristretto>(holder)) else {
            return false;
        };
        let factor = self.challenge * signer.weight;
        Ristretto::mul_base(&response) + public * factor == signer.on_generator
            && self.base * response + signer.output * factor == signer.on_input
    }
}

pub(crate) fn combine(
    sharing: &Sharing,
    input: &[u8],
    commitments: &Commitments,
    parts: &Parts,
) -> Result<(Seed, VrfProof), Vec<Holder>> {
    let session = Session::new(sharing, input, commitments).ok_or_else(Vec::new)?;
    let decode =
        |(holder, part): (&Holder, &Part)| Ok((*holder, decode_scalar::<Ristretto>(&part.0).ok_or(vec![*holder])?));
    let responses: BTreeMap<Holder, Scalar> = parts.iter().map(decode).collect::<Result<_, Vec<Holder>>>()?;
    let response: Scalar = responses.values().sum();
    let fields = [session.output.compress().to_bytes(), session.challenge.to_bytes(), response.to_bytes()];
    let proof = VrfProof(std::array::from_fn(|index| fields.as_flattened()[index]));
    match sharing.keys.signing_key.proven_seed(input, &proof) {
        Some(seed) => Ok((seed, proof)),
        None => {
            let wrong =
                responses.into_iter().filter(|(holder, response)| !session.is_right(sharing, *holder, *response));
            Err(wrong.map(|(holder, _)| holder).collect())
        }
    }
}

fn base_of(sharing: &Sharing, input: &[u8]) -> Option<Ristretto> {
    let key = schnorrkel::PublicKey::from_bytes(&sharing.keys.signing_key.0).ok()?;
    Some(key.vrf_hash(vrf_input(input)).into_point())
}
