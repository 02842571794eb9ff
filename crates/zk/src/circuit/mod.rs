//! The step that is folded: it walks a few seats of the outgoing set, and may close the epoch.
//!
//! Any change to the constraints changes the verifier key, and with it the version of the proof's format.

mod signature;
#[cfg(test)]
mod tests;

use albatross_crypto::ProofSignature;
use halo2curves::ff::{Field, PrimeField};
use halo2curves::pasta::{Fp, PallasAffine};
use nova_snark::frontend::num::AllocatedNum;
use nova_snark::frontend::{AllocatedBit, Boolean, ConstraintSystem, LinearCombination, SynthesisError};
use nova_snark::gadgets::ecc::AllocatedPoint;
use nova_snark::gadgets::utils::{alloc_zero, conditionally_select};
use nova_snark::provider::PallasEngine;
use nova_snark::traits::circuit::StepCircuit;

use crate::poseidon::Poseidon;
use crate::state::{STATE_LEN, State};

/// The most that keep a step, with the folding that is added to it, under 2^15 constraints. The cost of compressing
/// and of verifying doubles with each power of two.
pub(crate) const SEATS_PER_STEP: usize = 4;

type Num = AllocatedNum<Fp>;
type Point = AllocatedPoint<PallasEngine>;

/// The witness of one step.
#[derive(Clone, Default)]
pub(crate) struct Step {
    pub entries: [Entry; SEATS_PER_STEP],
    /// The election block that is attested, and the commitment to the seats that it elects.
    pub election: [Fp; 2],
    pub set: Fp,
    pub closes: bool,
}

/// A seat, or by default the padding after the last.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub is_present: bool,
    pub key: PallasAffine,
    pub slots: u16,
    pub signature: Option<ProofSignature>,
}

impl Default for Entry {
    fn default() -> Self {
        Self { is_present: false, key: PallasAffine::generator(), slots: 0, signature: None }
    }
}

impl StepCircuit<Fp> for Step {
    fn arity(&self) -> usize {
        STATE_LEN
    }

    fn synthesize<CS: ConstraintSystem<Fp>>(&self, cs: &mut CS, inputs: &[Num]) -> Result<Vec<Num>, SynthesisError> {
        let mut state = State::from_slice(inputs).ok_or(SynthesisError::AssignmentMissing)?;
        let zero = alloc_zero(cs.namespace(|| "zero"));
        let next = State {
            epoch: state.epoch.add(cs.namespace(|| "next epoch"), &Num::one::<CS>())?,
            // A hash's halves need no range check: the quorum signs them as they are.
            election: [number(cs, "next low", self.election[0])?, number(cs, "next high", self.election[1])?],
            set: number(cs, "next set", self.set)?,
            seen: zero.clone(),
            weight: zero.clone(),
            message: zero.clone(),
            ..state.clone()
        };

        let [previous_low, previous_high] = &state.election;
        let [low, high] = &next.election;
        let statement = [&state.chain, &next.epoch, previous_low, previous_high, low, high, &next.set];
        let message = Poseidon::Statement.constrain(cs.namespace(|| "statement"), &statement)?;
        cs.enforce(
            || "an epoch has one statement",
            |lc| lc + state.message.get_variable(),
            |lc| lc + state.message.get_variable() - message.get_variable(),
            |lc| lc,
        );
        state.message = message;

        for (index, entry) in self.entries.iter().enumerate() {
            entry.walk(&mut cs.namespace(|| format!("seat {index}")), &mut state, &zero)?;
        }

        let closes = AllocatedBit::alloc(cs.namespace(|| "closes"), Some(self.closes))?;
        enforce_complete(cs, &closes, &state)?;
        let closes = Boolean::from(closes);
        let pairs = next.into_vec().into_iter().zip(state.into_vec()).enumerate();
        pairs
            .map(|(index, (closed, open))| {
                conditionally_select(cs.namespace(|| format!("output {index}")), &closed, &open, &closes)
            })
            .collect()
    }
}

