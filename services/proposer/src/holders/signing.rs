//! Turning the holders' parts into what a single signer would have answered.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use albatross_messages::RefusalKind::{Invalid, UnknownValidator};
use albatross_messages::{AttestRequest, Attested, SignRequest, Signed};
use albatross_proto::signer as pb;
use albatross_proto::signer::contribute_request::Request as Asked;
use albatross_threshold::wire::{Contribution, ShareAnswer};
use albatross_threshold::{Job, Output, statement_of, votes};
use albatross_types::{Address, Aggregate, Ballot, Canonical, Certificate, ClusterRecord, Transaction};
use tokio::task::spawn_blocking;

use super::rounds::{Ask, wrong_kind};
use super::{Failures, Holders, LASTING, refusals};
use crate::port::CallError;

impl Holders {
    pub(crate) async fn sign(self: &Arc<Self>, term: u64, request: SignRequest) -> Result<Signed, CallError> {
        self.check_term(term)?;
        let ask = self.ask_for(&request)?;
        let signed = self.sign_as_asked(&ask, request).await;
        signed.inspect_err(|_| self.state().failed = Some((ask.sharings.into_keys().collect(), Instant::now())))
    }

    pub(super) fn ask_for(&self, request: &SignRequest) -> Result<Ask, CallError> {
        self.ask(Asked::Sign(pb::SignRequest { lease: 0, request: Some(request.clone().into()) }), request.validators())
    }

    pub(super) async fn sign_as_asked(&self, ask: &Ask, request: SignRequest) -> Result<Signed, CallError> {
        if let Some((_, seed)) = self.state().last_seed.as_ref().filter(|(last, _)| *last == request) {
            return Ok(seed.clone());
        }
        let job = match (&request, Job::of(&self.spec.id, &request)) {
            (SignRequest::Vote { vote, .. }, _) => return self.vote(ask, vote.ballot).await.map(Signed::Votes),
            (_, job) => job.ok_or_else(wrong_kind)?,
        };
        let spare = match &request {
            SignRequest::MicroHeader { validator, .. } | SignRequest::Proposal { validator, .. } => {
                self.state().spare.take_if(|(owner, _)| owner == validator).map(|(_, group)| group)
            }
            _ => None,
        };
        let (outputs, spare) = self.two_rounds(ask, job, spare).await?;
        let signatures = outputs.iter().filter_map(|(_, output)| match output {
            Output::Signature(signature) => Some(*signature),
            _ => None,
        });
        Ok(match (&request, outputs.first()) {
            (SignRequest::Cluster(cluster), _) => {
                Signed::Cluster(Box::new(ClusterRecord { cluster: cluster.clone(), signatures: signatures.collect() }))
            }
            (_, Some(&(validator, Output::Seed(seed, proof)))) => {
                let state = &mut *self.state();
                state.spare = spare.map(|group| (validator, group));
                state.last_seed.insert((request, Signed::Seed(seed, proof))).1.clone()
            }
            (_, Some(&(_, Output::Signature(signature)))) => match Job::transaction_of(&self.spec.id, &request) {
                Some(unsigned) => Signed::Transaction(Box::new(Transaction { unsigned, signature })),
                None => Signed::Signature(signature),
            },
            _ => return Err(wrong_kind()),
        })
    }

    pub(crate) async fn attest(self: &Arc<Self>, request: AttestRequest) -> Result<Attested, CallError> {
        let statement = statement_of(&self.spec, &request.block);
        let statement = statement.ok_or_else(|| Invalid.because("the block elects no set with sound proof keys"))?;
        let validators: Vec<_> = request.attesters.iter().map(|(validator, _)| *validator).collect();
        let ask = self.ask(Asked::Attest(request.into()), &validators)?;
        let (outputs, _) = self.two_rounds(&ask, Job::Attestation(statement.message()), None).await?;
        let signatures = outputs.into_iter().filter_map(|(validator, output)| match output {
            Output::Attestation(signature) => Some((validator, signature)),
            _ => None,
        });
        Ok(Attested(signatures.collect()))
    }

    fn ask(&self, asked: Asked, validators: &[Address]) -> Result<Ask, CallError> {
        let state = self.state();
        let ids = validators.iter().filter_map(|validator| state.in_use.get(validator)).flatten();
        let sharings: BTreeMap<_, _> = ids.filter_map(|id| Some((*id, state.sharings.get(id)?.clone()))).collect();
        if sharings.is_empty() {
            return Err(UnknownValidator.because("too few holders have shares of these validators' keys").into());
        }
        Ok(Ask { asked, sharings })
    }

    /// Asks everyone, and combines the first answers that agree on who votes.
    async fn vote(&self, ask: &Ask, ballot: Ballot) -> Result<Aggregate, CallError> {
        let mut answers = ask.first_round(&self.links);
        let mut groups = BTreeMap::<_, BTreeMap<_, _>>::new();
        let mut failures = Failures::new();
        while failures.len() <= self.shape.spare()
            && let Some((holder, answer)) = answers.recv().await
        {
            let (ids, Certificate { signers, signature }) = match answer {
                Ok(ShareAnswer { sharings, contribution: Contribution::Votes(votes), .. }) => {
                    (sharings, votes.certificate)
                }
                other => {
                    failures.insert(holder, other.err().unwrap_or_else(|| self.link(holder).blame()));
                    continue;
                }
            };
            let parts = groups.entry((ids.clone(), signers.encode())).or_default();
            parts.insert(holder, signature);
            if parts.len() < self.shape.threshold() {
                continue;
            }
            let (known, message, tried) = (ask.sharings_of(&ids)?, ballot.signed_message(&self.spec.id), parts.clone());
            let combined = spawn_blocking(move || {
                let sharings: Vec<_> = known.iter().map(|known| &known.sharing).collect();
                votes::combine(&sharings, known.iter().map(|known| known.voting_key), &message, &tried)
            });
            match combined.await.unwrap_or_else(|_| Err(Vec::new())) {
                Ok(signature) => return Ok(Aggregate { ballot, certificate: Certificate { signers, signature } }),
                Err(cheats) => {
                    parts.retain(|holder, _| !cheats.contains(holder));
                    failures.extend(cheats.into_iter().map(|cheat| (cheat, self.link(cheat).blame())));
                }
            }
        }
        Err(self.verdict_on_vote(ballot, &failures))
    }

    /// Votes are signed in order. One that a holder refuses while another stays down must not hold up the later ones.
    fn verdict_on_vote(&self, ballot: Ballot, failures: &Failures) -> CallError {
        let since = {
            let stuck = &mut self.state().stuck;
            stuck.take_if(|(other, _)| *other != ballot);
            stuck.get_or_insert((ballot, Instant::now())).1
        };
        let is_overdue = since.elapsed() > Duration::from(self.spec.params.lease_term());
        refusals(failures, &LASTING)
            .next()
            .filter(|_| is_overdue)
            .map_or_else(|| self.verdict(failures), CallError::Refused)
    }
}
