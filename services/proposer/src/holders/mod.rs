//! Several holders of shares, presented as one signer.
//!
//! No single holder is believed. What the duties learn is what enough of them say, and each signature is checked under
//! the validator's own key. Safety rests with the holders' journals, and nothing here can harm it.

mod known;
mod lease;
mod link;
mod memory;
mod report;
mod rounds;
mod signing;
mod standing;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use albatross_consensus::ChainSpec;
use albatross_messages::{Refusal, RefusalKind, SignRequest, Signed};
use albatross_proto::store::store_service_client::StoreServiceClient;
use albatross_runtime::grpc::{Channel, Dialer, Remote};
use albatross_threshold::{Holder, Shape};
use albatross_types::{Address, Ballot, Hash, Height};
use known::{Group, KnownSharing};
use link::{Answers, Link};

use crate::port::CallError;

/// The refusals that asking the same holder again cannot change.
const LASTING: [RefusalKind; 4] =
    [RefusalKind::Conflict, RefusalKind::Invalid, RefusalKind::Limit, RefusalKind::Forbidden];

pub struct Holders {
    spec: ChainSpec,
    shape: Shape,
    /// In the order of the holders.
    links: Vec<Arc<Link>>,
    store: StoreServiceClient<Channel>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// What the duties know as their lease number. Each holder numbers its own leases.
    term: u64,
    /// Whether enough holders' leases have been ours throughout this term.
    is_leading: bool,
    /// The later batches in which some holder had signed when this term began.
    unread: BTreeSet<Height>,
    sharings: BTreeMap<Hash, Arc<KnownSharing>>,
    /// For each validator, one sharing of each of its sets of keys.
    in_use: BTreeMap<Address, Vec<Hash>>,
    /// The sharings of the last request that failed. For a while, another generation of the same keys is preferred.
    failed: Option<(BTreeSet<Hash>, Instant)>,
    /// A vote that has been failing since then.
    stuck: Option<(Ballot, Instant)>,
    /// A block asks for its seed twice: when it is prepared, and when it is due.
    last_seed: Option<(SignRequest, Signed)>,
    /// The commitments that came with that seed.
    spare: Option<(Address, Group)>,
}

/// Why each of some holders gave no usable answer.
type Failures = BTreeMap<Holder, CallError>;

impl Holders {
    /// `remotes` are in the order of the holders. `store` supplies the macro blocks that one of them has missed.
    pub fn new(
        spec: ChainSpec,
        shape: Shape,
        remotes: &[Remote],
        dialer: &Dialer,
        store: StoreServiceClient<Channel>,
    ) -> Arc<Self> {
        let links = shape.holders().zip(remotes).map(|(holder, remote)| Link::new(holder, remote, dialer, spec.id));
        Arc::new(Self { spec, shape, links: links.map(Arc::new).collect(), store, state: Mutex::default() })
    }

    /// The first answers of as many holders as must sign. It fails as soon as there cannot be that many.
    async fn enough<T>(&self, mut answers: Answers<T>) -> Result<BTreeMap<Holder, T>, CallError> {
        let mut good = BTreeMap::new();
        let mut failures = Failures::new();
        while failures.len() <= self.shape.spare()
            && let Some((holder, answer)) = answers.recv().await
        {
            match answer {
                Ok(answer) => _ = good.insert(holder, answer),
                Err(error) => _ = failures.insert(holder, error),
            }
            if good.len() == self.shape.threshold() {
                return Ok(good);
            }
        }
        Err(self.verdict(&failures))
    }

    /// A refusal is final only if so many give one that the rest could not sign. A single one may be a faulty holder's.
    fn verdict(&self, failures: &Failures) -> CallError {
        let fenced = || refusals(failures, &[RefusalKind::Fenced]).next();
        let refusal = refusals(failures, &LASTING).nth(self.shape.spare()).or_else(fenced);
        refusal.map(CallError::Refused).unwrap_or_else(|| {
            let reasons: String = failures.iter().map(|(holder, error)| format!("; {holder}: {error}")).collect();
            CallError::Failed(format!("fewer than {} holders can sign{reasons}", self.shape.threshold()))
        })
    }

    fn link(&self, holder: Holder) -> &Arc<Link> {
        &self.links[holder.index()]
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Those of these kinds, each naming its holder.
fn refusals(failures: &Failures, kinds: &[RefusalKind]) -> impl Iterator<Item = Refusal> {
    failures.iter().filter_map(|(holder, error)| match error {
        CallError::Refused(Refusal { kind, message }) if kinds.contains(kind) => {
            Some(kind.because(format!("{holder}: {message}")))
        }
        _ => None,
    })
}
