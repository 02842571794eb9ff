//! Handel (Bégassat, Kolad, Gailly and Liochon, 2019), with weights by slots and clusters as its nodes.
//!
//! Clusters are the leaves of a binary tree. At each level a cluster sends the sum of its half of a subtree
//! to a few clusters in the other half, so each hears from a logarithmic number of peers.
//!
//! | In the paper | Here |
//! |---|---|
//! | Levels, peer sets and contact order | [`Overlay`] |
//! | Incoming and outgoing contributions, scoring | `sums.rs` |
//! | Fast path and periodic dissemination | `schedule.rs` |
//! | Verification and blacklisting | `check.rs`, [`Handel`] |

mod check;
mod handel;
mod overlay;
mod schedule;
mod session;
mod sums;

pub use check::Effort;
pub use handel::{Carriage, Checked, Handel};
pub use overlay::Overlay;
