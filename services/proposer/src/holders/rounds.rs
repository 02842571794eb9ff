//! The two rounds of a Schnorr signature or a seed: all are asked to commit, and the first few to respond.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use albatross_proto::signer::contribute_request::Request as Asked;
use albatross_threshold::wire::{Contribution, ShareAnswer, ShareRound};
use albatross_threshold::{Commitment, Commitments, Holder, Job, Output, Part, Parts};
use albatross_types::{Address, Format, Hash};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout_at};

use super::known::{Group, KnownSharing};
use super::link::{Answers, Link, scatter};
use super::{Failures, Holders};
use crate::port::CallError;

/// How long a second round waits for a holder before it starts again without it. Each attempt waits twice as long.
const FIRST_PATIENCE: Duration = Duration::from_millis(200);
/// More for each validator that signs in the same request.
const PATIENCE_PER_VALIDATOR: Duration = Duration::from_millis(5);
const MAX_ATTEMPTS: u32 = 5;

/// A request, with the sharings that it may be signed in.
pub(super) struct Ask {
    pub asked: Asked,
    pub sharings: BTreeMap<Hash, Arc<KnownSharing>>,
}

/// What each validator has signed, and the group for the header that follows a seed.
type Finished = (Vec<(Address, Output)>, Option<Group>);

pub(super) fn wrong_kind() -> CallError {
    CallError::Failed("the holders answered another kind of request".into())
}

impl Holders {
    /// `spare` saves the first round.
    pub(super) async fn two_rounds(&self, ask: &Ask, job: Job, spare: Option<Group>) -> Result<Finished, CallError> {
        let job = Arc::new(job);
        let mut spare = spare.filter(|group| ask.sharings_of(&group.sharings).is_ok());
        // Those who have refused this request or have spoilt it. One that is merely slow or was restarted is asked again.
        let mut excluded = Failures::new();
        let mut failures = Failures::new();
        for attempt in 0..MAX_ATTEMPTS {
            let patience = (FIRST_PATIENCE + PATIENCE_PER_VALIDATOR * ask.sharings.len() as u32) * (1 << attempt);
            let group = match spare.take() {
                Some(group) => group,
                None => self.gather_group(ask, &job, excluded.clone(), patience).await?,
            };
            match self.finish(ask, &job, group, patience, &mut excluded).await {
                Ok(finished) => return Ok(finished),
                Err(latest) => failures = latest,
            }
            failures.keys().for_each(|holder| self.link(*holder).suspect());
        }
        Err(self.verdict(&failures))
    }

    /// The first round. A suspect is taken only once the others have failed or have had their time.
    async fn gather_group(
        &self,
        ask: &Ask,
        job: &Job,
        mut failures: Failures,
        patience: Duration,
    ) -> Result<Group, CallError> {
        let mut answers = ask.first_round(self.links.iter().filter(|link| !failures.contains_key(&link.holder)));
        let deadline = Instant::now() + patience;
        let mut offers = BTreeMap::<Vec<Hash>, Vec<(Holder, Vec<Commitment>)>>::new();
        let mut fallback = None;
        while failures.len() <= self.shape.spare() {
            let next = match fallback {
                None => answers.recv().await,
                Some(_) => timeout_at(deadline, answers.recv()).await.unwrap_or_default(),
            };
            let Some((holder, answer)) = next else { break };
            match answer {
                Ok(ShareAnswer { sharings, contribution: Contribution::Commitments(own), .. })
                    if own.len() == sharings.len() && own.iter().all(|commitment| job.accepts(commitment)) =>
                {
                    let offers = offers.entry(sharings.clone()).or_default();
                    offers.push((holder, own));
                    offers.sort_by_cached_key(|(holder, _)| self.link(*holder).suspected_at());
                    let Some(best) = offers.get(..self.shape.threshold()) else { continue };
                    let group = Group { sharings, commitments: best.iter().cloned().collect() };
                    if best.iter().all(|(holder, _)| self.link(*holder).suspected_at().is_none()) {
                        return Ok(group);
                    }
                    fallback = Some(group);
                }
                other => _ = failures.insert(holder, other.err().unwrap_or_else(|| self.link(holder).blame())),
            }
        }
        fallback.ok_or_else(|| self.verdict(&failures))
    }

