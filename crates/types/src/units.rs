//! Numbers that must not be mixed up.

use std::fmt;
use std::ops::Add;
use std::str::FromStr;
use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

macro_rules! unit {
    ($(#[$attribute:meta])* $name:ident($inner:ty)) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(BorshSerialize, BorshDeserialize)]
        pub struct $name(pub $inner);
    };
}

macro_rules! counter {
    ($(#[$attribute:meta])* $name:ident($inner:ty)) => {
        unit!($(#[$attribute])* #[derive(Serialize, Deserialize)] $name($inner));

        impl $name {
            /// Saturates, so that a number from a peer cannot overflow.
            pub fn next(self) -> Self {
                Self(self.0.saturating_add(1))
            }

            /// Stops at zero.
            pub fn previous(self) -> Self {
                Self(self.0.saturating_sub(1))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

counter!(
    /// A block's number. Genesis is 0.
    Height(u64)
);
counter!(
    /// A batch's number. Genesis alone is batch 0.
    Batch(u64)
);
counter!(
    /// An epoch's number. Genesis alone is epoch 0.
    Epoch(u64)
);
counter!(
    /// A Tendermint round.
    Round(u32)
);
counter!(
    /// A position in the epoch's list of slots.
    Slot(u16)
);
counter!(
    /// A version of the protocol's rules.
    Version(u16)
);
counter!(
    /// Milliseconds since the Unix epoch.
    Timestamp(u64)
);
unit!(
    /// A duration in milliseconds, written `250ms` or `1s`.
    Millis(u64)
);
unit!(
    /// Coins, in the smallest unit.
    Amount(u64)
);

impl Version {
    pub const FIRST: Self = Self(1);
    /// From this version on, the minimum fee grows with a transaction's size.
    pub const FEE_BY_SIZE: Self = Self(2);
    /// It brings memos, stake for another's staker, signing keys that nobody can reserve, and grace for a late skip.
    pub const THIRD: Self = Self(3);
    /// The newest version whose rules this release knows.
    pub const LATEST: Self = Self::THIRD;
}

impl Timestamp {
    /// Zero if `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Millis {
        Millis(self.0.saturating_sub(earlier.0))
    }

    pub fn minus(self, duration: Millis) -> Self {
        Self(self.0.saturating_sub(duration.0))
    }

    /// The unit that this number was surely written in, if that is not milliseconds.
    ///
    /// Each range starts in the year 2001. What people write for "always" and "never" is in none of them: zero, and
    /// the largest integers of 53, 63 and 64 bits.
    pub fn mistaken_unit(self) -> Option<&'static str> {
        match self.0 {
            1_000_000_000..10_000_000_000 => Some("seconds"),
            1_000_000_000_000_000..4_000_000_000_000_000 => Some("microseconds"),
            1_000_000_000_000_000_000..4_000_000_000_000_000_000 => Some("nanoseconds"),
            _ => None,
        }
    }
}

impl Add<Millis> for Timestamp {
    type Output = Self;

    fn add(self, duration: Millis) -> Self {
        Self(self.0.saturating_add(duration.0))
    }
}

impl From<Millis> for Duration {
    fn from(millis: Millis) -> Self {
        Duration::from_millis(millis.0)
    }
}

impl fmt::Display for Millis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration((*self).into()).fmt(f)
    }
}

impl FromStr for Millis {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let duration = humantime::parse_duration(text.trim())
            .map_err(|error| format!("{text:?} is not a duration such as 250ms or 1s: {error}"))?;
        match u64::try_from(duration.as_millis()) {
            Ok(millis) if duration.subsec_nanos() % 1_000_000 == 0 => Ok(Self(millis)),
            _ => Err(format!("{text:?} is not a whole number of milliseconds that fits 64 bits")),
        }
    }
}

impl Serialize for Millis {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Millis {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <String as Deserialize>::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

impl Amount {
    pub const ZERO: Self = Self(0);

    pub fn checked_add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    pub fn checked_sub(self, other: Self) -> Option<Self> {
        self.0.checked_sub(other.0).map(Self)
    }

    pub fn saturating_add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }

    pub fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Amount {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let complaint = |_| format!("{text:?} is not an amount: write a whole number from 0 to {}", u64::MAX);
        text.trim().parse().map(Self).map_err(complaint)
    }
}

/// Written as a decimal string, because JSON readers round large numbers and TOML refuses them.
impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected an amount: a whole number that is not negative")]
        enum Written {
            Number(u64),
            Text(String),
        }
        match Written::deserialize(deserializer)? {
            Written::Number(amount) => Ok(Self(amount)),
            Written::Text(text) => text.parse().map_err(de::Error::custom),
        }
    }
}
