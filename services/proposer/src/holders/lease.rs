//! Holding enough of the holders' leases, and keeping each holder up with the chain.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use albatross_crypto::random_bytes;
use albatross_messages::{Lease, RefusalKind, SignerStatus};
use albatross_proto::signer as pb;
use albatross_proto::store::GetFinalityProofRequest;
use albatross_threshold::wire::{HolderLease, Reported};
use albatross_types::Height;

use super::Holders;
use super::link::{Answers, Link, no_lease, scatter};
use crate::port::CallError;

impl Holders {
    pub(crate) async fn acquire_lease(self: &Arc<Self>) -> Result<Lease, CallError> {
        self.state().is_leading = false;
        self.links.iter().for_each(|link| link.seen().is_confirmed = false);
        let has_failed = Arc::new(AtomicBool::new(false));
        let grants = scatter(&self.links, |link| {
            let has_failed = has_failed.clone();
            async move {
                let grant = link.join().await;
                // A standby that kept a late grant would keep that holder from the leader.
                if has_failed.load(Ordering::SeqCst) {
                    link.leave().await;
                }
                grant
            }
        });
        let lease = self.begin_term(grants).await;
        if lease.is_err() {
            self.state().is_leading = false;
            has_failed.store(true, Ordering::SeqCst);
            self.leave_all();
            // Two proposers that each hold half of the leases must not meet again.
            let longest = Duration::from(self.spec.params.lease_term()) / 8;
            tokio::time::sleep(longest * u32::from(random_bytes::<1>()[0]) / 256).await;
        }
        lease
    }

    /// It also asks for the leases that are missing, as after a holder's restart.
    pub(crate) async fn renew_lease(self: &Arc<Self>, term: u64) -> Result<SignerStatus, CallError> {
        self.check_term(term)?;
        if let Err(error) = self.confirm_leases(term).await {
            self.state().is_leading = false;
            return Err(RefusalKind::Fenced.because(error).into());
        }
        let unleased: Vec<_> = self.links.iter().filter(|link| link.seen().lease.is_none()).collect();
        scatter(unleased, |link| {
            let holders = self.clone();
            async move {
                link.join().await?;
                holders.confirm_leases(term).await
            }
        });
        self.refresh().await
    }

    /// Renews every lease, and lets the new ones count if enough of the others are ours still.
    ///
    /// The order matters. Had another proposer signed before a new lease was granted, it would have taken the lease of an
    /// honest holder among those others. Only a new term learns what it signed, and so which lock holds.
    async fn confirm_leases(&self, term: u64) -> Result<(), CallError> {
        let held: Vec<_> = self.links.iter().map(|link| link.seen().lease).collect();
        let renewals = scatter(&self.links, |link| {
            let lease = link.confirmed_lease();
            async move {
                link.report(Vec::new(), false).await?;
                lease.filter(|lease| link.confirmed_lease() == Some(*lease)).ok_or_else(no_lease)
            }
        });
        self.enough(renewals).await?;
        self.check_term(term)?;
        self.links.iter().zip(held).for_each(|(link, lease)| lease.into_iter().for_each(|lease| link.confirm(lease)));
        Ok(())
    }

    pub(crate) async fn release_lease(&self) {
        self.state().is_leading = false;
        let _ = self.enough(self.leave_all()).await;
    }

    pub(crate) async fn show_finalized(
        self: &Arc<Self>,
        request: pb::ShowFinalizedRequest,
    ) -> Result<SignerStatus, CallError> {
        let answers = scatter(&self.links, |link| {
            let request = request.clone();
            async move { link.advance(request).await }
        });
        let shown = self.enough(answers).await;
        let status = self.refresh().await;
        shown.and(status)
    }

