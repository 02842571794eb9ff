//! The wiring: it links the actor to the other services.

use std::sync::Arc;

use albatross_proto::proposer::proposer_service_server::{ProposerServiceServer, SERVICE_NAME};
use albatross_runtime::grpc::Stores;
use albatross_runtime::{Context, Fatal, Mailbox, Running, Service, Thread};
use tonic::service::Routes;

use crate::actor::ProposerActor;
use crate::config::ProposerConfig;
use crate::forwarding::Forwarder;
use crate::grpc::Endpoint;
use crate::holders::Holders;
use crate::key_report::KeyReport;
use crate::links::Links;
use crate::replicas::{Aggregators, Gateways};
use crate::signers::Signers;

pub struct ProposerService;

impl Service for ProposerService {
    const NAME: &'static str = "proposer";
    const GRPC_NAME: &'static str = SERVICE_NAME;
    type Config = ProposerConfig;

    async fn start(config: ProposerConfig, context: Context) -> Result<Running, Fatal> {
        let Context { spec, health, metrics, dialer, gate, .. } = &context;
        let (aggregators, tallies) = Aggregators::subscribe(&config.aggregator, dialer.clone(), health);
        let (gateways, gateway_events) = Gateways::subscribe(&config.gateway, dialer.clone(), health);
        let stores = Stores::connect(dialer, spec, &config.store, config.standby_store.as_ref());
        let store = stores.store();
        let signer = match config.shape().map_err(Fatal::Usage)? {
            None => Signers::Single(dialer.signer(&config.signer)),
            Some(shape) => {
                let holders = Holders::new(*spec, shape, &config.holders, dialer, store.clone());
                holders.publish(health, metrics);
                Signers::Threshold(holders)
            }
        };
        let links = Arc::new(Links { signer, store, aggregators, gateways });

        let actor = ProposerActor::new(&config, &context, links.clone(), &stores);
        let mailbox = Mailbox::start(actor, Thread::Shared, health);
        mailbox.feed(gateway_events, ProposerActor::handle_gateway);
        mailbox.feed(tallies, |actor, (_, tally), now| {
            if let Some(tally) = tally {
                actor.duties.handle_tally(tally, now);
            }
        });

        let key_report = KeyReport::new(spec.params, stores.proofs(), health, metrics);
        let asked = mailbox.clone();
        tokio::spawn(key_report.run(move || {
            let asked = asked.clone();
            async move { asked.ask(|actor, _| actor.holdings()).await.ok()? }
        }));

        let forwarder = config.proposers().map(|proposers| Forwarder { proposers, dialer: dialer.clone() });
        let callers: &[&str] = if forwarder.is_some() { &["operator", "proposer"] } else { &["operator"] };
        let endpoint = Endpoint { mailbox: mailbox.clone(), links: links.clone(), forwarder };
        let routes = Routes::new(gate.admit(callers, ProposerServiceServer::new(endpoint)));
        Ok(Running { routes, on_stop: Box::pin(hand_over(mailbox, links)) })
    }
}

/// Gives the lease back, so that a standby need not wait for it to run out.
async fn hand_over(mailbox: Mailbox<ProposerActor>, links: Arc<Links>) {
    if let Ok(Some(lease)) = mailbox.ask(|actor, _| actor.stop()).await {
        links.signer.release_lease(lease).await;
    }
}
