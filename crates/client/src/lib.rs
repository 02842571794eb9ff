//! A blocking client of a node's HTTP API.
//!
//! [`Api`] has a typed call for each step of sending a transaction and following it, and [`Api::get`] for every other
//! route. It believes the node. `albatross-light` is the client that checks what it is told.

mod answers;
mod api;
mod books;
mod delivery;
mod environment;
mod error;
mod queries;
mod sending;
mod url;

pub use answers::{Account, BlockPointer, Receipt, Stage, Status, TransactionState};
pub use api::Api;
pub use books::{Change, Changes, Delegator, EpochReport, Staker, Stakers};
pub use error::{ApiError, Problem};
pub use sending::{Prepared, Submission, Terms};
pub use url::{parse_url, without_credentials};
