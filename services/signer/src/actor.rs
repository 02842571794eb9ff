//! The signer's actor: it writes the journal before any answer leaves, and then the audit log.

use std::sync::Arc;
use std::time::Instant;

use albatross_consensus::Finality;
use albatross_runtime::{Context, Fatal, Health, Machine, Mailbox, crash, now};
use albatross_types::{Address, Timestamp};

use crate::audit::{AuditLog, Event};
use crate::audit_queue::AuditQueue;
use crate::config::SignerConfig;
use crate::custody::GENESIS_WINDOW;
use crate::journal::Journal;
use crate::key::Key;
use crate::metrics::SignerMetrics;
use crate::record::Record;
use crate::room::Share;
use crate::signer::Signer;

pub(crate) struct SignerActor {
    pub signer: Signer,
    pub audit_queue: AuditQueue,
    /// The names in the certificate of the client that took the lease.
    pub holder: Option<Arc<[String]>>,
    journal: Journal,
    audit: AuditLog,
    /// The validators that were last reported as paused.
    paused: Vec<(Address, String)>,
    health: Health,
    metrics: SignerMetrics,
    /// Keys that come later are listened for, even in a journal that was made at genesis.
    genesis_window_end: Timestamp,
}

impl SignerActor {
    /// Opens the audit log. `records` are what `journal` holds.
    pub fn open(
        config: &SignerConfig,
        context: &Context,
        journal: Journal,
        records: &[Record],
        keys: Vec<Key>,
    ) -> Result<Self, Fatal> {
        let audit_folder = AuditLog::folder(&config.data_dir);
        // Only `Journal::create` leaves neither a record nor an audit log, and its caller vouches for the keys.
        let are_keys_vouched_for = records.is_empty() && !audit_folder.exists();
        let mut actor = Self {
            signer: Signer::new(context.spec, Finality::genesis(&context.genesis), records),
            audit_queue: AuditQueue::default(),
            holder: None,
            journal,
            audit: AuditLog::open(&audit_folder, config.audit)?,
            paused: Vec::new(),
            health: context.health.clone(),
            metrics: SignerMetrics::new(&context.metrics),
            genesis_window_end: context.genesis.timestamp_ms + GENESIS_WINDOW,
        };
        if are_keys_vouched_for {
            actor.signer.load(keys.clone());
        }
        actor.load(keys);
        Ok(actor)
    }

    pub fn load(&mut self, keys: Vec<Key>) {
        tracing::info!(count = keys.len(), "validator keys loaded");
        self.metrics.loaded_keys.set(keys.len() as i64);
        self.health.set("keys", keys.is_empty().then(|| "keys_dir holds no validator key file".into()));
        let validators = keys.iter().map(Key::address).collect();
        self.audit_queue.note(
            Event { client: "signer".into(), operation: "load_keys".into(), validators, ..Event::default() },
            now(),
        );
        if now() > self.genesis_window_end {
            self.signer.listen_for_all_new_keys();
        }
        self.signer.load(keys);
    }

    fn report_room(&self) {
        let room = &self.signer.batch.room;
        for share in Share::ALL {
            self.metrics.journal_used.with_label_values(&[share.name()]).set(room.used_percent(share) as i64);
        }
        self.health.set("journal", room.trouble());
    }

    /// Shows pauses in readiness, and puts each new one in the audit log.
    fn report_pauses(&mut self) {
        let paused = self.signer.paused();
        if paused == self.paused {
            return;
        }
        for (validator, reason) in paused.iter().filter(|pause| self.paused.binary_search(pause).is_err()) {
            if self.signer.custody.halted.contains_key(validator) {
                tracing::error!(reason, "signing has stopped for a validator");
            }
            let event = Event {
                client: "signer".into(),
                operation: "pause".into(),
                validators: vec![*validator],
                request: reason.clone(),
                refusal: None,
            };
            self.audit_queue.note(event, now());
        }
        let halted: Vec<_> =
            paused.iter().filter(|(validator, _)| self.signer.custody.halted.contains_key(validator)).collect();
        self.metrics.halted.set(halted.len() as i64);
        self.metrics.paused.set(paused.len() as i64);
        let more = if paused.len() > 1 { format!(" ({} validators are paused)", paused.len()) } else { String::new() };
        // One that is only being listened for must not make a signer that serves others look broken.
        let shown = halted.first().copied().or(paused.first().filter(|_| paused.len() == self.signer.keys.len()));
        self.health.set("custody", shown.map(|(_, reason)| format!("{reason}{more}")));
        self.paused = paused;
    }
}

impl Machine for SignerActor {
    fn settle(&mut self, _: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp> {
        let started = Instant::now();
        if self.journal.write(&mut self.signer).unwrap_or_else(|error| crash(error)) {
            self.metrics.sync_seconds.observe(started.elapsed().as_secs_f64());
        }
        self.metrics.finalized_height.set(self.signer.finalized().0 as i64);
        self.report_pauses();
        self.report_room();
        let (events, summary_at) = self.audit_queue.take(now);
        self.audit.write(events, now).unwrap_or_else(|error| crash(error)).into_iter().chain(summary_at).min()
    }
}
