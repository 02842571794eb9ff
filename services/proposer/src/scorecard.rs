//! Metrics on our own validators. They come from final blocks, so a revert never has to take one back.

use std::time::Duration;

use albatross_consensus::ChainView;
use albatross_messages::ChainStep;
use albatross_proto::store::FollowChainRequest;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_runtime::Metrics;
use albatross_runtime::grpc::Channel;
use albatross_types::{Address, Aggregate, BlockId, BlockSummary, Event, Params};
use prometheus::{IntCounterVec, IntGaugeVec};
use tokio::sync::watch;

const STATUSES: [&str; 5] = ["active", "inactive", "jailed", "retired", "unregistered"];

/// A batch is counted this many block times after it is final, or half a batch later if that is sooner.
/// Reading it has the store index it, and neither should share the machine with the first block of the next batch.
const BLOCKS_BEFORE_COUNTING: u32 = 8;

/// It shows the validators of the lease, so a standby shows none.
pub(crate) struct Scorecard {
    meters: Meters,
    /// The last view that was shown, with our validators in order.
    shown: watch::Sender<Option<(ChainView, Vec<Address>)>>,
}

#[derive(Clone)]
struct Meters {
    slots: IntGaugeVec,
    stake: IntGaugeVec,
    status: IntGaugeVec,
    blocks: IntCounterVec,
    rewards: IntCounterVec,
    votes: IntCounterVec,
}

impl Scorecard {
    pub fn start(params: &Params, metrics: &Metrics, store: StoreServiceClient<Channel>) -> Self {
        let one = ["validator"];
        let two = ["validator", "result"];
        let meters = Meters {
            slots: metrics.gauge_family("validator_slots", "Slots in this epoch", &one),
            stake: metrics.gauge_family("validator_stake", "Deposit and delegated stake", &one),
            status: metrics.gauge_family(
                "validator_status",
                "1 for the status in the registry",
                &["validator", "status"],
            ),
            blocks: metrics.counter_family("validator_blocks_total", "Final blocks that it produced, or missed", &two),
            rewards: metrics.counter_family("validator_rewards_total", "Rewards that were paid, or burned", &two),
            votes: metrics.counter_family("validator_votes_total", "Skip and Tendermint votes signed", &one),
        };
        let (shown, changes) = watch::channel(None);
        let blocks = BLOCKS_BEFORE_COUNTING.min(params.blocks_per_batch / 2);
        let delay = Duration::from(params.block_separation) * blocks;
        tokio::spawn(meters.clone().follow(store, changes, delay));
        Self { meters, shown }
    }

    /// For a view that names `validators`. It does work only when something that it shows has changed.
    pub fn show(&self, view: &ChainView, validators: &[Address]) {
        let is_same = |(last, ours): &(ChainView, Vec<Address>)| {
            (last.finalized, &last.registered, &ours[..]) == (view.finalized, &view.registered, validators)
        };
        if self.shown.borrow().as_ref().is_some_and(is_same) {
            return;
        }
        let earlier = self
            .shown
            .send_replace(Some((view.clone(), validators.to_vec())))
            .map(|(_, ours)| ours)
            .unwrap_or_default();
        earlier.iter().filter(|gone| validators.binary_search(gone).is_err()).for_each(|gone| self.meters.remove(gone));
        validators.iter().for_each(|validator| self.meters.set(view, validator));
    }

    pub fn note_votes(&self, votes: &Aggregate) {
        let Some((view, ours)) = &*self.shown.borrow() else { return };
        let members = votes.certificate.signers.iter().filter_map(|at| view.validators.members().get(usize::from(at)));
        for member in members.filter(|member| ours.binary_search(&member.address).is_ok()) {
            self.meters.votes.with_label_values(&[member.address.to_string()]).inc();
        }
    }
}

