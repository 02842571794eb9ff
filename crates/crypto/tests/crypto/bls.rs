use albatross_crypto::{BlsClaim, BlsPoint, BlsPublicKey, BlsSignature, VotingKey, parse_hex};

trials![
    signature_holds_for_its_key_and_message_only,
    sum_of_votes_holds_for_exactly_its_signers,
    keys_that_sign_together_give_the_sum_of_their_signatures,
    claims_hold_together_only_if_each_does_even_where_errors_cancel,
    identity_key_is_refused,
    identity_signature_is_the_sum_of_keys_that_cancel_and_of_nothing_else,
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

fn keys_that_sign_together_give_the_sum_of_their_signatures() {
    let sum = key(1).sign(b"vote").plus(&key(2).sign(b"vote"));
    assert_eq!(Some(VotingKey::sign_together(&[key(1), key(2)], b"vote")), sum);
}

fn claims_hold_together_only_if_each_does_even_where_errors_cancel() {
    let claim = |signer, named| BlsClaim::new(&key(signer).sign(b"vote"), points(&[named])).unwrap();
    let hold = |claims: [BlsClaim; 3]| BlsClaim::all_hold(b"vote", &claims.each_ref());
    assert!(hold([claim(1, 1), claim(2, 2), claim(3, 3)]));
    assert!(!hold([claim(1, 1), claim(2, 2), claim(4, 3)]));
    // Swapped, their plain sum is right.
    assert!(!hold([claim(1, 1), claim(3, 2), claim(2, 3)]) && !hold([claim(2, 1), claim(1, 2), claim(3, 3)]));
    assert!(claim(1, 1).sum().plus(&claim(2, 2).sum()).signature().verify(b"vote", points(&[1, 2])));
    assert!(BlsClaim::new(&BlsSignature([0xff; 96]), points(&[1])).is_none());
}

fn identity_key_is_refused() {
    let key = BlsPublicKey(identity());
    assert!(key.point().is_none());
    assert!(!key.verify(b"vote", &BlsSignature(identity())));
}

fn identity_signature_is_the_sum_of_keys_that_cancel_and_of_nothing_else() {
    const SIGN_FLAG: u8 = 0x20;
    let mut negated = key(1).public();
    negated.0[0] ^= SIGN_FLAG;
    let signature = BlsSignature(identity());
    let cancelling = [key(1).public(), negated].map(|key| key.point().unwrap());
    assert!(!signature.verify(b"vote", []) && !signature.verify(b"vote", points(&[1])));
    assert!(signature.verify(b"vote", cancelling) && !key(1).sign(b"vote").verify(b"vote", cancelling));
    assert!(BlsClaim::all_hold(b"vote", &[&BlsClaim::new(&signature, cancelling).unwrap()]));
}

fn bytes_that_are_no_point_neither_verify_nor_add() {
    let good = key(1).sign(b"vote");
    let bad = BlsSignature([0xff; 96]);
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
