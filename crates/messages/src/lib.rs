//! What the five services ask of each other and answer, as domain values.
//!
//! The services' state machines speak these types. The proto crate carries them over gRPC.

mod clusters;
mod query;
mod sighting;
mod signer;
mod store;

pub use clusters::Clusters;
pub use query::{
    AccountInfo, BlockRef, ChainStep, ChangePage, ChangeSource, Delegation, Economy, EpochRecord, EpochReport,
    FinalChange, Inclusion, TransactionStatus, ValidatorInfo,
};
pub use sighting::Sighting;
pub use signer::{AttestRequest, Attested, Lease, Refusal, RefusalKind, SignRequest, Signed, SignerStatus};
pub use store::{Admission, Announcement, BuildRequest, ProposalVerdict, Rejection, SyncProgress, Turn, Verdict};
