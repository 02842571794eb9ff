//! Fitting the gateway's connections to its limit on open files.
//!
//! Strangers can open connections at will. If those took every file, the probes would go unanswered and no
//! certificate could be read.

/// For gRPC, the admin port and the files of the process itself.
const RESERVED: u64 = 384;
pub(crate) const MAX_API_CONNECTIONS: u64 = 1_024;
const MAX_PEER_CONNECTIONS: u64 = 2_048;
/// Handshakes and dials take files beyond those of the established connections: one for each eight of those.
const MOST_WANTED: u64 = MAX_API_CONNECTIONS + MAX_PEER_CONNECTIONS + MAX_PEER_CONNECTIONS / 8;
/// A gateway with less is of no use, so it takes this much even if the reserve suffers.
const LEAST_TAKEN: u64 = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct FileBudget {
    pub api_connections: usize,
    pub peer_connections: u32,
}

impl FileBudget {
    pub fn within(limit: u64) -> Self {
        let available = limit.saturating_sub(RESERVED).clamp(LEAST_TAKEN, MOST_WANTED);
        let share = |wanted: u64| wanted * available / MOST_WANTED;
        let budget = Self {
            api_connections: share(MAX_API_CONNECTIONS) as usize,
            peer_connections: share(MAX_PEER_CONNECTIONS) as u32,
        };
        if available < MOST_WANTED {
            tracing::warn!(
                limit,
                needed = MOST_WANTED + RESERVED,
                api_connections = budget.api_connections,
                peer_connections = budget.peer_connections,
                "the limit on open files is low, so fewer connections are taken; raise it"
            );
        }
        budget
    }
}
