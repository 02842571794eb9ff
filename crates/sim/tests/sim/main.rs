//! The simulator's fixed seeds, the proof that its checks can fail, and the paper's numbers.

mod capture;
mod catching_up;
mod clocks;
mod crowds;
mod figures;
#[cfg(debug_assertions)]
mod sabotage;
mod seeds;
mod stand_ins;
mod storage;
