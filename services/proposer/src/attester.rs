//! Has our validators attest to final election blocks.
//!
//! It runs beside the duties, which never wait for it. The store knows which attestations are missing, so
//! whatever a restart or a lost call drops is made up for after the next macro block.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use albatross_messages::{AttestRequest, Attested, SignerStatus, Verdict};
use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_proto::store::{self, list_attestation_duties_response as listed};
use albatross_proto::{address, canonical, required};
use albatross_runtime::grpc::{Channel, explain};
use albatross_types::{Address, Attestations, Block, Canonical, Epoch, Format, Params, ProofPublicKey};
use tokio::sync::watch;
use tonic::Status;

use crate::port::CallError;
use crate::signers::Signers;

const RETRY_PAUSE: Duration = Duration::from_secs(1);

type Key = (Address, ProofPublicKey);

/// The lease, and the signer's status under it.
#[derive(Clone)]
struct Standing {
    lease: u64,
    status: SignerStatus,
}

/// A restart of the signer, which may bring new permissions, ends its lease and so changes these.
#[derive(Default, PartialEq)]
struct Terms {
    lease: u64,
    usable_keys: BTreeSet<Key>,
}

/// The actor's end of the task.
pub(crate) struct Attester(watch::Sender<Option<Standing>>);

struct Worker {
    params: Params,
    signer: Signers,
    store: ProofServiceClient<Channel>,
    terms: Terms,
    /// For each open link, who could not attest on these terms. Asking again would only fill the logs.
    hopeless: BTreeMap<Epoch, BTreeSet<Address>>,
}

/// An election block, and the positions of those who have not attested to it.
struct Duty {
    block: Block,
    seats: BTreeMap<Key, u16>,
}

impl Attester {
    pub fn start(params: Params, signer: Signers, store: ProofServiceClient<Channel>) -> Self {
        let (standings, changes) = watch::channel(None);
        tokio::spawn(
            Worker { params, signer, store, terms: Default::default(), hopeless: BTreeMap::new() }.run(changes),
        );
        Self(standings)
    }

    /// Wakes the task if the signer's finality, keys or pauses have changed. A standby leaves the work to the
    /// holder of the lease.
    pub fn show(&self, standing: Option<(u64, &SignerStatus)>) {
        if self.0.borrow().as_ref().map(|shown| (shown.lease, &shown.status)) != standing {
            self.0.send_replace(standing.map(|(lease, status)| Standing { lease, status: status.clone() }));
        }
    }
}

impl Worker {
    async fn run(mut self, mut standings: watch::Receiver<Option<Standing>>) {
        while standings.changed().await.is_ok() {
            let Some(standing) = standings.borrow_and_update().clone() else { continue };
            if let Err(status) = self.attest_all(standing).await {
                tracing::debug!(reason = explain(&status), "attesting will be tried again");
                tokio::time::sleep(RETRY_PAUSE).await;
                standings.mark_changed();
            }
        }
    }

    async fn attest_all(&mut self, Standing { lease, status }: Standing) -> Result<(), Status> {
        let paused: BTreeSet<_> = status.paused.iter().map(|(validator, _)| validator).collect();
        let usable = status.keys.iter().filter(|(validator, _)| !paused.contains(validator));
        let terms = Terms { lease, usable_keys: usable.map(|(validator, keys)| (*validator, keys.proof)).collect() };
        if self.terms != terms {
            self.terms = terms;
            self.hopeless = BTreeMap::new();
        }
        let proof_keys = self.terms.usable_keys.iter().map(|(_, key)| key.encode()).collect();
        let listed = self.store.list_attestation_duties(store::ListAttestationDutiesRequest { proof_keys }).await?;
        let duties = listed
            .into_inner()
            .duties
            .into_iter()
            .map(|duty| Duty::read(duty).map(|duty| (self.params.epoch_of(duty.block.header.height), duty)));
        let duties: BTreeMap<Epoch, Duty> = duties.collect::<Result<_, _>>()?;
        self.hopeless.retain(|epoch, _| duties.contains_key(epoch));

        for (epoch, mut duty) in duties {
            let hopeless = self.hopeless.entry(epoch).or_default();
            duty.seats.retain(|key, _| self.terms.usable_keys.contains(key) && !hopeless.contains(&key.0));
            if duty.block.header.height <= status.finalized && !duty.seats.is_empty() {
                self.attest(epoch, duty).await?;
            }
        }
        Ok(())
    }

    async fn attest(&mut self, epoch: Epoch, Duty { block, seats }: Duty) -> Result<(), Status> {
        let request = AttestRequest { block, attesters: seats.keys().copied().collect() };
        let (mut signed, mut reason) = match self.signer.attest(request).await {
            Ok(Attested(signed)) => {
                (BTreeMap::from_iter(signed), "the signer left them out; check its permissions".into())
            }
            Err(CallError::Refused(refusal)) => (BTreeMap::new(), refusal.message),
            Err(CallError::Failed(reason)) => return Err(Status::unavailable(reason)),
        };
        // A set is in order of address, so these are in order of position.
        let signatures: Vec<_> =
            seats.iter().filter_map(|((validator, _), position)| Some((*position, *signed.get(validator)?))).collect();
        if !signatures.is_empty() {
            let attestations = Attestations { format: Format, epoch, signatures }.encode();
            let answer =
                self.store.submit_attestations(store::SubmitAttestationsRequest { attestations, announce: true });
            match required("verdict", answer.await?.into_inner().verdict)? {
                Verdict::Accepted => {
                    tracing::info!(epoch = epoch.0, validators = signed.len(), "attested to an election")
                }
                Verdict::Invalid(flaw) => (signed, reason) = (BTreeMap::new(), flaw),
                _ => {}
            }
        }
        let left_out: Vec<_> = seats
            .into_keys()
            .map(|(validator, _)| validator)
            .filter(|validator| !signed.contains_key(validator))
            .collect();
        if let Some(first) = left_out.first() {
            tracing::warn!(epoch = epoch.0, validators = left_out.len(), %first, reason, "cannot attest to an election");
            self.hopeless.entry(epoch).or_default().extend(left_out);
        }
        Ok(())
    }
}

impl Duty {
    fn read(duty: listed::Duty) -> Result<Self, Status> {
        let seats = duty.seats.iter().map(|seat| {
            let position =
                seat.position.try_into().map_err(|_| Status::invalid_argument("position: it is in no set"))?;
            Ok(((address("validator", &seat.validator)?, canonical("proof_key", &seat.proof_key)?), position))
        });
        Ok(Self { block: canonical("block", &duty.block)?, seats: seats.collect::<Result<_, Status>>()? })
    }
}
