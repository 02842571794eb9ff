//! Generating and refreshing shares, with honest holders and with one that cheats.

use albatross_crypto::SigningKey;
use albatross_testkit::account;
use albatross_threshold::ceremony::{CeremonyError, Confirmation, Dealing, Dealings, Plan, Purpose, Signed};
use albatross_threshold::{Holder, Shape, ValidatorShare};

use crate::*;

struct Ceremony {
    plan: Plan,
    keys: Vec<SigningKey>,
    dealings: Vec<Signed<Dealing>>,
}

impl Ceremony {
    fn deal(purpose: Purpose, old: &[ValidatorShare]) -> Self {
        let keys: Vec<_> = (0..4).map(|_| SigningKey::generate()).collect();
        let plan = Plan { format: Plan::FORMAT, purpose, keys: keys.iter().map(SigningKey::public).collect() };
        plan.check().unwrap();
        let deal = |dealer: Holder| {
            let dealing = Dealing::new(&plan, dealer, old.get(dealer.index())).unwrap();
            plan.sign(Dealing::STEP, dealing, &keys[dealer.index()])
        };
        Self { dealings: plan.dealers().map(deal).collect(), plan, keys }
    }

    fn generating() -> Self {
        Self::deal(Purpose::Generate { validator: account(0), shape: Shape::DEFAULT }, &[])
    }

    fn refreshing(old: &[ValidatorShare], replaced: &[Holder]) -> Self {
        Self::deal(Purpose::Refresh { sharing: Box::new(old[0].sharing().clone()), replaced: replaced.into() }, old)
    }

    fn check(&self, at: usize) -> Result<Dealings<'_>, CeremonyError> {
        Dealings::check(&self.plan, &self.keys[at], self.dealings.clone())
    }

    fn confirmations(&self) -> Vec<Signed<Confirmation>> {
        let confirm = |at| self.plan.sign(Confirmation::STEP, self.check(at).unwrap().confirmation(), &self.keys[at]);
        (0..4).map(confirm).collect()
    }

    fn finish(&self) -> Vec<ValidatorShare> {
        let confirmations = self.confirmations();
        (0..4).map(|at| self.check(at).unwrap().finish(confirmations.clone()).unwrap()).collect()
    }

    /// Holder 2 changes its dealing, and signs it again.
    fn cheat(&mut self, change: impl FnOnce(&mut Dealing)) {
        let mut dealing = self.dealings[1].content.clone();
        change(&mut dealing);
        self.dealings[1] = self.plan.sign(Dealing::STEP, dealing, &self.keys[1]);
    }
}

#[track_caller]
fn assert_names_holder_2<T>(result: Result<T, CeremonyError>) {
    let error = result.err().unwrap();
    assert!(matches!(error, CeremonyError::Cheat { holder: Holder(2), .. }), "{error}");
}

#[test]
fn generated_keys_are_proven_and_any_three_holders_sign_with_them() {
    let shares = Ceremony::generating().finish();
    assert!(shares.iter().all(|share| share.sharing() == shares[0].sharing()));
    groups(&shares).for_each(|group| assert_signs(&group));
}

#[test]
fn a_refresh_keeps_the_keys_and_its_shares_do_not_combine_with_earlier_ones() {
    let old = Ceremony::generating().finish();
    for replaced in [&[][..], &[Holder(3)]] {
        let new = Ceremony::refreshing(&old, replaced).finish();
        assert_eq!((new[0].sharing().keys, new[0].sharing().generation), (old[0].sharing().keys, 1));
        groups(&new).for_each(|group| assert_signs(&group));

        for (mixed, stale) in [([&new[0], &new[1], &old[2]], vec![3]), ([&new[0], &old[1], &old[2]], vec![2, 3])] {
            let stale: Vec<_> = stale.into_iter().map(Holder).collect();
            assert_eq!(combine_votes(new[0].sharing(), &vote_parts(&mixed)), Err(stale.clone()));
            for job in jobs() {
                let (commitments, parts) = answers(&mixed, &job);
                assert_eq!(job.combine(new[0].sharing(), &commitments, &parts), Err(stale.clone()));
            }
        }
    }
}

#[test]
fn a_dealer_that_cheats_is_named() {
    let changes: [fn(&mut Dealing); 7] = [
        |dealing| dealing.signing.sealed_parts[0].0[0] ^= 1,
        |dealing| dealing.voting.sealed_parts[0].0[0] ^= 1,
        |dealing| dealing.proof.coefficients[1] = dealing.proof.coefficients[2].clone(),
        |dealing| dealing.voting.coefficients.push(dealing.voting.coefficients[0].clone()),
        |dealing| dealing.signing.proof_of_knowledge.0[40] ^= 1,
        |dealing| dealing.nonce = None,
        |dealing| dealing.sealing_key = albatross_types::PublicKey::ZERO,
    ];
    for change in changes {
        let mut ceremony = Ceremony::generating();
        ceremony.cheat(change);
        assert_names_holder_2(ceremony.check(0));
    }

    let mut copying = Ceremony::generating();
    let anothers = copying.dealings[0].content.clone();
    copying.cheat(|dealing| *dealing = anothers);
    assert_names_holder_2(copying.check(2));
}

#[test]
fn a_refresh_cannot_change_the_keys() {
    let old = Ceremony::generating().finish();
    let other = Ceremony::generating().finish();
    let mut ceremony = Ceremony::refreshing(&old, &[]);
    assert_eq!(Dealing::new(&ceremony.plan, Holder(2), Some(&other[1])).err(), Some(CeremonyError::WrongShare));
    let of_another_plan = Ceremony::refreshing(&other, &[]).dealings.remove(1).content;
    ceremony.cheat(|dealing| *dealing = of_another_plan);
    assert_names_holder_2(ceremony.check(0));

    let too_many =
        Purpose::Refresh { sharing: Box::new(old[0].sharing().clone()), replaced: vec![Holder(1), Holder(2)] };
    assert!(Plan { purpose: too_many, ..ceremony.plan }.check().is_err());
}

#[test]
fn a_file_that_someone_else_has_changed_blames_no_holder() {
    let mut ceremony = Ceremony::generating();
    ceremony.dealings[1].content.signing.sealed_parts[0].0[0] ^= 1;
    assert_eq!(ceremony.check(0).err(), Some(CeremonyError::NotSigned { holder: Holder(2), step: Dealing::STEP }));
}

#[test]
fn nobody_finishes_if_a_dealer_has_two_dealings_or_a_proof_is_spoilt() {
    let mut ceremony = Ceremony::generating();
    let mut confirmations = ceremony.confirmations();
    let mut spoilt = confirmations[1].content.clone();
    spoilt.possession.as_mut().unwrap().1.0[0] ^= 1;
    confirmations[1] = ceremony.plan.sign(Confirmation::STEP, spoilt, &ceremony.keys[1]);
    assert_names_holder_2(ceremony.check(0).unwrap().finish(confirmations.clone()));

    let second = Dealing::new(&ceremony.plan, Holder(2), None).unwrap();
    ceremony.cheat(|dealing| *dealing = second);
    let disagreement = CeremonyError::Disagreement { holder: Holder(1), dealer: Holder(2) };
    assert_eq!(ceremony.check(3).unwrap().finish(confirmations).err(), Some(disagreement));
}
