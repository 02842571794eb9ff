//! What the gateway knows and thinks of its peers. It decides, with no IO.

pub mod address;
pub mod book;
pub mod budgets;
pub mod conduct;
pub mod directory;
pub mod lag;
