use albatross_crypto::{Hash, ProofPublicKey};
use albatross_zk::Statement;

use crate::chain::{CHAIN_ID, Validators, election};

#[test]
fn attestation_holds_for_one_key_and_one_statement() {
    let validators = Validators::new(1, 2, 4);
    let seats = validators.seats();
    let other = Hash([7; 32]);
    let statement = Statement::new(CHAIN_ID, 2, election(1), election(2), &seats).unwrap();
    let signature = statement.sign(validators.keys[0].proof_key());
    assert!(statement.verify(&seats[0].0, &signature));
    assert!(!statement.verify(&seats[1].0, &signature));
    for changed in [
        Statement::new(other, 2, election(1), election(2), &seats),
        Statement::new(CHAIN_ID, 3, election(1), election(2), &seats),
        Statement::new(CHAIN_ID, 2, other, election(2), &seats),
        Statement::new(CHAIN_ID, 2, election(1), other, &seats),
        Statement::new(CHAIN_ID, 2, election(1), election(2), &seats[..1]),
        Statement::new(CHAIN_ID, 2, election(1), election(2), &[seats[1], seats[0]]),
        Statement::new(CHAIN_ID, 2, election(1), election(2), &[seats[0], (seats[1].0, 3)]),
    ] {
        assert!(!changed.unwrap().verify(&seats[0].0, &signature));
    }
}

#[test]
fn statement_covers_every_byte_of_a_hash() {
    let seats = Validators::new(1, 1, 4).seats();
    let statement = |election| Statement::new(CHAIN_ID, 1, CHAIN_ID, election, &seats);
    for index in 0..32 {
        let mut changed = Hash::ZERO;
        changed.0[index] = 0x80;
        assert_ne!(statement(changed), statement(Hash::ZERO), "byte {index}");
    }
}

#[test]
fn there_is_no_statement_about_a_key_that_is_no_point() {
    for key in [ProofPublicKey::ZERO, ProofPublicKey([0xff; 32])] {
        assert_eq!(Statement::new(CHAIN_ID, 1, CHAIN_ID, election(1), &[(key, 1)]), None);
    }
}
