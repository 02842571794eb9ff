//! The services, by name.

use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ServiceKind {
    Signer,
    Proposer,
    Aggregator,
    Store,
    Gateway,
    Prover,
}

impl ServiceKind {
    /// Those that every validator runs.
    pub const VALIDATOR: [Self; 5] = [Self::Signer, Self::Proposer, Self::Aggregator, Self::Store, Self::Gateway];
    pub const ALL: [Self; 6] =
        [Self::Signer, Self::Proposer, Self::Aggregator, Self::Store, Self::Gateway, Self::Prover];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Signer => "signer",
            Self::Proposer => "proposer",
            Self::Aggregator => "aggregator",
            Self::Store => "store",
            Self::Gateway => "gateway",
            Self::Prover => "prover",
        }
    }
}
