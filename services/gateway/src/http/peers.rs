//! The connected peers, without their addresses.

use actix_web::web::{Data, Json};
use serde::Serialize;
use utoipa::ToSchema;

use super::error::{ApiError, ErrorBody};
use super::{Answer, Api};
use crate::peer_list::Peer;

#[derive(Serialize, ToSchema)]
pub(super) struct Peers {
    peers: Vec<Peer>,
}

/// The connected peers. Their addresses are only on the gateway's admin port, at `/peers`.
#[utoipa::path(get, path = "/v1/peers", responses((status = 200, body = Peers), (status = "default", body = ErrorBody)))]
pub(super) async fn peers(api: Data<Api>) -> Answer<Peers> {
    let peers = api.peer_list.get().await.ok_or_else(|| ApiError::busy("the gateway is overloaded"))?;
    Ok(Json(Peers { peers: peers.iter().map(|peer| peer.public.clone()).collect() }))
}
