//! The signer's decisions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use albatross_consensus::tendermint::{Lock, VoteRequest};
use albatross_consensus::{ChainSpec, Finality};
use albatross_keystore::ValidatorSecrets;
use albatross_messages::RefusalKind::{Invalid, OutsideBatch, Paused, UnknownValidator};
use albatross_messages::{Refusal, Sighting, SignRequest, Signed, SignerStatus};
use albatross_threshold::Holder;
use albatross_types::{
    Address, Aggregate, Amount, Ballot, BitSet, Block, Cluster, ClusterRecord, Header, HeaderKind, Height,
    Justification, Operation, Proposal, PublicKey, Seed, Signature, SignedProposal, Step, Timestamp,
    UnsignedTransaction, seed_input,
};

use crate::batch::SignedBatch;
use crate::bounds::check_bounds;
use crate::custody::{ConfirmedStall, Custody};
use crate::elections::VerifiedElections;
use crate::grant::{Grant, UnsignedVote};
use crate::key::Key;
use crate::listener::Listener;
use crate::record::Record;
use crate::room::Share;

/// Signs typed requests and never two that conflict.
///
/// After each call, the caller must make [`Self::take_records`] durable before it releases the answer.
pub struct Signer {
    pub(crate) spec: ChainSpec,
    pub(crate) keys: BTreeMap<Address, Vec<Key>>,
    pub(crate) finality: Finality,
    pub(crate) elections: VerifiedElections,
    pub(crate) batch: SignedBatch,
    pub(crate) custody: Custody,
    pub(crate) stall: Option<ConfirmedStall>,
    pub(crate) listener: Listener,
    pub(crate) lease: u64,
    /// `None` while nobody holds the lease.
    pub(crate) lease_renewed: Option<Timestamp>,
    unwritten: Vec<Record>,
}

impl Signer {
    /// Takes up where `journal` ends. No lease outlives a restart: the journal may be an old copy, and a
    /// proposer that went on as before would never show it what it has forgotten.
    pub fn new(spec: ChainSpec, genesis: Finality, journal: &[Record]) -> Self {
        let mut signer = Self {
            spec,
            keys: BTreeMap::new(),
            finality: genesis,
            elections: VerifiedElections::default(),
            batch: SignedBatch::default(),
            custody: Custody::default(),
            stall: None,
            listener: Listener::default(),
            lease: 0,
            lease_renewed: None,
            unwritten: Vec::new(),
        };
        journal.iter().for_each(|record| signer.apply(record));
        signer
    }

    /// What was signed is remembered by address, so unloading and loading keys forgets nothing.
    pub fn set_keys(&mut self, keys: impl IntoIterator<Item = Arc<ValidatorSecrets>>) {
        self.load(keys.into_iter().map(Key::Whole));
    }

    pub(crate) fn load(&mut self, keys: impl IntoIterator<Item = Key>) {
        self.keys.clear();
        keys.into_iter().for_each(|keys| self.keys.entry(keys.address()).or_default().push(keys));
        if self.custody.cleared.is_none() && !self.keys.is_empty() {
            let first = self.keys.keys().copied().collect();
            self.change_custody(|custody| custody.cleared = Some(first));
        }
    }

    pub fn take_records(&mut self) -> Vec<Record> {
        std::mem::take(&mut self.unwritten)
    }

    /// What a pruned journal must keep of the batches that are over.
    pub fn essentials(&self) -> Vec<Record> {
        [Record::Lease(self.lease), Record::Custody(self.custody.clone())]
            .into_iter()
            .chain(self.elections.to_record())
            .chain(self.stall.clone().map(Record::Stall))
            .collect()
    }

    pub fn finalized(&self) -> Height {
        self.finality.block.height
    }

    pub fn status(&self) -> SignerStatus {
        let keys = self.keys.values().flatten().map(|keys| (keys.address(), keys.public()));
        SignerStatus {
            chain_id: self.spec.id,
            finalized: self.finalized(),
            keys: keys.collect(),
            paused: self.paused(),
        }
    }

    /// The loaded validators that it does not sign for, with why.
    pub fn paused(&self) -> Vec<(Address, String)> {
        let pause = |validator: &Address| Some((*validator, self.pause_of(validator)?));
        self.keys.keys().filter_map(pause).collect()
    }

