//! Where each elected validator can be reached, and which way a parcel goes.

use std::collections::BTreeMap;
use std::sync::Arc;

use albatross_consensus::{ChainSpec, ChainView};
use albatross_crypto::{SignedMessage, verify_batch};
use albatross_messages::{Clusters, Verdict};
use albatross_types::{
    Address, Canonical, ClusterRecord, Contact, Hash, Height, Introductions, Millis, Parcel, PeerKey, Reach, Timestamp,
    ValidatorSet,
};

/// Holds the newest record of each validator of the open batch.
pub struct Directory {
    spec: ChainSpec,
    batch: Option<(Height, Arc<ValidatorSet>)>,
    entries: BTreeMap<Address, Entry>,
    /// Anyone can name our gateway in a record, so only our proposer says whose parcels we take.
    own: Vec<Address>,
}

#[derive(Clone)]
struct Entry {
    id: Hash,
    record: Arc<ClusterRecord>,
    taken: Timestamp,
}

/// The signature checks that a record still needs. They are run away from the directory.
pub struct RecordCheck {
    record: ClusterRecord,
    signers: Vec<Address>,
    messages: Vec<SignedMessage>,
    is_of_our_epoch: bool,
}

/// A record with those of its validators whose signatures hold.
pub struct CheckedRecord(RecordCheck);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Route {
    /// To our aggregators.
    Deliver,
    /// To any one of these.
    Forward(Vec<Contact>),
    /// To any one of these that is our private peer.
    Inward(Vec<Contact>),
    Drop,
}

impl Directory {
    pub fn new(spec: ChainSpec) -> Self {
        Self { spec, batch: None, entries: BTreeMap::new(), own: Vec::new() }
    }

    /// Records outlast an election, so that those who are elected again can be reached at once.
    pub fn handle_view(&mut self, view: &ChainView) {
        let earlier = self.batch.replace((view.finalized.height, view.validators.clone()));
        if earlier.is_none_or(|(_, validators)| !Arc::ptr_eq(&validators, &view.validators)) {
            self.entries.retain(|validator, _| view.validators.find(validator).is_some());
        }
    }

    pub fn set_own(&mut self, validators: Vec<Address>) {
        self.own = validators;
    }

    /// Makes all the checks that need no cryptography.
    pub fn screen(&self, record: ClusterRecord, now: Timestamp) -> Result<RecordCheck, Verdict> {
        let cluster = &record.cluster;
        let params = &self.spec.params;
        if let Some(flaw) = cluster.flaw().or((record.signatures.len() != cluster.validators.len())
            .then_some("a record has one signature for each validator"))
        {
            return Err(Verdict::Invalid(flaw.into()));
        }
        let (finalized, validators) =
            self.batch.as_ref().ok_or_else(|| Verdict::Ignored("the store is away".into()))?;
        let is_of_our_epoch = params.epoch_of(cluster.finalized.next()) == params.epoch_of(finalized.next());
        let message = cluster.signed_message(&self.spec.id);
        let members = cluster.validators.iter().zip(&record.signatures);
        let elected = members.filter_map(|(validator, signature)| {
            let key = validators.find(validator)?.1.keys.signing;
            Some((*validator, SignedMessage { key, message: message.clone(), signature: *signature }))
        });
        let (signers, messages): (Vec<_>, Vec<_>) = elected.unzip();
        if is_of_our_epoch && signers.len() < cluster.validators.len() {
            Err(Verdict::Invalid("a record names a validator that holds no slot".into()))
        } else if cluster.issued > now + params.clock_drift {
            Err(Verdict::Ignored("its time is ahead of our clock".into()))
        } else if !signers.iter().any(|validator| self.is_news(validator, cluster.issued, now)) {
            Err(Verdict::Known)
        } else {
            Ok(RecordCheck { record, signers, messages, is_of_our_epoch })
        }
    }

    /// A record of another epoch is used, but not passed on: we could check only part of it.
    pub fn insert(&mut self, CheckedRecord(checked): CheckedRecord, now: Timestamp) -> Verdict {
        let entry = Entry { id: checked.record.cluster.id(), record: Arc::new(checked.record), taken: now };
        for validator in checked.signers {
            if self.entries.get(&validator).is_none_or(|held| self.is_older(held, entry.record.cluster.issued, now)) {
                self.entries.insert(validator, entry.clone());
            }
        }
        if checked.is_of_our_epoch { Verdict::Accepted } else { Verdict::Known }
    }

    pub fn clusters(&self) -> Clusters {
        let mut others = BTreeMap::<Hash, Vec<Address>>::new();
        for (validator, entry) in self.entries.iter().filter(|(validator, _)| !self.is_own(validator)) {
            others.entry(entry.id).or_default().push(*validator);
        }
        let mut others: Vec<_> = others.into_values().collect();
        others.sort();
        Clusters { own: self.own.clone(), others }
    }

