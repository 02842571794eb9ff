//! Holding the signer's lease, and keeping the signer up with finality.

use albatross_consensus::ChainSpec;
use albatross_consensus::tendermint::Memory;
use albatross_messages::{Lease, Refusal, RefusalKind, SignerStatus};
use albatross_types::{Height, Millis, Timestamp};

use super::agenda::{Agenda, RETRY_PAUSE, TaskSlot};
use crate::port::CallError;
use crate::task::Task;

pub(super) struct SignerLink {
    spec: ChainSpec,
    held: Option<Held>,
    /// Why the signer cannot be used. Standing by for another proposer is no trouble.
    pub trouble: Option<String>,
    leasing: TaskSlot,
    showing: TaskSlot,
}

pub(super) struct Held {
    pub lease: u64,
    pub status: SignerStatus,
    /// What earlier holders signed in the batch after the macro block at `inherited_after`.
    pub inherited: Memory,
    pub inherited_after: Height,
}

impl SignerLink {
    pub fn new(spec: ChainSpec) -> Self {
        let trouble = Some("connecting to the signer".into());
        Self { spec, held: None, trouble, leasing: TaskSlot::default(), showing: TaskSlot::default() }
    }

    pub fn held(&self) -> Option<&Held> {
        self.held.as_ref()
    }

    pub fn poll(&mut self, finalized: Option<Height>, agenda: &mut Agenda) {
        self.leasing
            .start(agenda, || self.held.as_ref().map_or(Task::AcquireLease, |held| Task::RenewLease(held.lease)));
        if let Some(held) = self.held.as_ref().filter(|held| Some(held.status.finalized) < finalized) {
            self.showing.start(agenda, || Task::ShowFinality { after: held.status.finalized });
        }
    }

    pub fn handle_acquired(&mut self, result: Result<Box<Lease>, CallError>, now: Timestamp) {
        self.note_lease_call(result.as_ref().err(), now);
        match result.map(|lease| *lease) {
            Ok(Lease { status, .. }) if status.chain_id != self.spec.id => {
                self.trouble = Some(format!(
                    "the signer is on chain {}, not {}; compare the genesis files",
                    status.chain_id, self.spec.id
                ));
                // Slowly, so that the signer's own proposer can win its lease back.
                self.leasing = TaskSlot::not_before(now + Millis(10 * self.spec.params.skip_timeout.0));
            }
            Ok(Lease { number, status, memory }) => {
                self.held = Some(Held { lease: number, inherited: memory, inherited_after: status.finalized, status });
            }
            Err(_) => {}
        }
    }

    pub fn handle_renewed(&mut self, lease: u64, result: Result<SignerStatus, CallError>, now: Timestamp) {
        self.note_lease_call(result.as_ref().err(), now);
        match result {
            Ok(status) => self.update(status),
            Err(CallError::Refused(_)) => drop(self.held.take_if(|held| held.lease == lease)),
            Err(CallError::Failed(_)) => {}
        }
    }

    pub fn handle_shown(&mut self, result: Result<SignerStatus, CallError>, now: Timestamp) {
        self.showing = TaskSlot::not_before(if result.is_ok() { now } else { now + RETRY_PAUSE });
        if let Ok(status) = result {
            self.update(status);
        }
    }

    /// Renewing three times a term survives a lost call. A standby asks as often, to take over soon.
    fn note_lease_call(&mut self, error: Option<&CallError>, now: Timestamp) {
        self.leasing = TaskSlot::not_before(now + Millis(self.spec.params.lease_term().0 / 3));
        self.trouble = match error {
            None | Some(CallError::Refused(Refusal { kind: RefusalKind::Fenced, .. })) => None,
            Some(error) => Some(error.to_string()),
        };
    }

    /// Answers can overtake each other, and the signer's finality never goes back.
    pub fn update(&mut self, status: SignerStatus) {
        if let Some(held) = &mut self.held {
            held.status = SignerStatus { finalized: status.finalized.max(held.status.finalized), ..status };
        }
    }
}
