//! A store and its standby, presented as one.

use std::time::Duration;

use albatross_consensus::{ChainSpec, ChainView};
use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_types::Height;
use futures::{StreamExt, stream};
use tokio::sync::watch;
use tokio::time::Instant;

use super::{Channel, Dialer, MAX_MESSAGE_BYTES, Remote, watch_chain};
use crate::Health;

/// Makes clients of whichever store is in use. A change of store looks to them like a restart of one.
pub struct Stores {
    dialer: Dialer,
    in_use: watch::Receiver<Remote>,
}

/// Where a store that we are in touch with stands.
#[derive(Debug, Clone, Copy)]
struct Standing {
    head: Height,
    is_stalled: bool,
}

/// Keeps to the store in use until that is lost, or lags behind the other for too long.
struct Choice {
    patience: Duration,
    standings: [Option<Standing>; 2],
    in_use: usize,
    /// When the other store was first seen ahead, and the height that it had then.
    lead: Option<(Instant, Height)>,
}

impl Stores {
    pub fn connect(dialer: &Dialer, spec: &ChainSpec, store: &Remote, standby: Option<&Remote>) -> Self {
        let (chosen, in_use) = watch::channel(store.clone());
        if let Some(standby) = standby {
            tokio::spawn(keep_choosing(dialer.clone(), *spec, [store.clone(), standby.clone()], chosen));
        }
        Self { dialer: dialer.clone(), in_use }
    }

    pub fn check(store: &Remote, standby: Option<&Remote>) -> Result<(), String> {
        match standby == Some(store) {
            true => Err("standby_store is the same as store; give the address of a second store".into()),
            false => Ok(()),
        }
    }

    pub fn store(&self) -> StoreServiceClient<Channel> {
        StoreServiceClient::new(self.channel()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    pub fn proofs(&self) -> ProofServiceClient<Channel> {
        ProofServiceClient::new(self.channel()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    fn channel(&self) -> Channel {
        self.dialer.moving_channel(self.in_use.clone(), "store")
    }
}

async fn keep_choosing(dialer: Dialer, spec: ChainSpec, remotes: [Remote; 2], chosen: watch::Sender<Remote>) {
    // One store of two that is away must not make the process unready.
    let unreported = Health::default();
    let mut feeds = remotes.each_ref().map(|remote| watch_chain(&dialer.store(remote), spec.id, &[], &unreported));
    let mut choice = Choice::new(spec.params.lease_term().into());
    // The first store is not lost merely because the standby answers sooner.
    let first_view = tokio::time::timeout(choice.patience, feeds[0].next()).await;
    choice.standings[0] = first_view.ok().flatten().flatten().as_ref().map(Standing::of);
    let numbered = feeds.into_iter().enumerate().map(|(store, feed)| feed.map(move |view| (store, view)));
    let mut views = stream::select_all(numbered);
    loop {
        let next = match choice.deadline() {
            Some(deadline) => tokio::time::timeout_at(deadline, views.next()).await.ok().flatten(),
            None => views.next().await,
        };
        if let Some((store, view)) = next {
            choice.standings[store] = view.as_ref().map(Standing::of);
        }
        if let Some(reason) = choice.reconsider(Instant::now()) {
            let store = &remotes[choice.in_use];
            tracing::warn!(%store, reason, "changing to the other store");
            chosen.send_replace(store.clone());
        }
    }
}

impl Standing {
    fn of(view: &ChainView) -> Self {
        Self { head: view.head.height, is_stalled: view.stall.is_some() }
    }
}

impl Choice {
    fn new(patience: Duration) -> Self {
        Self { patience, standings: [None; 2], in_use: 0, lead: None }
    }

    fn deadline(&self) -> Option<Instant> {
        self.lead.map(|(since, _)| since + self.patience)
    }

    /// Returns why it has changed to the other store, if it has.
    fn reconsider(&mut self, now: Instant) -> Option<&'static str> {
        let lead = self.lead.take();
        let other = self.standings[1 - self.in_use]?;
        let reason = match self.standings[self.in_use] {
            None => "the one in use does not answer",
            Some(_) if other.is_stalled => return None,
            Some(current) if current.is_stalled => "the one in use cannot follow the chain",
            Some(current) if current.head >= other.head => return None,
            Some(current) => {
                // Each block reaches one store first, so only a block that stays missing counts.
                let lead = lead.filter(|(_, height)| current.head < *height).unwrap_or((now, other.head));
                if now < lead.0 + self.patience {
                    self.lead = Some(lead);
                    return None;
                }
                "the one in use lags behind"
            }
        };
        self.in_use = 1 - self.in_use;
        Some(reason)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATIENCE: Duration = Duration::from_secs(1);

    fn at(head: u64) -> Option<Standing> {
        Some(Standing { head: Height(head), is_stalled: false })
    }

    fn stalled_at(head: u64) -> Option<Standing> {
        Some(Standing { head: Height(head), is_stalled: true })
    }

    /// The store in use after each step, which is a time in milliseconds and the two standings.
    fn choices<const N: usize>(steps: [(u64, [Option<Standing>; 2]); N]) -> [usize; N] {
        let start = Instant::now();
        let mut choice = Choice::new(PATIENCE);
        steps.map(|(millis, standings)| {
            choice.standings = standings;
            choice.reconsider(start + Duration::from_millis(millis));
            choice.in_use
        })
    }

    #[test]
    fn a_lost_store_is_left_at_once_and_not_returned_to_without_a_reason() {
        let steps = [(0, [at(5), at(5)]), (1, [None, at(5)]), (2, [at(5), at(5)]), (3, [None, None])];
        assert_eq!(choices(steps), [0, 1, 1, 1]);
    }

    #[test]
    fn a_store_that_is_catching_up_is_used_only_if_there_is_no_other() {
        let steps = [
            (0, [at(5), stalled_at(9)]),
            (5_000, [at(5), stalled_at(9)]),
            (5_001, [None, stalled_at(9)]),
            (5_002, [stalled_at(5), stalled_at(9)]),
            (5_003, [at(5), stalled_at(9)]),
        ];
        assert_eq!(choices(steps), [0, 0, 1, 1, 0]);
    }

    #[test]
    fn a_store_is_left_once_it_has_lacked_a_block_for_too_long() {
        let steps = [(0, [at(5), at(6)]), (999, [at(5), at(7)]), (1_000, [at(5), at(7)])];
        assert_eq!(choices(steps), [0, 0, 1]);
    }

    #[test]
    fn a_store_that_gets_each_block_a_little_later_stays_in_use() {
        let steps = [(0, [at(5), at(6)]), (600, [at(6), at(7)]), (1_200, [at(7), at(8)]), (1_800, [at(8), at(9)])];
        assert_eq!(choices(steps), [0; 4]);
    }

    #[test]
    fn no_deadline_is_left_behind_once_the_other_store_is_lost() {
        let mut choice = Choice::new(PATIENCE);
        let now = Instant::now();
        choice.standings = [at(5), at(6)];
        choice.reconsider(now);
        assert_eq!(choice.deadline(), Some(now + PATIENCE));
        choice.standings[1] = None;
        choice.reconsider(now);
        assert_eq!(choice.deadline(), None);
    }
}
