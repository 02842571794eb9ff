//! How many holders there are, and how many of them must sign.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

/// A holder's number, from 1. It is the point at which its shares lie on their polynomials.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize, Serialize, Deserialize,
)]
pub struct Holder(pub u8);

/// Written `3-of-4`. The threshold is over half of the holders, or two honest groups could sign conflicting things.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shape {
    threshold: u8,
    holders: u8,
}

impl Shape {
    pub const DEFAULT: Self = Self { threshold: 3, holders: 4 };
    pub const MAX_HOLDERS: usize = 16;

    pub fn new(threshold: usize, holders: usize) -> Result<Self, String> {
        if !(2..=Self::MAX_HOLDERS).contains(&holders) {
            return Err(format!("there must be from 2 to {} holders", Self::MAX_HOLDERS));
        } else if threshold > holders || 2 * threshold <= holders {
            return Err(format!("with {holders} holders the threshold must be from {} to {holders}", holders / 2 + 1));
        }
        Ok(Self { threshold: threshold as u8, holders: holders as u8 })
    }

    pub fn threshold(self) -> usize {
        self.threshold.into()
    }

    pub fn size(self) -> usize {
        self.holders.into()
    }

    pub fn holders(self) -> impl Iterator<Item = Holder> {
        (1..=self.holders).map(Holder)
    }

    pub fn has(self, holder: Holder) -> bool {
        (1..=self.holders).contains(&holder.0)
    }

    /// How many may be down.
    pub fn spare(self) -> usize {
        self.size().saturating_sub(self.threshold())
    }

    /// The fewest holders that two signatures have in common. One of them must be honest to prevent a conflict.
    pub fn overlap(self) -> usize {
        self.threshold().saturating_sub(self.spare())
    }

    /// For a command whose flag `--allow-weak-shape` is `is_allowed`.
    pub fn unless_weak(self, is_allowed: bool) -> Result<Self, String> {
        match self.weakness().filter(|_| !is_allowed) {
            Some(weakness) => Err(format!("{weakness}; use {}, or give --allow-weak-shape", Self::DEFAULT)),
            None => Ok(self),
        }
    }

    /// Why one holder can jail or stop a validator of this shape, if it can.
    pub fn weakness(self) -> Option<String> {
        if self.overlap() < 2 {
            Some(format!(
                "with {self}, one faulty holder, or one that has lost its journal, can get the validator jailed"
            ))
        } else if self.spare() == 0 {
            Some(format!("with {self}, one holder that is down stops the validator"))
        } else {
            None
        }
    }
}

impl Holder {
    /// Its place in a list of all holders.
    pub fn index(self) -> usize {
        usize::from(self.0).wrapping_sub(1)
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "holder {}", self.0)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-of-{}", self.threshold, self.holders)
    }
}

impl FromStr for Shape {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.trim().split_once("-of-").and_then(|(t, n)| t.parse().ok().zip(n.parse().ok()));
        let (threshold, holders) = numbers.ok_or("write a shape such as 3-of-4")?;
        Self::new(threshold, holders)
    }
}

impl TryFrom<String> for Shape {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Shape> for String {
    fn from(shape: Shape) -> Self {
        shape.to_string()
    }
}
