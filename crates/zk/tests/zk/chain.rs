//! Made-up elections with real keys, for the tests and the benchmark.

use albatross_crypto::{Hash, VotingKey};
use albatross_zk::{Link, Origin, Seat, Statement};

pub const CHAIN_ID: Hash = Hash([0xc1; 32]);

/// The validators of one epoch, with equal shares of the slots.
pub struct Validators {
    pub epoch: u64,
    pub keys: Vec<VotingKey>,
    slots_each: u16,
}

/// The block that ends `epoch`.
pub fn election(epoch: u64) -> Hash {
    if epoch == 0 { CHAIN_ID } else { Hash::untagged(&epoch.to_le_bytes()) }
}

impl Validators {
    /// No key serves in two epochs.
    pub fn new(epoch: u64, count: u16, slots: u16) -> Self {
        let key = |number| VotingKey::derive(&Hash::untagged(format!("{epoch} {number}").as_bytes()).0);
        Self { epoch, keys: (0..count).map(key).collect(), slots_each: slots / count }
    }

    pub fn seats(&self) -> Vec<Seat> {
        self.keys.iter().map(|key| (key.proof_key().public(), self.slots_each)).collect()
    }

    pub fn origin(&self, quorum: u16) -> Origin {
        Origin { chain_id: CHAIN_ID, quorum, seats: self.seats() }
    }

    /// Attested by all of them.
    pub fn elect(&self, next: &Self) -> Link {
        let previous = election(self.epoch - 1);
        let election = election(self.epoch);
        let elected = next.seats();
        let statement = Statement::new(CHAIN_ID, self.epoch, previous, election, &elected).unwrap();
        let signatures = (0..).zip(&self.keys).map(|(position, key)| (position, statement.sign(key.proof_key())));
        Link { election, elected, signatures: signatures.collect() }
    }
}
