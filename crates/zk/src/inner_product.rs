//! Nova's inner-product argument, with a verifier key that is quick to load.
//!
//! The library's own key holds its 49,000 generators compressed, and a square root for each takes several times as
//! long as verifying a proof. This one holds them whole. The argument itself is the library's.

use std::io::Cursor;
use std::marker::PhantomData;

use nova_snark::errors::NovaError;
use nova_snark::provider::ipa_pc::EvaluationEngine;
use nova_snark::traits::Engine;
use nova_snark::traits::commitment::{CommitmentEngineTrait, Len};
use nova_snark::traits::evaluation::EvaluationEngineTrait;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

type Generators<E> = <<E as Engine>::CE as CommitmentEngineTrait<E>>::CommitmentKey;
type Commitment<E> = <<E as Engine>::CE as CommitmentEngineTrait<E>>::Commitment;

#[derive(Clone)]
pub(crate) struct InnerProduct<E, Library = EvaluationEngine<E>>(PhantomData<(E, Library)>);

#[derive(Clone)]
pub(crate) struct Key<E: Engine, Library: EvaluationEngineTrait<E>> {
    /// The number of generators, and their coordinates.
    encoded: (u64, Vec<u8>),
    inner: Library::VerifierKey,
}

impl<E: Engine, Library: EvaluationEngineTrait<E>> EvaluationEngineTrait<E> for InnerProduct<E, Library> {
    type ProverKey = Library::ProverKey;
    type VerifierKey = Key<E, Library>;
    type EvaluationArgument = Library::EvaluationArgument;

    fn setup(generators: &Generators<E>) -> Result<(Self::ProverKey, Self::VerifierKey), NovaError> {
        let (prover_key, inner) = Library::setup(generators)?;
        let mut bytes = Cursor::new(Vec::new());
        E::CE::save_setup(generators, &mut bytes).expect("encoding into memory cannot fail");
        Ok((prover_key, Key { encoded: (generators.length() as u64, bytes.into_inner()), inner }))
    }

    fn prove(
        generators: &Generators<E>,
        key: &Self::ProverKey,
        transcript: &mut E::TE,
        commitment: &Commitment<E>,
        polynomial: &[E::Scalar],
        point: &[E::Scalar],
        value: &E::Scalar,
    ) -> Result<Self::EvaluationArgument, NovaError> {
        Library::prove(generators, key, transcript, commitment, polynomial, point, value)
    }

    fn verify(
        key: &Self::VerifierKey,
        transcript: &mut E::TE,
        commitment: &Commitment<E>,
        point: &[E::Scalar],
        value: &E::Scalar,
        argument: &Self::EvaluationArgument,
    ) -> Result<(), NovaError> {
        Library::verify(&key.inner, transcript, commitment, point, value, argument)
    }
}

impl<E: Engine, Library: EvaluationEngineTrait<E>> Serialize for Key<E, Library> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.encoded.serialize(serializer)
    }
}

/// Only bytes with the pinned hash get here.
impl<'de, E: Engine, Library: EvaluationEngineTrait<E>> Deserialize<'de> for Key<E, Library> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let encoded = <(u64, Vec<u8>)>::deserialize(deserializer)?;
        let generators =
            E::CE::load_setup(&mut Cursor::new(&encoded.1), b"", encoded.0 as usize).map_err(de::Error::custom)?;
        let (_, inner) = Library::setup(&generators).map_err(de::Error::custom)?;
        Ok(Self { encoded, inner })
    }
}