    /// The second round.
    async fn finish(
        &self,
        ask: &Ask,
        job: &Arc<Job>,
        group: Group,
        patience: Duration,
        excluded: &mut Failures,
    ) -> Result<Finished, Failures> {
        let known = ask.sharings_of(&group.sharings).map_err(|_| Failures::new())?;
        let commitments: Vec<Commitments> = by_sharing(&group.commitments, known.len());
        let round =
            ShareRound { format: Format, sharings: group.sharings.clone(), commitments: Some(commitments.clone()) };
        let mut answers = ask.send(group.commitments.keys().map(|holder| self.link(*holder)), round);
        let deadline = Instant::now() + patience;
        let mut parts = BTreeMap::<Holder, Vec<Part>>::new();
        let mut spares = BTreeMap::new();
        while parts.len() < group.commitments.len() {
            let Ok(Some((holder, answer))) = timeout_at(deadline, answers.recv()).await else {
                let late = group.commitments.keys().filter(|holder| !parts.contains_key(holder));
                return Err(late.map(|holder| (*holder, CallError::Failed("it answers too late".into()))).collect());
            };
            match answer {
                Ok(ShareAnswer { contribution: Contribution::Parts { parts: own, spare }, .. })
                    if own.len() == known.len() =>
                {
                    let spare = spare.filter(|spare| Job::Signature(Vec::new()).accepts(spare));
                    spares.extend(spare.map(|spare| (holder, vec![spare])));
                    parts.insert(holder, own);
                }
                Ok(_) => return Err(self.exclude(vec![holder], excluded)),
                Err(error) => {
                    excluded.extend((!error.is_worth_a_retry()).then(|| (holder, error.clone())));
                    return Err([(holder, error)].into());
                }
            }
        }
        let spare = (spares.len() == parts.len()).then_some(Group { commitments: spares, ..group });
        let job = job.clone();
        let combined = spawn_blocking(move || {
            let parts: Vec<Parts> = by_sharing(&parts, known.len());
            let jobs = known.iter().zip(commitments.iter().zip(&parts));
            jobs.map(|(known, (commitments, parts))| {
                Ok((known.sharing.address, job.combine(&known.sharing, commitments, parts)?))
            })
            .collect()
        });
        match combined.await.unwrap_or_else(|_| Err(Vec::new())) {
            Ok(outputs) => Ok((outputs, spare)),
            Err(cheats) => Err(self.exclude(cheats, excluded)),
        }
    }

    fn exclude(&self, cheats: Vec<Holder>, excluded: &mut Failures) -> Failures {
        let failures: Failures = cheats.into_iter().map(|cheat| (cheat, self.link(cheat).blame())).collect();
        excluded.extend(failures.clone());
        failures
    }
}

impl Ask {
    pub fn first_round<'a>(&self, links: impl IntoIterator<Item = &'a Arc<Link>>) -> Answers<ShareAnswer> {
        self.send(
            links,
            ShareRound { format: Format, sharings: self.sharings.keys().copied().collect(), commitments: None },
        )
    }

    pub fn sharings_of(&self, ids: &[Hash]) -> Result<Vec<Arc<KnownSharing>>, CallError> {
        ids.iter().map(|id| self.sharings.get(id).cloned().ok_or_else(wrong_kind)).collect()
    }

    fn send<'a>(&self, links: impl IntoIterator<Item = &'a Arc<Link>>, round: ShareRound) -> Answers<ShareAnswer> {
        scatter(links, |link| {
            let (asked, round) = (self.asked.clone(), round.clone());
            async move { link.contribute(asked, round).await }
        })
    }
}

/// Turns each holder's list, which has an item for each sharing, into each sharing's items by holder.
fn by_sharing<T: Clone>(lists: &BTreeMap<Holder, Vec<T>>, count: usize) -> Vec<BTreeMap<Holder, T>> {
    let column = |at| lists.iter().filter_map(|(holder, list)| Some((*holder, list.get(at).cloned()?))).collect();
    (0..count).map(column).collect()
}