    /// Needs no lease: only a quorum's signatures can move the signer on.
    pub fn show_finalized(&mut self, block: &Block) -> Result<(), Refusal> {
        if block.header.height > self.finalized() {
            let finality = self.finality.advanced(&self.spec, block).map_err(|error| Invalid.because(error))?;
            // The other holders may have signed without this one.
            if self.holder().is_none()
                && let Justification::Commit { round, certificate } = block.justification.clone()
            {
                let height = block.header.height;
                let value = Some(finality.block.hash);
                let ballot = Ballot::Tendermint { height, round, step: Step::Precommit, value };
                self.examine(&Sighting::Votes(Aggregate { ballot, certificate }));
            }
            self.record(Record::Finalized(finality));
        }
        Ok(())
    }

    pub fn sign(&mut self, lease: u64, request: SignRequest, now: Timestamp) -> Result<Signed, Refusal> {
        self.grant(lease, request, now).map(Grant::finish)
    }

    pub(crate) fn grant(&mut self, lease: u64, request: SignRequest, now: Timestamp) -> Result<Grant, Refusal> {
        self.any_key().map(Key::whole).transpose()?;
        self.admit(lease, &request, now)?;
        let chain_id = self.spec.id;
        let sign = |key: &Key, message: &[u8]| Ok(key.whole()?.signing.sign(message));
        let signed = match request {
            SignRequest::Seed { validator, height, parent_seed } => {
                let (_, key) = self.elected(validator, height)?;
                let (seed, proof) = key.whole()?.signing.prove(&seed_input(&chain_id, height, &parent_seed));
                Signed::Seed(seed, proof)
            }
            SignRequest::MicroHeader { validator, header, parent_seed } => {
                Signed::Signature(self.grant_micro_header(validator, &header, &parent_seed, sign)?)
            }
            SignRequest::Proposal { validator, proposal, parent_seed, opening } => {
                Signed::Signature(self.grant_proposal(validator, proposal, &parent_seed, opening, sign)?)
            }
            SignRequest::Vote { validators, vote } => {
                let ballot = vote.ballot;
                self.grant_vote(&validators, vote)?;
                let vote = self.vote(&validators, ballot).ok_or_else(|| Invalid.because("nobody is to vote"))?;
                return Ok(Grant::Vote(Box::new(vote)));
            }
            SignRequest::Cluster(cluster) => {
                let message = cluster.signed_message(&chain_id);
                let keys = self.grant_cluster(&cluster)?;
                let signatures = keys.iter().map(|key| sign(key, &message)).collect::<Result<_, Refusal>>()?;
                Signed::Cluster(Box::new(ClusterRecord { cluster, signatures }))
            }
            SignRequest::Signal { validator, signing_key, nonce, signal } => {
                let key = self.signalling(validator, signing_key)?.whole()?;
                let operation = Operation::Signal { validator, signal };
                let unsigned = UnsignedTransaction::new(&chain_id, signing_key, nonce, Amount::ZERO, operation);
                Signed::Transaction(Box::new(unsigned.sign(&chain_id, &key.signing)))
            }
        };
        Ok(Grant::Signed(signed))
    }

    /// The checks that every kind of request must pass.
    pub(crate) fn admit(&mut self, lease: u64, request: &SignRequest, now: Timestamp) -> Result<(), Refusal> {
        self.renew_lease(lease, now)?;
        if let Some(reason) = request.validators().iter().find_map(|validator| self.pause_of(validator)) {
            return Err(Paused.because(reason));
        }
        check_bounds(&self.spec.params, &self.finality, request, now)
    }