impl Entry {
    /// Adds the seat to the hash chain, and its slots to the weight if it signed.
    fn walk<CS: ConstraintSystem<Fp>>(
        &self,
        cs: &mut CS,
        state: &mut State<Num>,
        zero: &Num,
    ) -> Result<(), SynthesisError> {
        let present = AllocatedBit::alloc(cs.namespace(|| "present"), Some(self.is_present))?;
        let signed = AllocatedBit::alloc(cs.namespace(|| "signed"), Some(self.signature.is_some()))?;
        enforce_zero_if(cs, "padding does not sign", &signed, |lc| lc + CS::one() - present.get_variable());

        // The curve has prime order, and the identity has no coordinates that satisfy its equation.
        let key = Point { x: number(cs, "x", self.key.x)?, y: number(cs, "y", self.key.y)?, is_infinity: zero.clone() };
        key.check_on_curve(cs.namespace(|| "the key is on the curve"))?;
        // No range check either: the hash chain must end at a commitment that a quorum signed.
        let slots = number(cs, "slots", Fp::from(u64::from(self.slots)))?;
        let seen = Poseidon::Seat.constrain(cs.namespace(|| "hash chain"), &[&state.seen, &key.x, &key.y, &slots])?;
        state.seen = conditionally_select(cs.namespace(|| "seen"), &seen, &state.seen, &present.into())?;

        let signature = self.signature.unwrap_or(ProofSignature::ZERO);
        signature::enforce_if(cs, &signed, &signature, &key, &state.message, zero)?;
        let weight = state.weight.add(cs.namespace(|| "sum"), &slots)?;
        state.weight = conditionally_select(cs.namespace(|| "weight"), &weight, &state.weight, &signed.into())?;
        Ok(())
    }
}

/// An epoch closes only when exactly its seats were walked, and those that signed hold a quorum.
fn enforce_complete<CS: ConstraintSystem<Fp>>(
    cs: &mut CS,
    closes: &AllocatedBit,
    State { quorum, set, seen, weight, .. }: &State<Num>,
) -> Result<(), SynthesisError> {
    enforce_zero_if(cs, "the seats are the elected ones", closes, |lc| lc + seen.get_variable() - set.get_variable());
    // A shortfall wraps around the field, far beyond 16 bits.
    let surplus = weight.get_value().zip(quorum.get_value()).map_or(Fp::ZERO, |(weight, quorum)| weight - quorum);
    let surplus = bits(cs, "surplus", surplus.to_repr().as_ref(), 16)?;
    enforce_zero_if(cs, "the signers hold a quorum", closes, |lc| {
        lc + weight.get_variable() - quorum.get_variable() - &pack::<CS>(surplus.into_iter().map(Boolean::from))
    });
    Ok(())
}

fn enforce_zero_if<CS: ConstraintSystem<Fp>>(
    cs: &mut CS,
    rule: &'static str,
    condition: &AllocatedBit,
    value: impl FnOnce(LinearCombination<Fp>) -> LinearCombination<Fp>,
) {
    cs.enforce(|| rule, |lc| lc + condition.get_variable(), value, |lc| lc);
}

fn number<CS: ConstraintSystem<Fp>>(cs: &mut CS, name: &'static str, value: Fp) -> Result<Num, SynthesisError> {
    Num::alloc(cs.namespace(|| name), || Ok(value))
}

/// The lowest `count` bits of a little-endian number.
fn bits<CS: ConstraintSystem<Fp>>(
    cs: &mut CS,
    name: &str,
    bytes: &[u8],
    count: usize,
) -> Result<Vec<AllocatedBit>, SynthesisError> {
    let bit = |index: usize| Some((bytes[index / 8] >> (index % 8)) & 1 == 1);
    (0..count).map(|index| AllocatedBit::alloc(cs.namespace(|| format!("{name} {index}")), bit(index))).collect()
}

/// The number that has these bits, the lowest first.
fn pack<CS: ConstraintSystem<Fp>>(bits: impl IntoIterator<Item = Boolean>) -> LinearCombination<Fp> {
    let powers = std::iter::successors(Some(Fp::ONE), |power| Some(power.double()));
    bits.into_iter().zip(powers).fold(LinearCombination::zero(), |sum, (bit, power)| sum + &bit.lc(CS::one(), power))
}
