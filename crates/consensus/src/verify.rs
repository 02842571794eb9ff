//! The checks on a block that need its parent's [`Tip`] and no account state.

use albatross_types::{
    AggregateError, Ballot, Body, Canonical, Certificate, Hash, Header, HeaderKind, Height, Justification, Member,
    Params, Round, SignedProposal, Step, Timestamp, Version, seed_input,
};

use crate::{ChainSpec, Tip};

/// Why a block or proposal is invalid. Each is the fault of whoever sent it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum BlockError {
    #[error("its height or parent hash does not follow block {0}")]
    NotAChild(Height),
    #[error("it is the wrong kind of block for height {0}")]
    Kind(Height),
    #[error("its timestamp is {got}, before {due}")]
    Early { got: Timestamp, due: Timestamp },
    #[error("it has version {got} after version {parent}")]
    Version { got: Version, parent: Version },
    #[error("its seed is not the slot owner's VRF output")]
    Seed,
    #[error("it is not the skip header that its parent determines")]
    SkipHeader,
    #[error("its {0} is wrong")]
    Field(&'static str),
    #[error("its body does not match its header")]
    BodyHash,
    #[error("its body holds what a block of its kind cannot")]
    BodyShape,
    #[error("its body is {got} bytes, over the limit of {limit}")]
    BodySize { got: usize, limit: u32 },
    #[error("it is not signed by the slot owner")]
    Signature,
    #[error("its justification is for another kind of block")]
    JustificationKind,
    #[error("its certificate fails: {0}")]
    Certificate(#[from] AggregateError),
    #[error("its rounds contradict each other")]
    Rounds,
    #[error("height {got} is not a later macro block of the epoch after height {after}")]
    NotInEpoch { got: Height, after: Height },
}

impl Tip {
    /// Checks every field of a child's header that does not depend on executing it.
    pub fn check_header(&self, spec: &ChainSpec, header: &Header) -> Result<(), BlockError> {
        let params = &spec.params;
        self.check_place(params, header)?;
        let Some(seed_proof) = header.seed_proof() else {
            return require(*header == self.skip_header(params), BlockError::SkipHeader);
        };
        let got = header.timestamp;
        let due = self.next_due(params);
        require(got >= due, BlockError::Early { got, due })?;

        let got = header.version;
        let parent = self.header.version;
        let upgrades = params.is_election(header.height) && got == parent.next();
        require(got == parent || upgrades, BlockError::Version { got, parent })?;

        if let Some(fields) = header.macro_fields() {
            require(fields.parent_election_hash == self.election_hash, BlockError::Field("parent election hash"))?;
            require(fields.history_root == self.history.root(), BlockError::Field("history root"))?;
            require(fields.punished.capacity() == params.slots, BlockError::Field("punished set"))?;
        }
        let input = seed_input(&spec.id, header.height, &self.header.seed);
        let proven = self.producer_of(header).keys.signing.proven_seed(&input, seed_proof);
        require(proven == Some(header.seed), BlockError::Seed)
    }

    pub fn check_justification(
        &self,
        spec: &ChainSpec,
        header: &Header,
        justification: &Justification,
    ) -> Result<(), BlockError> {
        match (&header.kind, justification) {
            (HeaderKind::Micro { .. }, Justification::Owner(signature)) => {
                let key = self.producer_of(header).keys.signing;
                require(key.verify(&header.signed_message(&spec.id), signature), BlockError::Signature)
            }
            (HeaderKind::Skip, Justification::Skip(certificate)) => {
                self.check_quorum(spec, &self.skip_ballot(), certificate)
            }
            (HeaderKind::Macro(fields), Justification::Commit { round, certificate }) => {
                require(fields.round <= *round, BlockError::Rounds)?;
                self.check_quorum(spec, &commit_ballot(header, *round), certificate)
            }
            _ => Err(BlockError::JustificationKind),
        }
    }

    /// Checks that the round's proposer sent exactly this, and returns that proposer.
    ///
    /// The body and the prevotes are checked here because the signature does not cover their bytes: a
    /// relay that damages them must not make the proposer's block look invalid.
    pub fn check_proposer(&self, spec: &ChainSpec, signed: &SignedProposal) -> Result<&Member, BlockError> {
        let SignedProposal { proposal, signature } = signed;
        self.check_place(&spec.params, &proposal.header)?;
        let first_round = proposal.header.macro_fields().ok_or(BlockError::Kind(proposal.header.height))?.round;
        let proposer = self.proposer(proposal.round);
        require(proposer.keys.signing.verify(&proposal.signed_message(&spec.id), signature), BlockError::Signature)?;
        require(proposal.body.hash() == proposal.header.body_hash, BlockError::BodyHash)?;
        match &proposal.valid {
            None => require(first_round == proposal.round, BlockError::Rounds)?,
            Some(polka) => {
                require(first_round <= polka.round && polka.round < proposal.round, BlockError::Rounds)?;
                self.check_quorum(spec, &polka.aggregate(&proposal.header).ballot, &polka.prevotes)?;
            }
        }
        Ok(proposer)
    }

    fn check_place(&self, params: &Params, header: &Header) -> Result<(), BlockError> {
        let follows = header.height == self.next_height() && header.parent_hash == self.hash;
        require(follows, BlockError::NotAChild(self.header.height))?;
        require(params.is_macro(header.height) == header.macro_fields().is_some(), BlockError::Kind(header.height))
    }

    fn check_quorum(&self, spec: &ChainSpec, ballot: &Ballot, certificate: &Certificate) -> Result<(), BlockError> {
        Ok(self.validators.verify(&spec.id, ballot, certificate, spec.params.quorum())?)
    }
}

/// Checks that `body` belongs to `header` and suits its kind. Returns the transactions' hashes.
pub fn check_body(params: &Params, header: &Header, body: &Body) -> Result<Vec<Hash>, BlockError> {
    let elected_slots = body.validators.as_ref().map(|validators| validators.slots());
    let fits_kind = match header.kind {
        HeaderKind::Micro { .. } => {
            let got = body.encoded_len();
            let limit = params.max_body_bytes;
            require(got <= limit as usize, BlockError::BodySize { got, limit })?;
            elected_slots.is_none() && body.evidence.len() <= Body::MAX_EVIDENCE
        }
        HeaderKind::Skip | HeaderKind::Macro(_) => {
            let expected_slots = params.is_election(header.height).then_some(params.slots);
            body.transactions.is_empty() && body.evidence.is_empty() && elected_slots == expected_slots
        }
    };
    require(fits_kind, BlockError::BodyShape)?;
    let hashes: Vec<Hash> = body.transactions.iter().map(|transaction| transaction.hash()).collect();
    require(body.hash_with(hashes.iter().copied()) == header.body_hash, BlockError::BodyHash)?;
    Ok(hashes)
}

pub(crate) fn commit_ballot(header: &Header, round: Round) -> Ballot {
    Ballot::Tendermint { height: header.height, round, step: Step::Precommit, value: Some(header.hash()) }
}

pub(crate) fn require<E>(condition: bool, otherwise: E) -> Result<(), E> {
    if condition { Ok(()) } else { Err(otherwise) }
}
