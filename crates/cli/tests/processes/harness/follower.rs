//! A node that follows a chain whose blocks the test makes.

use albatross_testkit::Network;

use super::{Running, SignerRig};

/// Starts a store, and a gateway with `flags`. They have no blocks yet.
pub fn follower(network: &Network, flags: &str) -> (SignerRig, [Running; 2]) {
    let rig = SignerRig::holding(network, 0..0, None);
    let running = [rig.spawn("store", "", &[]), rig.spawn("gateway", flags, &[])];
    rig.node().wait_until_synced();
    (rig, running)
}
