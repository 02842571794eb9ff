//! Gossiping what started at our store.

use albatross_proto::store::proof_service_client::ProofServiceClient;
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_proto::store::watch_outbox_response::Announcement;
use albatross_proto::store::{WatchAttestationsRequest, WatchOutboxRequest, WatchOutboxResponse};
use albatross_runtime::Health;
use albatross_runtime::grpc::{Channel, subscribe};
use futures::StreamExt;

use crate::p2p::{Network, Topic};

pub(crate) async fn publish_outbox(store: StoreServiceClient<Channel>, network: Network, health: Health) {
    let mut outbox = subscribe("store's outbox", &health, &store, |mut store| async move {
        Ok(store.watch_outbox(WatchOutboxRequest {}).await?.into_inner())
    });
    while let Some(event) = outbox.next().await {
        let Some(WatchOutboxResponse { announcement, compact_block }) = event else { continue };
        match announcement {
            Some(Announcement::Block(block)) => publish_block(&network, &block, compact_block).await,
            Some(Announcement::Transactions(transactions)) => network.publish(Topic::Transactions, &transactions).await,
            Some(Announcement::Evidence(evidence)) => network.publish(Topic::Evidence, &evidence).await,
            None => {}
        }
    }
}

async fn publish_block(network: &Network, block: &[u8], compact_block: Option<Vec<u8>>) {
    if let Some(compact_block) = compact_block {
        network.publish_compact(&compact_block).await;
        if !network.block_peers().await.need_whole {
            return;
        }
    }
    network.publish(Topic::Blocks, block).await;
}

pub(crate) async fn publish_attestations(proofs: ProofServiceClient<Channel>, network: Network, health: Health) {
    let mut own = subscribe("store's attestations", &health, &proofs, |mut proofs| async move {
        Ok(proofs.watch_attestations(WatchAttestationsRequest {}).await?.into_inner())
    });
    while let Some(event) = own.next().await {
        if let Some(event) = event {
            network.publish(Topic::Attestations, &event.attestations).await;
        }
    }
}
