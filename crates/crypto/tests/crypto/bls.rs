use albatross_crypto::{BlsPoint, BlsPublicKey, BlsSignature, VotingKey, parse_hex};

trials![
    signature_holds_for_its_key_and_message_only,
    sum_of_votes_holds_for_exactly_its_signers,
    identity_key_is_refused,
    identity_signature_holds_neither_for_no_keys_nor_for_keys_that_cancel,
    bytes_that_are_no_point_neither_verify_nor_add,
    secret_must_be_above_zero_and_under_the_group_order,
    derived_key_is_pinned_and_comes_back_from_its_secret,
];

fn key(number: u8) -> VotingKey {
    VotingKey::derive(&[number; 32])
}

fn points(numbers: &[u8]) -> Vec<BlsPoint> {
    numbers.iter().map(|number| key(*number).public().point().unwrap()).collect()
}

fn identity<const N: usize>() -> [u8; N] {
    std::array::from_fn(|index| if index == 0 { 0xc0 } else { 0 })
}

fn signature_holds_for_its_key_and_message_only() {
    let signature = key(1).sign(b"vote");
    assert!(key(1).public().verify(b"vote", &signature));
    assert!(!key(1).public().verify(b"veto", &signature));
    assert!(!key(2).public().verify(b"vote", &signature));
}

fn sum_of_votes_holds_for_exactly_its_signers() {
    let sum = key(1).sign(b"vote").plus(&key(2).sign(b"vote")).unwrap();
    assert!(sum.verify(b"vote", points(&[1, 2])));
    assert!(sum.verify(b"vote", points(&[2, 1])));
    for others in [&[1][..], &[1, 3], &[1, 2, 3], &[1, 2, 2]] {
        assert!(!sum.verify(b"vote", points(others)), "{others:?}");
    }
}

fn identity_key_is_refused() {
    let key = BlsPublicKey(identity());
    assert!(key.point().is_none());
    assert!(!key.verify(b"vote", &BlsSignature(identity())));
}

fn identity_signature_holds_neither_for_no_keys_nor_for_keys_that_cancel() {
    const SIGN_FLAG: u8 = 0x20;
    let mut negated = key(1).public();
    negated.0[0] ^= SIGN_FLAG;
    let signature = BlsSignature(identity());
    assert!(!signature.verify(b"vote", []));
    assert!(!signature.verify(b"vote", [key(1).public().point().unwrap(), negated.point().unwrap()]));
}

fn bytes_that_are_no_point_neither_verify_nor_add() {
    let (good, bad) = (key(1).sign(b"vote"), BlsSignature([0xff; 96]));
    assert!(!key(1).public().verify(b"vote", &bad));
    assert!(!BlsPublicKey([0xff; 48]).verify(b"vote", &good));
    assert_eq!((good.plus(&bad), bad.plus(&good)), (None, None));
}

fn secret_must_be_above_zero_and_under_the_group_order() {
    let order = parse_hex("73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001").unwrap();
    let mut secret: [u8; 32] = order.try_into().unwrap();
    assert!(VotingKey::from_secret(&[0; 32]).is_err());
    assert!(VotingKey::from_secret(&secret).is_err());
    secret[31] -= 1;
    assert!(VotingKey::from_secret(&secret).is_ok());
}

fn derived_key_is_pinned_and_comes_back_from_its_secret() {
    let key = key(1);
    assert_eq!(
        key.public().to_string(),
        "95a254501b7733239ed3cec4d56737977bd09ede881d8a234560e83e5525017add3b1dcc3eabfb85e12a4131b19c253b"
    );
    assert_eq!(VotingKey::from_secret(key.expose_secret()).unwrap().public(), key.public());
}
