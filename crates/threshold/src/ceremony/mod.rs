//! Making shares: by splitting whole keys, or by a ceremony in which no key is ever whole.
//!
//! A ceremony generates keys, or shares the same keys anew. Both take the same steps, each a signed file that anyone
//! may see:
//!
//! 1. Each holder makes a key for this ceremony alone, and a [`Plan`] lists those keys.
//! 2. Each dealer shares a secret among all holders, in a [`Dealing`]: a random one, or its own share.
//! 3. Each holder checks its part of every dealing, and signs a [`Confirmation`] of exactly those dealings.
//! 4. With everyone's confirmation, each holder adds its parts up.

mod deal;
mod dealings;
mod plan;
mod split;

pub use dealings::{Confirmation, Dealing, Dealings};
pub use plan::{CeremonyError, Plan, Purpose, Signed};
pub use split::split;