    /// Every peer that speaks for a validator.
    pub fn peers(&self) -> impl Iterator<Item = PeerKey> {
        let reaches = self.records().into_values().map(|record| &record.cluster.reach);
        reaches.flat_map(|reach| reach.entrances().map(|contact| contact.peer).chain(reach.hidden.iter().copied()))
    }

    pub fn known_records(&self) -> Vec<[u8; 8]> {
        self.records().into_keys().collect()
    }

    /// As many as fit one answer.
    pub fn records_beyond(&self, known: &[[u8; 8]]) -> Vec<ClusterRecord> {
        let mut records = self.records();
        let mut bytes = 0;
        known.iter().for_each(|id| _ = records.remove(id));
        let fits = |record: &&ClusterRecord| {
            let earlier = bytes;
            bytes += record.encoded_len();
            earlier < Introductions::FULL_BYTES
        };
        records.into_values().take_while(fits).cloned().collect()
    }

    /// For a parcel from one of our aggregators, or else from `peer`, at the gateway that `own` describes.
    ///
    /// A parcel is believed only from a peer that its sender's record names, since a forged one gets its sender
    /// ignored. It takes three hops at most: from a private gateway to its relay, to the other's relay, and in.
    pub fn route(&self, parcel: &Parcel, peer: Option<PeerKey>, (us, own): (PeerKey, &Reach)) -> Route {
        let Some((finalized, validators)) = &self.batch else { return Route::Drop };
        let party = |position: u16| {
            let address = validators.members().get(usize::from(position))?.address;
            Some((self.is_own(&address), self.entries.get(&address).map(|entry| &entry.record.cluster.reach)))
        };
        let is_open =
            parcel.aggregates.first().is_some_and(|votes| self.spec.is_open_ballot(*finalized, &votes.ballot));
        if !is_open {
            return Route::Drop;
        }
        let Some((_, from)) = party(parcel.from) else { return Route::Drop };
        let Some((is_ours, to)) = party(parcel.to) else { return Route::Drop };
        let relays_for = |reach: &Reach| reach.relays.iter().any(|relay| relay.peer == us);
        let may_leave = match (peer, from) {
            (None, _) if !own.hidden.is_empty() => return Route::Forward(own.relays.clone()),
            (None, _) => true,
            (Some(peer), _) if is_ours && own.relays.iter().any(|relay| relay.peer == peer) => return Route::Deliver,
            (Some(peer), Some(from)) if from.includes(&peer) => relays_for(from) && from.hidden.contains(&peer),
            (Some(_), _) => return Route::Drop,
        };
        match to {
            _ if is_ours && peer.is_some() => Route::Deliver,
            // A private gateway relays for nobody, so a parcel that has gone in can go no further.
            _ if !own.hidden.is_empty() => Route::Drop,
            Some(to) if relays_for(to) => {
                Route::Inward(to.hidden.iter().map(|peer| Contact { peer: *peer, addresses: Vec::new() }).collect())
            }
            Some(to) if may_leave && !peer.is_some_and(|peer| to.includes(&peer)) => {
                Route::Forward(to.entrances().cloned().collect())
            }
            _ => Route::Drop,
        }
    }

    fn is_own(&self, validator: &Address) -> bool {
        self.own.binary_search(validator).is_ok()
    }

    /// A validator can sign any number of records, so it gets two in a re-send interval.
    fn is_news(&self, validator: &Address, issued: Timestamp, now: Timestamp) -> bool {
        let pause = Millis(self.spec.params.resend_interval().0 / 2);
        self.entries
            .get(validator)
            .is_none_or(|held| self.is_older(held, issued, now) && !(held.taken..held.taken + pause).contains(&now))
    }

    /// One that we took while our clock was fast must not block all later ones.
    fn is_older(&self, held: &Entry, than: Timestamp, now: Timestamp) -> bool {
        !(than..=now + self.spec.params.clock_drift).contains(&held.record.cluster.issued)
    }

    fn records(&self) -> BTreeMap<[u8; 8], &ClusterRecord> {
        self.entries.values().map(|entry| (std::array::from_fn(|at| entry.id.0[at]), &*entry.record)).collect()
    }
}

impl RecordCheck {
    /// In another epoch a validator may have had other keys, so a signature that fails is nobody's fault.
    pub fn run(mut self) -> Result<CheckedRecord, Verdict> {
        let mut verdicts = verify_batch(&std::mem::take(&mut self.messages)).into_iter();
        let count = self.signers.len();
        self.signers.retain(|_| verdicts.next() == Some(true));
        match self.signers.len() {
            sound if sound < count && self.is_of_our_epoch => {
                Err(Verdict::Invalid("a record's signature is wrong".into()))
            }
            0 => Err(Verdict::Ignored("it is signed with the keys of another epoch".into())),
            _ => Ok(CheckedRecord(self)),
        }
    }
}