    /// A holder has no signature to journal, so its `sign` gives [`Signature::ZERO`].
    pub(crate) fn grant_micro_header(
        &mut self,
        validator: Address,
        header: &Header,
        parent_seed: &Seed,
        sign: impl Fn(&Key, &[u8]) -> Result<Signature, Refusal>,
    ) -> Result<Signature, Refusal> {
        let height = header.height;
        let seed = header.seed;
        let header_hash = header.hash();
        let (_, key) = self.elected(validator, height)?;
        if !matches!(header.kind, HeaderKind::Micro { .. }) || self.spec.params.is_macro(height) {
            return Err(Invalid.because("it is not a micro header at the height of a micro block"));
        }
        self.check_seed(&key, header, parent_seed)?;
        let earlier = self.batch.check_micro_header(validator, height, seed, header_hash)?;
        if let Some(signature) = earlier.filter(|signature| *signature != Signature::ZERO) {
            return Ok(signature);
        }
        let signature = sign(&key, &header.signed_message(&self.spec.id))?;
        if earlier.is_none() {
            self.record(Record::MicroHeader { validator, height, seed, header_hash, signature });
        }
        Ok(signature)
    }

    /// `sign` is as for a micro header.
    pub(crate) fn grant_proposal(
        &mut self,
        validator: Address,
        proposal: Proposal,
        parent_seed: &Seed,
        opening: Vec<Aggregate>,
        sign: impl Fn(&Key, &[u8]) -> Result<Signature, Refusal>,
    ) -> Result<Signature, Refusal> {
        let header = &proposal.header;
        let (_, key) = self.elected(validator, header.height)?;
        if header.macro_fields().is_none() || !self.spec.params.is_macro(header.height) {
            return Err(Invalid.because("it is not a macro header at the height of a macro block"));
        }
        // A block that is proposed again keeps the seed of its first proposer.
        if proposal.valid.is_none() {
            self.check_seed(&key, header, parent_seed)?;
        }
        let message = proposal.signed_message(&self.spec.id);
        match self.batch.check_proposal(validator, &proposal)? {
            Some(signature) if signature != Signature::ZERO => return Ok(signature),
            Some(_) => return sign(&key, &message),
            None => self.batch.check_room_for_proposal(&self.spec.params, &proposal)?,
        }
        let opening = self.batch.opening_to_keep(proposal.round, opening);
        let signature = sign(&key, &message)?;
        self.record(Record::Proposal { validator, signed: Box::new(SignedProposal { proposal, signature }), opening });
        Ok(signature)
    }

    pub(crate) fn grant_vote(&mut self, validators: &[Address], vote: VoteRequest) -> Result<(), Refusal> {
        let ballot = vote.ballot;
        if validators.is_empty() || validators.iter().collect::<BTreeSet<_>>().len() < validators.len() {
            return Err(Invalid.because("name each validator that is to vote, once"));
        }
        let mut first_time = Vec::new();
        for &validator in validators {
            self.elected(validator, ballot.height())?;
            if !self.spec.is_open_ballot(self.finalized(), &ballot) {
                return Err(Invalid.because("skip votes are for micro blocks, and Tendermint votes for macro blocks"));
            }
            if self.batch.check_vote(validator, &ballot)? {
                first_time.push(validator);
            }
        }
        if !first_time.is_empty() {
            self.check_lock(&ballot, vote.lock.as_deref())?;
            if let Some(record) = self.batch.vote_record(first_time, vote) {
                self.record(record);
            }
        }
        Ok(())
    }

    /// Returns the keys that are to sign it.
    pub(crate) fn grant_cluster(&mut self, cluster: &Cluster) -> Result<Vec<Key>, Refusal> {
        cluster.flaw().map_or(Ok(()), |flaw| Err(Invalid.because(flaw)))?;
        self.batch.room.check(Share::ClusterRecords)?;
        let key = |validator: &Address| Ok(self.elected(*validator, cluster.finalized.next())?.1);
        let keys = cluster.validators.iter().map(key).collect::<Result<_, Refusal>>()?;
        self.record(Record::Cluster { validators: cluster.validators.clone(), id: cluster.id() });
        Ok(keys)
    }

    pub(crate) fn signalling(&self, validator: Address, signing_key: PublicKey) -> Result<&Key, Refusal> {
        let key = self.keys.get(&validator).into_iter().flatten().find(|key| key.public().signing == signing_key);
        key.ok_or_else(|| UnknownValidator.because(format!("no such signing key is loaded for {validator}")))
    }

    /// All are whole, or all are one holder's shares.
    pub(crate) fn any_key(&self) -> Option<&Key> {
        self.keys.values().flatten().next()
    }

