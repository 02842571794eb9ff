//! Telling the operator of missing and old keys: in the log, the metrics and the admin page `/keys`.
//!
//! The page `/validators` says how the validators of those keys stand.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use albatross_consensus::ChainView;
use albatross_messages::SignerStatus;
use albatross_proto::store::WatchLinksRequest;
use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_runtime::grpc::Channel;
use albatross_runtime::{Health, Metrics};
use albatross_types::{Address, Epoch, Params};
use prometheus::IntGaugeVec;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::key_needs::{KeyNeed, KeyNeeds, KeyNote};

/// How often the keys are looked over. It is done beside the duties, which never wait for it.
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);
const STORE_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct KeyReport {
    params: Params,
    store: ProofServiceClient<Channel>,
    needs: KeyNeeds,
    attested: Epoch,
    notes: watch::Sender<BTreeSet<KeyNote>>,
    standings: watch::Sender<Vec<Standing>>,
    missing: IntGaugeVec,
    removable: IntGaugeVec,
    /// The validators that have series.
    shown: BTreeSet<Address>,
}

#[derive(Serialize)]
struct Standing {
    address: Address,
    status: &'static str,
    slots: usize,
}

/// What a review needs. Only the proposer that holds the lease has it.
pub(crate) struct Holdings {
    pub view: ChainView,
    pub signer: SignerStatus,
}

impl KeyReport {
    pub fn new(params: Params, store: ProofServiceClient<Channel>, health: &Health, metrics: &Metrics) -> Self {
        let (notes, latest) = watch::channel(BTreeSet::new());
        health.add_page("keys", move || std::future::ready(Some(page(&latest.borrow()))));
        let (standings, latest) = watch::channel(Vec::new());
        health.add_page("validators", move || std::future::ready(Some(json!({ "validators": *latest.borrow() }))));
        Self {
            params,
            standings,
            store,
            needs: KeyNeeds::default(),
            attested: Epoch(0),
            notes,
            missing: metrics.gauge_family(
                "validator_keys_missing",
                "1 if the signer lacks the keys that are needed now, or for the next election",
                &["validator", "needed"],
            ),
            removable: metrics.gauge_family(
                "validator_keys_removable",
                "Sets of keys that are loaded and no longer needed",
                &["validator"],
            ),
            shown: BTreeSet::new(),
        }
    }

    pub async fn run<F: Future<Output = Option<Holdings>>>(mut self, look: impl Fn() -> F) {
        loop {
            tokio::time::sleep(REVIEW_INTERVAL).await;
            let Some(Holdings { view, signer }) = look().await else {
                self.needs.interrupt();
                self.standings.send_replace(Vec::new());
                self.show(BTreeSet::new(), BTreeSet::new());
                continue;
            };
            let is_waiting = self.notes.borrow().iter().any(|note| note.need == KeyNeed::Outgoing);
            if is_waiting && self.attested < self.params.epoch_of(view.next_height()).previous() {
                self.attested = self.ask_attested().await.unwrap_or(self.attested);
            }
            let notes = self.needs.review(&self.params, &view, &signer, self.attested);
            let loaded = signer.keys.iter().map(|(validator, _)| *validator);
            let validators: BTreeSet<Address> = loaded.chain(notes.iter().map(|note| note.validator)).collect();
            self.standings.send_replace(standings(&view, &validators));
            self.log_found_keys(&signer);
            self.show(validators, notes);
        }
    }

    async fn ask_attested(&mut self) -> Option<Epoch> {
        let first =
            async { self.store.watch_links(WatchLinksRequest {}).await.ok()?.into_inner().message().await.ok()? };
        Some(Epoch(tokio::time::timeout(STORE_TIMEOUT, first).await.ok()??.attested_epoch))
    }

    fn log_found_keys(&self, signer: &SignerStatus) {
        for note in
            self.notes.borrow().iter().filter(|note| matches!(note.need, KeyNeed::MissingNow | KeyNeed::MissingNext))
        {
            if signer.keys.iter().any(|(_, keys)| keys.signing == note.signing_key) {
                tracing::info!(validator = %note.validator, "the signer now has the keys that were missing");
            }
        }
    }

    fn show(&mut self, validators: BTreeSet<Address>, notes: BTreeSet<KeyNote>) {
        if validators == self.shown && notes == *self.notes.borrow() {
            return;
        }
        for news in notes.difference(&self.notes.borrow()) {
            match news.need {
                KeyNeed::MissingNow => tracing::error!("{}", news.explain()),
                KeyNeed::MissingNext => tracing::warn!("{}", news.explain()),
                KeyNeed::Outgoing | KeyNeed::Removable | KeyNeed::Unused => tracing::info!("{}", news.explain()),
            }
        }
        for gone in self.shown.difference(&validators).map(Address::to_string) {
            let _ = ["now", "next"].map(|needed| self.missing.remove_label_values(&[&gone[..], needed]));
            let _ = self.removable.remove_label_values(&[&gone]);
        }
        for validator in &validators {
            let name = validator.to_string();
            let count = |need| notes.iter().filter(|note| note.validator == *validator && note.need == need).count();
            self.missing.with_label_values(&[&name[..], "now"]).set(count(KeyNeed::MissingNow) as i64);
            self.missing.with_label_values(&[&name[..], "next"]).set(count(KeyNeed::MissingNext) as i64);
            self.removable.with_label_values(&[&name]).set(count(KeyNeed::Removable) as i64);
        }
        self.shown = validators;
        self.notes.send_replace(notes);
    }
}

fn standings(view: &ChainView, validators: &BTreeSet<Address>) -> Vec<Standing> {
    let statuses: BTreeMap<_, _> =
        view.registered.iter().map(|entry| (entry.address, entry.status_name(view.next_height()))).collect();
    let standing = |address: &Address| Standing {
        address: *address,
        status: statuses.get(address).copied().unwrap_or("unregistered"),
        slots: view.validators.slots_of(address).len(),
    };
    validators.iter().map(standing).collect()
}

fn page(notes: &BTreeSet<KeyNote>) -> Value {
    let entries = notes.iter().map(|note| {
        json!({
            "validator": note.validator,
            "signing_key": note.signing_key,
            "need": note.need.name(),
            "message": note.explain(),
        })
    });
    json!({ "keys": entries.collect::<Vec<_>>() })
}
