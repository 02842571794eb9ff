use albatross_crypto::{
    PublicKey, Signature, SignedMessage, SigningContext, SigningKey, verify_batch, verify_mixed_batch,
};

trials![
    signature_holds_for_its_key_and_message_only,
    signing_twice_gives_new_bytes,
    reproducible_key_and_signature_are_pinned,
    identity_key_is_refused_alone_and_in_a_batch,
    good_batches_of_any_size_pass,
    batch_names_a_culprit_at_any_position,
    batch_names_every_kind_of_culprit_at_once,
    batch_with_repeated_keys_names_its_culprits,
    contexts_share_a_batch_and_a_signature_holds_only_in_its_own,
];

fn key(number: u8) -> SigningKey {
    SigningKey::from_secret(&[number; 32])
}

fn batch(size: u8) -> Vec<SignedMessage> {
    let entry = |n| SignedMessage { key: key(n).public(), message: vec![n], signature: key(n).sign(&[n]) };
    (0..size).map(entry).collect()
}

fn culprits(entries: &[SignedMessage]) -> Vec<usize> {
    let verdicts = verify_batch(entries);
    assert_eq!(verdicts.len(), entries.len());
    (0..entries.len()).filter(|index| !verdicts[*index]).collect()
}

fn signature_holds_for_its_key_and_message_only() {
    let signature = key(1).sign(b"pay");
    assert!(key(1).public().verify(b"pay", &signature));
    assert!(!key(1).public().verify(b"pax", &signature));
    assert!(!key(2).public().verify(b"pay", &signature));
}

fn signing_twice_gives_new_bytes() {
    assert_ne!(key(1).sign(b"pay"), key(1).sign(b"pay"));
}

fn reproducible_key_and_signature_are_pinned() {
    let key = key(1).reproducible();
    let signature = key.sign(b"pay");
    assert!(key.public().verify(b"pay", &signature));
    assert_eq!(
        [key.public().to_string(), hex::encode(&signature.0[..32]), hex::encode(&signature.0[32..])],
        [
            "189dac29296d31814dc8c56cf3d36a0543372bba7538fa322a4aebfebc39e056",
            "4847dedb0b9933e7860be1772a5875090011d92269642c711ea2555a77645f3a",
            "b752b8e97e83dc8d2f827d711f187fee8ae24b1361d0c925fdf7ef08660fc485"
        ]
    );
}

fn identity_key_is_refused_alone_and_in_a_batch() {
    // With the identity as the key, R = 0 and s = 0 satisfy the equation for every message.
    let mut signature = Signature::ZERO;
    signature.0[63] = 0x80;
    assert!(key(1).public().is_valid());
    assert!(!PublicKey::ZERO.is_valid());
    assert!(!PublicKey::ZERO.verify(b"pay", &signature));

    let mut entries = batch(8);
    entries[5] = SignedMessage { key: PublicKey::ZERO, message: b"pay".into(), signature };
    assert_eq!(culprits(&entries), [5]);
}

fn good_batches_of_any_size_pass() {
    for size in [0, 1, 3, 4, 5, 64] {
        assert_eq!(verify_batch(&batch(size)), vec![true; size.into()]);
    }
}

fn batch_names_a_culprit_at_any_position() {
    for size in [1, 3, 4, 9] {
        for position in 0..usize::from(size) {
            let mut entries = batch(size);
            entries[position].message.push(0);
            assert_eq!(culprits(&entries), [position]);
        }
    }
}

fn batch_names_every_kind_of_culprit_at_once() {
    let mut entries = batch(12);
    (entries[0].signature, entries[1].signature) = (entries[1].signature, entries[0].signature);
    assert_eq!(culprits(&entries), [0, 1]);
    entries[4].key = PublicKey([0xff; 32]);
    entries[7].signature = Signature([0xff; 64]);
    entries[11].signature = Signature::ZERO;
    assert_eq!(culprits(&entries), [0, 1, 4, 7, 11]);
}

fn batch_with_repeated_keys_names_its_culprits() {
    let entry = |n| SignedMessage { key: key(n % 3).public(), message: vec![n], signature: key(n % 3).sign(&[n]) };
    let repeating = || (0..10).map(entry).collect::<Vec<_>>();
    assert_eq!(verify_batch(&repeating()), [true; 10]);
    for position in 0..10 {
        let mut entries = repeating();
        entries[position].message.push(0);
        assert_eq!(culprits(&entries), [position]);
    }
    let mut entries = repeating();
    (entries[0].signature, entries[3].signature) = (entries[3].signature, entries[0].signature);
    assert_eq!(culprits(&entries), [0, 3]);
}

fn contexts_share_a_batch_and_a_signature_holds_only_in_its_own() {
    let contexts = [SigningContext::Albatross, SigningContext::Substrate];
    let entry = |n: u8| {
        let context = contexts[usize::from(n % 2)];
        let signature = key(n % 3).sign_in(context, &[n]);
        (context, SignedMessage { key: key(n % 3).public(), message: vec![n], signature })
    };
    let mut entries: Vec<_> = (0..8).map(entry).collect();
    assert_eq!(verify_mixed_batch(&entries), [true; 8]);
    assert!(key(1).public().verify_in_context(b"substrate", &[1], &entries[1].1.signature));

    entries[0].0 = SigningContext::Substrate;
    entries[5].0 = SigningContext::Albatross;
    assert_eq!(verify_mixed_batch(&entries), [false, true, true, true, true, false, true, true]);
}
