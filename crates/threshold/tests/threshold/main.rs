//! Shares, through the crate's public interface. Every signature is checked by the code that the chain uses.
#![allow(clippy::unwrap_used)]

mod ceremonies;
mod signing;

use std::collections::BTreeMap;

use albatross_threshold::{Commitments, Holder, Job, Nonces, Output, Parts, Sharing, ValidatorShare, votes};
use albatross_types::{BlsSignature, Hash};
use albatross_zk::Statement;

const MESSAGE: &[u8] = b"a message";

fn statement() -> Statement {
    Statement::new(Hash([1; 32]), 1, Hash([1; 32]), Hash([2; 32]), &[]).unwrap()
}

fn jobs() -> [Job; 3] {
    [Job::Signature(MESSAGE.into()), Job::Seed(MESSAGE.into()), Job::Attestation(statement().message())]
}

/// Both rounds of a job, by exactly these holders.
fn answers(group: &[&ValidatorShare], job: &Job) -> (Commitments, Parts) {
    let nonces = Nonces::default();
    let commitments: Commitments = group.iter().map(|share| (share.holder(), nonces.commit(share, job))).collect();
    let parts = group.iter().map(|share| (share.holder(), nonces.respond(share, job, &commitments).unwrap())).collect();
    (commitments, parts)
}

fn vote_parts(group: &[&ValidatorShare]) -> BTreeMap<Holder, BlsSignature> {
    group.iter().map(|share| (share.holder(), votes::sign([*share], MESSAGE))).collect()
}

fn combine_votes(sharing: &Sharing, parts: &BTreeMap<Holder, BlsSignature>) -> Result<BlsSignature, Vec<Holder>> {
    votes::combine(&[sharing], sharing.keys.voting_key.point(), MESSAGE, parts)
}

/// Has the group sign in all four ways, and checks the results under the validator's keys.
#[track_caller]
fn assert_signs(group: &[&ValidatorShare]) {
    let sharing = group[0].sharing();
    let keys = sharing.keys.verify(&sharing.address).unwrap();
    for job in jobs() {
        let (commitments, parts) = answers(group, &job);
        assert!(commitments.values().all(|commitment| job.accepts(commitment)));
        assert!(match job.combine(sharing, &commitments, &parts).unwrap() {
            Output::Signature(signature) => keys.signing.verify(MESSAGE, &signature),
            Output::Seed(seed, proof) => keys.signing.proven_seed(MESSAGE, &proof) == Some(seed),
            Output::Attestation(signature) => statement().verify(&keys.proof, &signature),
        });
    }
    assert!(keys.voting.verify(MESSAGE, &combine_votes(sharing, &vote_parts(group)).unwrap()));
}

/// Each group that leaves one holder out.
fn groups(shares: &[ValidatorShare]) -> impl Iterator<Item = Vec<&ValidatorShare>> {
    shares.iter().map(|out| shares.iter().filter(|share| share.holder() != out.holder()).collect())
}
