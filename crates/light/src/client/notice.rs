//! What a light node has to say besides its answers.

use std::fmt;

use albatross_types::{Epoch, Height, Millis, Version};

use crate::Fault;

/// Why a server was left. Each reads as a sentence after the server's name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Trouble {
    /// It is never asked again.
    #[error("lied: {0}")]
    Lied(#[from] Fault),
    #[error("gave no answer: {0}")]
    Silent(String),
    #[error("does not have what was asked for, or not yet")]
    Lacking,
    #[error("keeps no block under {oldest}; ask a history node")]
    Pruned { oldest: Height },
    #[error("is behind the chain that is verified already")]
    Behind,
    #[error("is stale: its block {height} is {age} old by this clock")]
    Stale { height: Height, age: Millis },
    #[error("does not know the transaction")]
    UnknownTransaction,
    #[error("has no recursive proof")]
    NoProof,
    #[error("sent a bad recursive proof: {0}")]
    BadProof(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Notice {
    Server {
        server: String,
        trouble: Trouble,
    },
    Proved(Epoch),
    WithoutProof(String),
    ProgressDropped(String),
    /// The headers from this height on are not in the chain any more.
    Reverted(Height),
    AheadOfClock(Height),
    /// This header's evidence needs validators from before the election block that the client started at.
    Uncheckable(Height),
}

/// Why a request has no answer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Failure {
    /// Each server, with what went wrong.
    NoServer(Vec<(String, Trouble)>),
    NeedsVersion(Version),
}

impl Trouble {
    pub fn is_lie(&self) -> bool {
        matches!(self, Self::Lied(_))
    }
}

impl Failure {
    /// Whether trying again is of no use.
    pub fn is_lasting(&self) -> bool {
        match self {
            Self::NoServer(troubles) => troubles.iter().all(|(_, trouble)| trouble.is_lie()),
            Self::NeedsVersion(_) => true,
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Server { server, trouble } => write!(f, "{server} {trouble}"),
            Self::Proved(epoch) => write!(f, "verified the recursive proof of the elections up to epoch {epoch}"),
            Self::WithoutProof(reason) => write!(f, "syncing by election blocks, without a proof: {reason}"),
            Self::ProgressDropped(reason) => write!(f, "dropped the saved progress: {reason}"),
            Self::Reverted(height) => write!(f, "block {height} and any after it were reverted"),
            Self::AheadOfClock(height) => {
                write!(f, "block {height} is dated ahead of this clock and is not followed yet; check the clock")
            }
            Self::Uncheckable(height) => write!(
                f,
                "block {height} holds evidence from before the first verified election, so headers are followed \
                 again after the next macro block"
            ),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoServer(troubles) => {
                let reasons: Vec<_> = troubles.iter().map(|(server, trouble)| format!("{server} {trouble}")).collect();
                write!(f, "no server gave a verified answer: {}", reasons.join("; "))
            }
            Self::NeedsVersion(version) => {
                write!(f, "the chain has moved to protocol version {version}; run a release that supports it")
            }
        }
    }
}
