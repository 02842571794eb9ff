//! The simulator's fixed seeds, the proof that its checks can fail, and the paper's numbers.

mod crowds;
mod figures;
#[cfg(debug_assertions)]
mod sabotage;
mod seeds;
mod stand_ins;
