//! How long work tells its caller where it stands.

/// It is told a phase, how much of it is done, and how much there is.
pub type Report<'a> = &'a mut dyn FnMut(&'static str, u64, u64);
