#![allow(clippy::unwrap_used)]

mod chain;
mod proof;
mod statement;