    /// `None` for a signer with no share.
    pub(crate) fn holder(&self) -> Option<Holder> {
        self.any_key()?.holder()
    }

    /// A precommit for a block must bring that block and its prevotes, which a successor will need.
    fn check_lock(&self, ballot: &Ballot, lock: Option<&Lock>) -> Result<(), Refusal> {
        let &Ballot::Tendermint { height, round, step: Step::Precommit, value: value @ Some(_) } = ballot else {
            return lock.map_or(Ok(()), |_| Err(Invalid.because("only a precommit for a block takes a lock")));
        };
        let prevote = Ballot::Tendermint { height, round, step: Step::Prevote, value };
        let lock = lock
            .filter(|lock| {
                lock.polka.aggregate(&lock.header).ballot == prevote && lock.body.hash() == lock.header.body_hash
            })
            .ok_or_else(|| {
                Invalid.because("a precommit for a block needs that block and its prevotes of this round")
            })?;
        let checked =
            self.finality.validators.verify(&self.spec.id, &prevote, &lock.polka.prevotes, self.spec.params.quorum());
        checked.map_err(|error| Invalid.because(format!("the lock's prevotes fail: {error}")))
    }

    /// The journal's key includes the seed, so a made-up seed must not earn a second signature.
    fn check_seed(&self, key: &Key, header: &Header, parent_seed: &Seed) -> Result<(), Refusal> {
        let input = seed_input(&self.spec.id, header.height, parent_seed);
        match header.seed_proof().and_then(|proof| key.public().signing.proven_seed(&input, proof)) {
            Some(seed) if seed == header.seed => Ok(()),
            _ => Err(Invalid.because("the header's seed is not this validator's VRF output for the parent seed")),
        }
    }

    /// The vote of those of `validators` whose keys are loaded, if there are any.
    pub(crate) fn vote<'a>(
        &self,
        validators: impl IntoIterator<Item = &'a Address>,
        ballot: Ballot,
    ) -> Option<UnsignedVote> {
        let elected = validators.into_iter().filter_map(|validator| self.elected(*validator, ballot.height()).ok());
        let (indices, keys): (Vec<_>, Vec<_>) =
            elected.filter_map(|(index, key)| Some((index, key.whole().ok()?.clone()))).unzip();
        let signers = BitSet::of(self.finality.validators.width(), indices);
        (!keys.is_empty()).then_some(UnsignedVote { chain_id: self.spec.id, ballot, signers, keys })
    }

    /// The validator's position and the keys that it was elected with, if `height` is in the open batch.
    pub(crate) fn elected(&self, validator: Address, height: Height) -> Result<(u16, Key), Refusal> {
        if !self.spec.is_open(self.finalized(), height) {
            let last = self.finalized();
            return Err(OutsideBatch.because(format!(
                "height {height} is not in the batch after macro block {last}, the last one verified"
            )));
        }
        let found = self.finality.validators.find(&validator).and_then(|(index, member)| {
            let keys = self.keys.get(&validator)?.iter().find(|keys| keys.public() == member.keys)?;
            Some((index, keys.clone()))
        });
        found.ok_or_else(|| UnknownValidator.because(format!("{validator} holds no slot with any key that is loaded")))
    }

    pub(crate) fn record(&mut self, record: Record) {
        self.apply(&record);
        self.unwritten.push(record);
    }

    fn apply(&mut self, record: &Record) {
        self.batch.apply(record);
        match record {
            Record::Finalized(finality) => {
                let open_epoch = self.spec.params.epoch_of(finality.block.height.next());
                self.elections.insert(open_epoch.previous(), finality.election_hash);
                self.finality = finality.clone();
                self.stall.take_if(|stall| stall.block.height < finality.block.height);
            }
            Record::Elections(elections) => {
                elections.iter().for_each(|(epoch, hash)| self.elections.insert(*epoch, *hash))
            }
            Record::Lease(lease) => self.lease = *lease,
            Record::Custody(custody) => self.custody = custody.clone(),
            Record::Stall(stall) => self.stall = Some(stall.clone()),
            _ => {}
        }
    }
}
