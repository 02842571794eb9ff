//! A signer with a real journal, driven as its actor drives it.

use std::sync::Arc;

use albatross_consensus::tendermint::{Lock, VoteRequest};
use albatross_consensus::{Finality, Tip};
use albatross_keystore::ValidatorSecrets;
use albatross_messages::{Lease, Refusal, RefusalKind, SignRequest, Signed};
use albatross_signer::{Journal, OfflineJournal, Signer};
use albatross_testkit::{Identity, Network};
use albatross_types::*;
use tempfile::TempDir;

pub const START: Timestamp = Timestamp(1_700_000_000_000);
/// The first macro block.
pub const MACRO: Height = Height(4);

pub struct Bench<'a> {
    pub network: &'a Network,
    pub signer: Signer,
    pub lease: u64,
    pub now: Timestamp,
    pub journal: Journal,
    pub folder: TempDir,
}

impl<'a> Bench<'a> {
    /// Holds the first lease, and the keys of every identity.
    pub fn new(network: &'a Network) -> Self {
        let folder = TempDir::new().unwrap();
        Journal::create(folder.path(), network.spec.id).unwrap();
        let mut bench = Self::open(network, folder, 0, START);
        bench.take_over();
        bench
    }

    pub fn open(network: &'a Network, folder: TempDir, lease: u64, now: Timestamp) -> Self {
        let (journal, records) = Journal::open(folder.path(), network.spec.id).unwrap();
        let mut signer = Signer::new(network.spec, Finality::genesis(&network.genesis), &records);
        signer.set_keys((0..network.identities.len()).map(secrets));
        Self { network, signer, lease, now, journal, folder }
    }

    /// With a new lease, since a restart ends the old one.
    pub fn restart(self) -> Self {
        self.offline(|_| ())
    }

    /// Restarts, and lets the operator work on the journal meanwhile.
    pub fn offline(self, work: impl FnOnce(&mut OfflineJournal)) -> Self {
        drop(self.journal);
        work(&mut OfflineJournal::open(self.folder.path(), &self.network.genesis).unwrap());
        let mut bench = Self::open(self.network, self.folder, self.lease, self.now);
        bench.take_over();
        bench
    }

    /// Restarts with the operator's word, for every identity, that `block` is the last final one.
    pub fn stalled_at(self, block: BlockId) -> Self {
        let everyone = self.network.identities.iter().map(|identity| identity.address).collect();
        self.offline(|journal| journal.confirm_stall(block, everyone, false).unwrap())
    }

    pub fn stalled_at_genesis(self) -> Self {
        let genesis = self.network.start().tip.id();
        self.stalled_at(genesis)
    }

    /// Lets the lease run out and takes the next one.
    pub fn take_over(&mut self) -> Lease {
        self.now = self.now + self.network.spec.params.lease_term();
        let lease = self.signer.acquire_lease(self.now).unwrap();
        self.journal.write(&mut self.signer).unwrap();
        self.lease = lease.number;
        lease
    }

    pub fn sign(&mut self, request: SignRequest) -> Result<Signed, Refusal> {
        let answer = self.signer.sign(self.lease, request, self.now);
        self.journal.write(&mut self.signer).unwrap();
        answer
    }

    /// Also checks that the refusal left nothing to write.
    #[track_caller]
    pub fn refusal(&mut self, request: SignRequest) -> RefusalKind {
        let refusal = self.signer.sign(self.lease, request, self.now).unwrap_err();
        assert_eq!(self.signer.take_records(), []);
        refusal.kind
    }

    /// With the keys unloaded: a test block bears precommits that this journal lacks.
    pub fn show(&mut self, block: &Block) -> Result<(), RefusalKind> {
        self.signer.set_keys([]);
        let answer = self.signer.show_finalized(block);
        self.signer.set_keys((0..self.network.identities.len()).map(secrets));
        self.journal.write(&mut self.signer).unwrap();
        answer.map_err(|refusal| refusal.kind)
    }

    pub fn journal_bytes(&self) -> Vec<u8> {
        std::fs::read(Journal::path(self.folder.path())).unwrap()
    }
}

pub fn secrets(number: usize) -> Arc<ValidatorSecrets> {
    let Identity { address, signing, voting, .. } = Identity::new(number);
    Arc::new(ValidatorSecrets { address, signing, voting })
}

pub fn micro(parent: &Tip, block: &Block) -> SignRequest {
    let validator = parent.producer_of(&block.header).address;
    SignRequest::MicroHeader { validator, header: block.header.clone(), parent_seed: parent.header.seed }
}

pub fn propose(parent: &Tip, proposal: &Proposal) -> SignRequest {
    let validator = parent.proposer(proposal.round).address;
    SignRequest::Proposal { validator, proposal: proposal.clone(), parent_seed: parent.header.seed, opening: vec![] }
}

pub fn ballot(round: u32, step: Step, value: Option<Hash>) -> Ballot {
    Ballot::Tendermint { height: MACRO, round: Round(round), step, value }
}

/// The first identity's vote.
pub fn vote(network: &Network, ballot: Ballot) -> SignRequest {
    vote_with(network, VoteRequest { ballot, lock: None, opening: vec![] })
}

pub fn vote_with(network: &Network, vote: VoteRequest) -> SignRequest {
    SignRequest::Vote { validators: vec![network.identities[0].address], vote }
}

/// The proposal's block with everyone's prevotes in its round.
pub fn lock_on(network: &Network, parent: &Tip, proposal: &Proposal) -> Lock {
    let Proposal { header, body, round, .. } = proposal.clone();
    let prevotes = network.unanimous(&parent.validators, ballot(round.0, Step::Prevote, Some(header.hash())));
    Lock { header, body, polka: Polka { round, prevotes } }
}

pub fn precommit(network: &Network, proposal: &Proposal, lock: Lock) -> SignRequest {
    let ballot = ballot(proposal.round.0, Step::Precommit, Some(proposal.header.hash()));
    vote_with(network, VoteRequest { ballot, lock: Some(Box::new(lock)), opening: vec![] })
}
