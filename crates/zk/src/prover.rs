//! Folding one epoch after another, and compressing the result.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::link::Tip;
use crate::proof::Format;
use crate::system::{self, Compressed, Folded, Parameters, ProverKey};
use crate::{ChainProof, Link, Origin, ProofError, Verifier, roster};

/// Holds no secret. Between calls it always stands at the end of an epoch, and a call that fails changes nothing.
pub struct Prover {
    parameters: Parameters,
    key: ProverKey,
    verifier: Verifier,
    origin: Origin,
    tip: Tip,
    /// `None` at genesis.
    folded: Option<Folded>,
}

#[derive(BorshSerialize, BorshDeserialize)]
struct Saved {
    format: Format,
    origin: Origin,
    folded: Option<(Tip, Vec<u8>)>,
}

impl Prover {
    /// Derives the parameters, which takes seconds.
    pub fn new(origin: Origin) -> Self {
        let (parameters, key, verifier_key) = system::derive();
        let tip = Tip::genesis(&origin);
        Self { parameters, key, verifier: Verifier { key: verifier_key }, origin, tip, folded: None }
    }

    /// The last epoch that is folded, or zero.
    pub fn epoch(&self) -> u64 {
        self.tip.epoch
    }

    pub fn verifier(&self) -> &Verifier {
        &self.verifier
    }

    /// Folds the next epoch. After each step, `progress` is told how many are done and how many there are.
    pub fn extend(&mut self, link: &Link, progress: &mut dyn FnMut(usize, usize)) -> Result<(), ProofError> {
        let start = self.origin.start()?.into_vec();
        let steps = link.steps(&self.tip.seats, &link.check(&self.origin, &self.tip)?)?;
        let mut folded = self.folded.clone();
        for (step, done) in steps.iter().zip(1..) {
            let folded = match &mut folded {
                Some(folded) => folded,
                none => none.insert(Folded::new(&self.parameters, step, &start).map_err(system::failed)?),
            };
            folded.prove_step(&self.parameters, step).map_err(system::failed)?;
            progress(done, steps.len());
        }
        self.tip = self.tip.after(link);
        self.folded = folded;
        Ok(())
    }

    /// The proof of all that is folded. Its cost does not depend on how much that is.
    pub fn compress(&self) -> Result<ChainProof, ProofError> {
        let folded = self.folded.as_ref().ok_or(ProofError::NothingFolded)?;
        let snark = Compressed::prove(&self.parameters, &self.key, folded).map_err(system::failed)?;
        let Tip { epoch, election, .. } = self.tip;
        Ok(ChainProof {
            format: Format,
            epoch,
            election,
            steps: folded.num_steps() as u64,
            snark: system::encode(&snark),
        })
    }

    /// A few megabytes, for [`Self::restore`].
    pub fn save(&self) -> Vec<u8> {
        let folded = self.folded.as_ref().map(|folded| (self.tip.clone(), system::encode(folded)));
        let saved = Saved { format: Format, origin: self.origin.clone(), folded };
        borsh::to_vec(&saved).expect("encoding into memory cannot fail")
    }

    /// Goes on from what was saved, once all of it is verified: folding onto a damaged state would spoil every proof.
    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), ProofError> {
        const WHAT: &str = "prover state";
        let saved: Saved = borsh::from_slice(bytes).map_err(|error| ProofError::malformed(WHAT, error))?;
        if saved.origin != self.origin {
            return Err(ProofError::OtherOrigin);
        }
        let Some((tip, folded)) = saved.folded else {
            self.tip = Tip::genesis(&self.origin);
            self.folded = None;
            return Ok(());
        };
        let folded: Folded = system::decode(WHAT, &folded)?;
        let start = self.origin.start()?.into_vec();
        let outputs = folded.verify(&self.parameters, folded.num_steps(), &start).map_err(system::invalid)?;
        if self.origin.check_end(&outputs, tip.epoch, tip.election)? != roster::commitment(&tip.seats)? {
            return Err(ProofError::malformed(WHAT, "its seats are not those that its last election elected"));
        }
        self.tip = tip;
        self.folded = Some(folded);
        Ok(())
    }
}
