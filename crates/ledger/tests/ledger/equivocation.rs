//! Jail, and the memory of punished offences.

use albatross_consensus::EvidenceError;
use albatross_ledger::{InvalidBlock, TransactionError};
use albatross_testkit::short_params;
use albatross_types::*;

use crate::chain::*;
use crate::proofs::OFFENCES;

const JAILED: ValidatorStatus = ValidatorStatus::Inactive(Inactivity::Jailed);

/// Why `proof` cannot go into the next block. The builder must leave it out too.
fn rejection(chain: &Chain, proof: Evidence) -> InvalidBlock {
    assert!(!chain.builder().add_evidence(&proof));
    chain.reject(&[proof], &[])
}

#[test]
fn each_offence_jails_for_eight_epochs_and_excludes_at_once() {
    for offence in OFFENCES {
        let mut chain = Chain::new().with_slots([500, 4, 4, 4]).before(5);
        let before = chain.validator(0);
        let outcome = chain.include(&[chain.proof(offence, 0, 4, [1, 2])], &[]);
        let until = Height(5 + 8 * 12);
        assert_eq!(outcome.events, [Event::Jail { validator: address(0), offence, offence_height: Height(4), until }]);
        assert_eq!(chain.validator(0), Validator { status: JAILED, jailed_until: until, ..before });
        while chain.height() < 12 {
            assert_eq!(chain.punished(), chain.slots(0));
            assert_ne!(chain.push(&chain.network.next(&chain.head)).producer, Some(address(0)));
        }
        assert_eq!(chain.elected(), [1, 2, 3]);
    }
}

#[test]
fn offence_is_punished_once_whatever_bytes_prove_it() {
    for offence in OFFENCES {
        let mut chain = Chain::new();
        let proofs = [[1, 2], [2, 1], [1, 3], [4, 5]].map(|versions| chain.proof(offence, 0, 4, versions));
        assert_eq!(chain.reject(&proofs[..2], &[]), InvalidBlock::PunishedTwice);
        chain.include(&proofs[..1], &[]);
        for height in [2, 11, 13, 23, 25, 37] {
            chain = chain.before(height);
            for proof in &proofs {
                assert_eq!(rejection(&chain, proof.clone()), InvalidBlock::PunishedTwice);
            }
        }
    }
}

#[test]
fn double_vote_is_the_same_offence_in_any_aggregate_and_one_for_each_signer() {
    let mut chain = Chain::new();
    let alone = chain.proof(Offence::DoubleVote, 0, 4, [1, 2]);
    let votes = Box::new([None, Some(Hash::ZERO)].map(|value| {
        let ballot = Ballot::Tendermint { height: Height(4), round: Round(0), step: Step::Prevote, value };
        chain.network.votes(&chain.head.tip.validators, ballot, 0..4)
    }));
    let together = |number| Evidence::DoubleVote { accused: address(number), votes: votes.clone() };
    chain.include(&[alone], &[]);
    assert_eq!(rejection(&chain, together(0)), InvalidBlock::PunishedTwice);
    assert_eq!(chain.validator(1).status, ValidatorStatus::Active);
    chain.include(&[together(1)], &[]);
    assert_eq!(chain.validator(1).status, JAILED);
}

#[test]
fn another_offence_starts_the_term_again() {
    let mut chain = Chain::new();
    chain.jail(&[0]);
    chain.jail(&[0]);
    assert_eq!(chain.validator(0).jailed_until, Height(98));
}

#[test]
fn proof_holds_until_the_end_of_the_next_epoch_under_the_old_keys() {
    let mut chain = Chain::new();
    let proofs = OFFENCES.map(|offence| chain.proof(offence, 0, 4, [1, 2]));
    chain.run(&owner(0), change_keys(keys_for(0, 5))).unwrap();
    for height in [11, 13, 23] {
        chain = chain.before(height);
        for proof in proofs.chunks(1) {
            let mut fork = chain.clone();
            fork.include(proof, &[]);
            assert_eq!((fork.validator(0).jailed_until, fork.punished()), (Height(height + 96), fork.slots(0)));
        }
    }
    chain = chain.before(25);
    for proof in proofs {
        assert_eq!(
            rejection(&chain, proof),
            EvidenceError::OutsideWindow { offence: Epoch(1), current: Epoch(3) }.into()
        );
    }
}

#[test]
fn proof_without_a_conflict_or_from_another_chain_is_invalid() {
    let chain = Chain::new();
    let other = Chain::with(Params { jail_epochs: 9, ..short_params() });
    for offence in OFFENCES {
        assert_eq!(rejection(&chain, chain.proof(offence, 0, 4, [1, 1])), EvidenceError::NoConflict.into());
        assert_eq!(rejection(&chain, other.proof(offence, 0, 4, [1, 2])), EvidenceError::NotSigned.into());
    }
    assert_eq!(
        rejection(&chain, chain.proof(Offence::Fork, 4, 1, [1, 2])),
        EvidenceError::NotElected(address(4)).into()
    );
}

#[test]
fn validator_must_reactivate_after_jail_and_cannot_before() {
    let mut chain = Chain::new().before(2);
    chain.jail(&[0]);
    chain = chain.before(97);
    let reactivate = chain.sign_signal(0, Signal::Reactivate);
    assert_eq!(chain.refuse(&reactivate), TransactionError::Signal("the validator is in jail"));

    chain = chain.before(98);
    let mut idle = chain.clone();
    idle.grow(108);
    assert_eq!((idle.validator(0).status, idle.elected()), (JAILED, vec![1, 2, 3]));
    chain.include(&[], &[reactivate]);
    chain.grow(108);
    assert_eq!((chain.elected(), chain.punished()), (vec![0, 1, 2, 3], vec![]));
}

#[test]
fn jail_cannot_be_left_by_new_keys_or_by_registering_again() {
    let mut chain = Chain::new();
    chain.jail(&[0]);
    chain.run(&owner(0), change_keys(keys_for(0, 5))).unwrap();
    assert_eq!(chain.validator(0).status, JAILED);
    chain.run(&owner(0), Operation::RetireValidator).unwrap();
    assert_eq!(chain.run(&owner(0), Operation::DeleteValidator), locked(97));
    assert_eq!(chain.run(&owner(0), create_validator(0)), Err(Failure::AlreadyValidator));
}