impl Meters {
    fn set(&self, view: &ChainView, validator: &Address) {
        let name = validator.to_string();
        let entry = view.registered.iter().find(|entry| entry.address == *validator);
        self.slots.with_label_values(&[&name]).set(view.validators.slots_of(validator).len() as i64);
        self.stake
            .with_label_values(&[&name])
            .set(entry.map_or(0, |entry| entry.stake().0.try_into().unwrap_or(i64::MAX)));
        let current = entry.map_or("unregistered", |entry| entry.status_name(view.next_height()));
        STATUSES
            .iter()
            .for_each(|status| self.status.with_label_values(&[&name[..], status]).set((*status == current).into()));
        self.votes.with_label_values(&[&name]);
        self.results().for_each(|(counters, result)| _ = counters.with_label_values(&[&name[..], result]));
    }

    fn remove(&self, validator: &Address) {
        let name = validator.to_string();
        let _ = [
            self.slots.remove_label_values(&[&name]),
            self.stake.remove_label_values(&[&name]),
            self.votes.remove_label_values(&[&name]),
        ];
        STATUSES.iter().for_each(|status| _ = self.status.remove_label_values(&[&name[..], status]));
        self.results().for_each(|(counters, result)| _ = counters.remove_label_values(&[&name[..], result]));
    }

    fn results(&self) -> impl Iterator<Item = (&IntCounterVec, &'static str)> {
        [(&self.blocks, "produced"), (&self.blocks, "missed"), (&self.rewards, "paid"), (&self.rewards, "burned")]
            .into_iter()
    }

    /// Counting starts at the last macro block. A call that fails is made good at the next one.
    async fn follow(
        self,
        mut store: StoreServiceClient<Channel>,
        mut changes: watch::Receiver<Option<(ChainView, Vec<Address>)>>,
        delay: Duration,
    ) {
        let mut counted = None::<BlockId>;
        while changes.changed().await.is_ok() {
            let newest = changes.borrow().as_ref().map(|(view, _)| view.finalized.height);
            if counted.is_some_and(|counted| Some(counted.height) < newest) {
                tokio::time::sleep(delay).await;
            }
            let shown = changes.borrow_and_update().as_ref().map(|(view, ours)| (view.finalized, ours.clone()));
            let Some((finalized, ours)) = shown.filter(|(_, ours)| !ours.is_empty()) else {
                counted = None;
                continue;
            };
            let counted = counted.get_or_insert(finalized);
            while counted.height < finalized.height {
                let answer = store.follow_chain(FollowChainRequest { after: Some((*counted).into()) }).await;
                // A full node has jumped past these blocks.
                if answer.as_ref().is_err_and(|status| status.code() == tonic::Code::OutOfRange) {
                    *counted = finalized;
                }
                let step = answer.and_then(|answer| ChainStep::try_from(answer.into_inner()));
                let Some(step) = step.ok().filter(|step| !step.blocks.is_empty()) else { break };
                for block in step.blocks.iter().take_while(|block| block.header.height <= finalized.height) {
                    self.count(block, |validator| ours.binary_search(validator).is_ok());
                    *counted = block.id();
                }
            }
        }
    }

    fn count(&self, block: &BlockSummary, is_ours: impl Fn(&Address) -> bool) {
        let add = |counters: &IntCounterVec, validator: &Address, result: &str, amount: u64| {
            if is_ours(validator) {
                counters.with_label_values(&[&validator.to_string()[..], result]).inc_by(amount);
            }
        };
        let result = if block.header.is_skip() { "missed" } else { "produced" };
        block.outcome.producer.iter().for_each(|producer| add(&self.blocks, producer, result, 1));
        if let Some(validator) = block.outcome.producer.filter(|producer| block.header.is_skip() && is_ours(producer)) {
            tracing::warn!(%validator, height = block.header.height.0, "our validator missed its block");
        }
        for event in &block.outcome.events {
            if let Event::Reward { validator, paid, burned, .. } = event {
                add(&self.rewards, validator, "paid", paid.0);
                add(&self.rewards, validator, "burned", burned.0);
            }
        }
    }
}
