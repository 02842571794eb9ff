//! Stand-in signatures belong to one thread.

use albatross_chain::check_blocks;
use albatross_crypto::with_stand_in_signatures;
use albatross_testkit::Network;

#[test]
fn a_block_that_real_signatures_would_share_among_the_cores_is_valid() {
    with_stand_in_signatures(|| {
        let network = Network::default();
        let mut block = network.micro(&network.start(), &[]);
        block.body.transactions = vec![network.transfer(0, 1, 1, 0, 1); 3_000];
        assert_eq!(check_blocks(&network.spec.id, vec![block]).err(), None);
    });
}