    /// One holder may have sat a signature out. If as many lack it as must sign, it was not made by these holders.
    pub(crate) async fn witness(self: &Arc<Self>, request: pb::WitnessRequest) -> Result<SignerStatus, CallError> {
        self.check_term(request.lease)?;
        let mut answers = self.report(request.sightings.clone(), false);
        let mut lacking = vec![0; request.sightings.len()];
        let mut answered = 0;
        let threshold = self.shape.threshold();
        for unanswered in (0..self.shape.size()).rev() {
            if let Some((_, Ok(reported))) = answers.recv().await {
                answered += 1;
                lacking.iter_mut().zip(reported.lacking).for_each(|(count, lacks)| *count += usize::from(lacks));
            }
            if answered >= threshold
                && lacking.iter().all(|count| *count >= threshold || count + unanswered < threshold)
            {
                break;
            }
        }
        if answered < threshold {
            return Err(CallError::Failed(format!("fewer than {threshold} holders took the report")));
        }
        let foreign = request.sightings.into_iter().zip(lacking).filter(|(_, count)| *count >= threshold);
        let foreign: Vec<_> = foreign.map(|(sighting, _)| sighting).collect();
        if !foreign.is_empty() {
            self.enough(self.report(foreign, true)).await?;
        }
        self.refresh().await
    }

    pub(super) fn check_term(&self, term: u64) -> Result<(), CallError> {
        let state = self.state();
        match state.is_leading && state.term == term {
            true => Ok(()),
            false => Err(RefusalKind::Fenced.because(format!("lease {term} is not the current one")).into()),
        }
    }

    async fn begin_term(self: &Arc<Self>, grants: Answers<HolderLease>) -> Result<Lease, CallError> {
        let grants = self.enough(grants).await?;
        grants.iter().for_each(|(holder, grant)| self.link(*holder).confirm(grant.number));
        let grants: Vec<_> = grants.into_values().collect();
        let finalized = self.vouched_height(grants.iter().map(|grant| grant.status.finalized));
        let status = self.refresh().await?;
        let unread = grants.iter().filter(|grant| grant.status.finalized > finalized && !grant.votes.is_empty());
        let number = {
            let state = &mut *self.state();
            state.unread = unread.map(|grant| grant.status.finalized).collect();
            state.term += 1;
            state.is_leading = true;
            state.term
        };
        let memory = self.recall(&grants, finalized).await?;
        Ok(Lease { number, status: SignerStatus { finalized, ..status }, memory })
    }

    /// Sets about what the holders' latest answers call for, and returns where they stand together.
    async fn refresh(self: &Arc<Self>) -> Result<SignerStatus, CallError> {
        self.learn_sharings().await?;
        let status = self.status();
        for link in self.links.iter().filter(|link| link.finalized().is_some_and(|height| height < status.finalized)) {
            tokio::spawn(self.clone().catch_up(link.clone(), status.finalized));
        }
        let state = &mut *self.state();
        if state.unread.remove(&status.finalized) {
            state.is_leading = false;
        }
        Ok(status)
    }

    /// The next renewal tries again if this fails.
    async fn catch_up(self: Arc<Self>, link: Arc<Link>, goal: Height) -> Option<()> {
        let _alone = link.catching_up.try_acquire().ok()?;
        let mut reached = link.finalized()?;
        while reached < goal {
            let proof =
                self.store.clone().get_finality_proof(GetFinalityProofRequest { after_height: reached.0 }).await;
            let block = proof.ok()?.into_inner().block?;
            reached = link.advance(pb::ShowFinalizedRequest { block }).await.ok().filter(|next| *next > reached)?;
        }
        Some(())
    }

    fn report(&self, sightings: Vec<Vec<u8>>, halt: bool) -> Answers<Reported> {
        scatter(&self.links, |link| {
            let sightings = sightings.clone();
            async move { link.report(sightings, halt).await }
        })
    }

    fn leave_all(&self) -> Answers<()> {
        scatter(&self.links, |link| async move {
            link.leave().await;
            Ok(())
        })
    }
}
