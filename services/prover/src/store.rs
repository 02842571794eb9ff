//! The store, as the worker's thread calls it. The calls block, and the service's runtime carries them.

use albatross_messages::Verdict;
use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_proto::store::{GetLinkRequest, SubmitProofRequest, WatchLinksRequest, WatchLinksResponse};
use albatross_proto::{canonical, required};
use albatross_runtime::Health;
use albatross_runtime::grpc::{Channel, subscribe};
use albatross_types::{Attestations, Block, Canonical, ChainId};
use albatross_zk::{ChainProof, Link};
use futures::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::watch;
use tonic::Status;

use crate::progress::Progress;

pub(crate) struct Store {
    runtime: Handle,
    client: ProofServiceClient<Channel>,
    /// `None` while the store is away.
    reach: watch::Receiver<Option<Reach>>,
}

/// The last epoch that the store has an election block of, every link up to, and a proof of.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reach {
    pub elected: u64,
    pub attested: u64,
    pub proved: u64,
}

impl Store {
    pub fn connect(
        client: ProofServiceClient<Channel>,
        chain_id: ChainId,
        health: &Health,
        progress: Progress,
    ) -> Self {
        let mut updates = subscribe("store", health, &client, move |mut client| async move {
            let updates = client.watch_links(WatchLinksRequest {}).await?.into_inner();
            let mut updates = updates.map(move |update| Reach::read(update?, chain_id));
            // A store of another chain must not count as connected, even for a moment.
            let first = updates.next().await.transpose()?;
            Ok(stream::iter(first.map(Ok)).chain(updates))
        });
        let (latest, reach) = watch::channel(None);
        tokio::spawn(async move {
            while let Some(update) = updates.next().await {
                update.inspect(|reach| progress.note_proved(reach.proved));
                latest.send_replace(update);
            }
        });
        Self { runtime: Handle::current(), client, reach }
    }

    /// Waits for the store if it is away. `None` when the service is stopping.
    pub fn reach(&mut self) -> Option<Reach> {
        *self.runtime.block_on(self.reach.wait_for(Option::is_some)).ok()?
    }

    /// Returns once the store has said anything since [`Self::reach`].
    pub fn wait_for_news(&mut self) {
        let _ = self.runtime.block_on(self.reach.changed());
    }

    pub fn link(&mut self, epoch: u64) -> Result<Link, Status> {
        let link = self.runtime.block_on(self.client.get_link(GetLinkRequest { epoch }))?.into_inner();
        let Block { header, body, .. } = canonical("block", &link.block)?;
        let Attestations { signatures, .. } = canonical("attestations", &link.attestations)?;
        let elected = body.validators.ok_or_else(|| Status::invalid_argument("block: it elects nobody"))?;
        Ok(Link { election: header.hash(), elected: elected.seats(), signatures })
    }

    pub fn submit(&mut self, proof: &ChainProof) -> Result<Verdict, Status> {
        let answer = self.runtime.block_on(self.client.submit_proof(SubmitProofRequest { proof: proof.encode() }))?;
        required("verdict", answer.into_inner().verdict)
    }
}

impl Reach {
    fn read(update: WatchLinksResponse, ours: ChainId) -> Result<Self, Status> {
        let theirs: ChainId = canonical("chain_id", &update.chain_id)?;
        if theirs != ours {
            return Err(Status::failed_precondition(format!(
                "it is on chain {theirs}, not {ours}; compare the genesis files"
            )));
        }
        Ok(Self { elected: update.elected_epoch, attested: update.attested_epoch, proved: update.proved_epoch })
    }
}
