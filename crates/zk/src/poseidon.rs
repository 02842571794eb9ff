//! One Poseidon sponge, natively and as constraints.

use std::sync::LazyLock;

use halo2curves::pasta::Fp;
use nova_snark::frontend::gadgets::poseidon::{
    Elt, IOPattern, PoseidonConstants, Simplex, Sponge, SpongeAPI, SpongeCircuit, SpongeOp, SpongeTrait, Strength,
};
use nova_snark::frontend::num::AllocatedNum;
use nova_snark::frontend::{ConstraintSystem, SynthesisError};
use typenum::U5;

/// A rate of five takes a signature's challenge in one permutation.
static CONSTANTS: LazyLock<PoseidonConstants<Fp, U5>> = LazyLock::new(|| Sponge::api_constants(Strength::Standard));

/// What is hashed. The number goes into the sponge's capacity, along with the number of inputs.
#[derive(Clone, Copy)]
pub(crate) enum Poseidon {
    Chain = 1,
    Seat = 2,
    Statement = 3,
    Challenge = 4,
}

impl Poseidon {
    pub fn hash(self, inputs: &[Fp]) -> Fp {
        let length = inputs.len() as u32;
        let mut sponge = Sponge::new_with_constants(&CONSTANTS, Simplex);
        sponge.start(pattern(length), Some(self as u32), &mut ());
        SpongeAPI::absorb(&mut sponge, length, inputs, &mut ());
        SpongeAPI::squeeze(&mut sponge, 1, &mut ())[0]
    }

    pub fn constrain<CS: ConstraintSystem<Fp>>(
        self,
        mut cs: CS,
        inputs: &[&AllocatedNum<Fp>],
    ) -> Result<AllocatedNum<Fp>, SynthesisError> {
        let length = inputs.len() as u32;
        let inputs: Vec<_> = inputs.iter().map(|&input| Elt::Allocated(input.clone())).collect();
        let mut cs = cs.namespace(|| "sponge");
        let output = {
            let mut sponge = SpongeCircuit::new_with_constants(&CONSTANTS, Simplex);
            sponge.start(pattern(length), Some(self as u32), &mut cs);
            SpongeAPI::absorb(&mut sponge, length, &inputs, &mut cs);
            SpongeAPI::squeeze(&mut sponge, 1, &mut cs)
        };
        output[0].ensure_allocated(&mut cs.namespace(|| "output"))
    }
}

fn pattern(length: u32) -> IOPattern {
    IOPattern(vec![SpongeOp::Absorb(length), SpongeOp::Squeeze(1)])
}
