//! A block with the state after it, and the one function that judges a child.

use albatross_consensus::{BlockError, ChainSpec, EvidenceError, Tip, check_body};
use albatross_types::{
    Amount, Body, Epoch, Event, Genesis, Hash, Header, HeaderKind, Height, Outcome, Supply, Version,
};

use crate::admission::{MAX_KEY_CHECKS, carries_keys};
use crate::executor::{Executor, ensure};
use crate::rewards::Pots;
use crate::state::Table;
use crate::{State, TransactionError};

#[derive(Clone)]
pub struct Position {
    pub tip: Tip,
    pub state: State,
}

/// A child that passed [`Position::execute`], or that this node built.
#[derive(Clone)]
pub struct Executed {
    pub position: Position,
    pub transactions: Vec<Hash>,
    pub outcome: Outcome,
}

/// Why a block can never be valid on its parent.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum InvalidBlock {
    #[error(transparent)]
    Consensus(#[from] BlockError),
    #[error("transaction {position} cannot be included: {error}")]
    Transaction { position: usize, error: TransactionError },
    #[error("an equivocation proof fails: {0}")]
    Evidence(#[from] EvidenceError),
    #[error("it proves an offence that is punished already")]
    PunishedTwice,
    #[error("it upgrades to version {0} without enough support, or in too late a round")]
    Upgrade(Version),
    #[error("its state root is {got}, but executing it gives {expected}")]
    StateRoot { got: Hash, expected: Hash },
}

impl Position {
    pub fn genesis(genesis: &Genesis) -> Self {
        let mut state = State::default();
        for account in &genesis.accounts {
            state.credit(&account.address, account.balance);
        }
        for validator in &genesis.validators {
            let keys = validator.keys.keys();
            state.reserve_keys(validator.address, &keys, genesis.version());
            state.register(validator.address, keys, validator.reward_address, validator.stake, genesis.version());
            state.bond(&validator.address, Epoch(1));
        }
        let supply = genesis.supply().unwrap_or(Amount::ZERO);
        state.put(Table::Supply, &(), &Supply { genesis: supply, ..Supply::default() });
        state.put(Table::Pots, &(), &Pots { opened: genesis.timestamp_ms, ..Pots::default() });
        let mut tip = Tip::genesis(genesis, Hash::ZERO);
        if genesis.params.is_snapshot(Height(0)) {
            state.take_snapshot(&genesis.params, Height(0), &tip.validators);
        }
        let state = state.committed(Vec::new());
        tip.header.state_root = state.root();
        Self { tip, state }
    }

    /// Checks and executes a child. Imported blocks and Tendermint proposals both come through here.
    ///
    /// Three things are left to the caller: the justification, which a proposal lacks; the transactions'
    /// signatures, most of which it has checked before; and the clock.
    pub fn execute(&self, spec: &ChainSpec, header: &Header, body: &Body) -> Result<Executed, InvalidBlock> {
        self.tip.check_header(spec, header)?;
        let transactions = check_body(&spec.params, header, body)?;
        let mut failures = Vec::new();
        let (state, events) = match &header.kind {
            HeaderKind::Skip => {
                let slot = self.tip.micro_owner();
                let penalty = Event::Penalty { validator: self.tip.validators.owner(slot).address, slot };
                (self.state.clone().committed(Vec::new()), vec![penalty])
            }
            HeaderKind::Micro { .. } => {
                let key_checks = body.transactions.iter().filter(|transaction| carries_keys(transaction)).count();
                ensure(key_checks <= MAX_KEY_CHECKS, BlockError::BodyShape)?;
                let mut executor = Executor::new(spec, self, header.timestamp);
                // Proofs go first, so that an offender cannot withdraw in the block that jails it.
                body.evidence.iter().try_for_each(|evidence| executor.punish(evidence))?;
                executor.load(&body.transactions);
                for (position, transaction) in body.transactions.iter().enumerate() {
                    let failure =
                        executor.apply(transaction).map_err(|error| InvalidBlock::Transaction { position, error })?;
                    failures.extend(failure.map(|failure| (position as u32, failure)));
                }
                executor.finish()
            }
            HeaderKind::Macro(fields) => {
                let mut executor = Executor::new(spec, self, header.timestamp);
                let result = executor.close_batch(header.seed, header.version, fields.round)?;
                ensure(result.elected == body.validators, BlockError::Field("list of elected validators"))?;
                ensure(result.punished == fields.punished, BlockError::Field("punished set"))?;
                executor.finish()
            }
        };
        let got = header.state_root;
        let expected = state.root();
        ensure(got == expected, InvalidBlock::StateRoot { got, expected })?;
        let outcome = Outcome { producer: Some(self.tip.producer_of(header).address), failures, events };
        Ok(Executed { position: Self { tip: self.tip.extended(header, body), state }, transactions, outcome })
    }
}
