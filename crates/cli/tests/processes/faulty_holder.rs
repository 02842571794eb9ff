//! What one lying holder can make of a proposer. The holders are real processes, and the test asks as the duties would.

use std::fs;
use std::time::Duration;

use albatross_consensus::tendermint::{Lock, VoteRequest};
use albatross_keystore::ShareFile;
use albatross_messages::{Lease, RefusalKind, SignRequest, Signed};
use albatross_proposer::{CallError, Holders, Signers};
use albatross_runtime::grpc::{Dialer, Remote};
use albatross_signer::Journal;
use albatross_testkit::{Network, short_params};
use albatross_threshold::Shape;
use albatross_threshold::ceremony::split;
use albatross_types::{Ballot, Height, Millis, Params, PeerKey, Polka, Reach, Round, Step, Timestamp};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::harness::*;

/// The place of the faulty holder.
const FAULTY: usize = 3;

struct Rig {
    network: Network,
    runtime: Runtime,
    _holders: Vec<Running>,
    ports: Ports,
    _folder: TempDir,
}

/// It has a tap of its own before each holder.
struct Proposer<'a> {
    rig: &'a Rig,
    signers: Signers,
    taps: Vec<Tap>,
}

impl Rig {
    fn start() -> Self {
        let network = Network::new(3, Params { skip_timeout: Millis(8_000), ..short_params() });
        let (folder, ports) = (TempDir::new().unwrap(), Ports::take());
        fs::write(folder.path().join("genesis.toml"), toml::to_string(&network.genesis).unwrap()).unwrap();
        let shares =
            network.identities.iter().flat_map(|it| split(it.address, &it.signing, &it.voting, Shape::DEFAULT));
        let shares: Vec<_> = shares.collect();
        let holders = Shape::DEFAULT.holders().zip((ports.first..).step_by(2)).map(|(holder, port)| {
            let home = folder.path().join(port.to_string());
            for share in shares.iter().filter(|share| share.holder() == holder) {
                ShareFile::new(share, None).create(&ShareFile::path_in(&home.join("keys"), share.sharing())).unwrap();
            }
            Journal::create(&home.join("data"), network.spec.id).unwrap();
            let config = format!(
                "genesis = '../genesis.toml'\ndata_dir = 'data'\nkeys_dir = 'keys'\nadmin.listen = '127.0.0.1:{}'\n\
                 grpc = {{ listen = '127.0.0.1:{port}', transport = 'plaintext' }}",
                port + 1
            );
            fs::write(home.join("signer.toml"), config).unwrap();
            let process = Running::start(&mut albatross(&home, "signer --config signer.toml"), &home.join("log"));
            wait_until("a holder", || {
                run(&home, &format!("probe http://127.0.0.1:{}/readyz", port + 1)).code == Some(0)
            });
            process
        });
        Self { _holders: holders.collect(), network, runtime: runtime(), ports, _folder: folder }
    }

    fn proposer(&self) -> Proposer<'_> {
        let taps: Vec<_> = (0..4).map(|at| Tap::to(([127, 0, 0, 1], self.ports.first + 2 * at).into())).collect();
        let remotes: Vec<Remote> = taps.iter().map(|tap| tap.address.into()).collect();
        let _in_runtime = self.runtime.enter();
        // No macro block is made here, so the store is never asked.
        let store = Dialer(None).store(&remotes[0]);
        let holders = Holders::new(self.network.spec, Shape::DEFAULT, &remotes, &Dialer(None), store);
        Proposer { rig: self, signers: Signers::Threshold(holders), taps }
    }

    /// The proposers' calls go on meanwhile.
    fn wait_until(&self, what: &str, condition: impl Fn() -> bool) {
        wait_until(what, || {
            self.runtime.block_on(async { tokio::time::sleep(Duration::from_millis(20)).await });
            condition()
        });
    }

    fn ballot(&self, round: u32, step: Step, lock: Option<&Lock>) -> Ballot {
        let height = self.network.spec.params.next_macro(Height(0));
        Ballot::Tendermint { height, round: Round(round), step, value: lock.map(|lock| lock.header.hash()) }
    }

    fn lock(&self) -> Lock {
        let last_micro = self.network.spec.params.next_macro(Height(0)).previous();
        let (_, parent) = self.network.grow(&self.network.start(), last_micro.0);
        let proposal = self.network.proposal(&parent, 0, 0);
        let value = Some(proposal.header.hash());
        let prevote = Ballot::Tendermint { height: last_micro.next(), round: Round(0), step: Step::Prevote, value };
        let polka = Polka { round: Round(0), prevotes: self.network.unanimous(&parent.tip.validators, prevote) };
        Lock { header: proposal.header, body: proposal.body, polka }
    }
}

impl Proposer<'_> {
    fn lead(&self) -> Lease {
        wait_for("the leases", || self.rig.runtime.block_on(self.signers.acquire_lease()).ok())
    }

    /// With the fourth lease too.
    fn lead_all(&self) -> Lease {
        let lease = self.lead();
        wait_until("all four leases", || {
            self.rig.runtime.block_on(self.signers.renew_lease(lease.number)).unwrap();
            self.taps.iter().all(|tap| tap.state().reports > 2)
        });
        lease
    }

    fn vote(&self, lease: &Lease, ballot: Ballot, lock: Option<&Lock>) -> Result<Signed, CallError> {
        let vote = VoteRequest { ballot, lock: lock.cloned().map(Box::new), opening: Vec::new() };
        let request = SignRequest::Vote { validators: vec![self.rig.network.identities[0].address], vote };
        self.rig.runtime.block_on(self.signers.sign(lease.number, request))
    }
}

#[test]
fn a_successor_gets_the_lock_and_the_vote_from_one_honest_journal_and_ignores_a_forged_lock() {
    let rig = Rig::start();
    let lock = rig.lock();
    let precommit = rig.ballot(0, Step::Precommit, Some(&lock));
    let first = rig.proposer();
    first.taps[2].state().is_down = true;
    let Signed::Votes(votes) = first.vote(&first.lead(), precommit, Some(&lock)).unwrap() else { panic!() };

    let second = rig.proposer();
    second.taps[0].state().is_down = true;
    second.taps[FAULTY].state().forged_lock =
        Some(Lock { polka: Polka { round: Round(5), ..lock.polka.clone() }, ..lock.clone() });
    let memory = second.lead().memory;
    assert_eq!(memory.lock, Some(lock));
    assert!(memory.votes.iter().all(|repeated| *repeated == votes));
}

#[test]
fn a_renewal_that_is_held_back_does_not_let_an_old_term_use_a_new_lease() {
    let rig = Rig::start();
    let (old, new) = (rig.proposer(), rig.proposer());
    old.taps[2].state().is_down = true;
    let lease = old.lead();
    old.taps[FAULTY].state().holds_reports = true;
    let (signers, number) = (old.signers.clone(), lease.number);
    let renewal = rig.runtime.spawn(async move { signers.renew_lease(number).await });
    rig.wait_until("the honest answers", || [0, 1, FAULTY].iter().all(|at| old.taps[*at].state().reports == 1));

    new.taps[0].state().is_down = true;
    let number = new.lead().number;
    rig.runtime.block_on(new.signers.release_lease(number));
    old.taps[2].state().is_down = false;
    old.taps[FAULTY].state().holds_reports = false;
    rig.runtime.block_on(renewal).unwrap().unwrap();
    rig.wait_until("the new lease's first report", || old.taps[2].state().reports == 1);
    assert_eq!(old.taps[2].state().grants, 1);

    old.vote(&lease, rig.ballot(1, Step::Prevote, None), None).unwrap_err();
    assert_eq!(old.taps[2].state().rounds, 0);
}

#[test]
fn one_refusal_does_not_end_a_duty_at_once_and_two_do() {
    let rig = Rig::start();
    let proposer = rig.proposer();
    let lease = proposer.lead_all();
    let vote = |round| proposer.vote(&lease, rig.ballot(round, Step::Prevote, None), None);
    let is_conflict = |error| matches!(error, CallError::Refused(refusal) if refusal.kind == RefusalKind::Conflict);
    proposer.taps[FAULTY].state().refuses = true;
    proposer.taps[0].state().is_down = true;
    assert!(matches!(vote(0), Err(CallError::Failed(_))));
    proposer.taps[0].state().is_down = false;
    vote(0).unwrap();

    proposer.taps[0].state().is_down = true;
    wait_until("the vote to be given up", || vote(1).is_err_and(is_conflict));
    proposer.taps[0].state().refuses = true;
    assert!(vote(2).is_err_and(is_conflict));
}

#[test]
fn several_validators_sign_one_vote_and_one_record_past_a_holder_with_bad_shares() {
    let rig = Rig::start();
    let proposer = rig.proposer();
    let lease = proposer.lead_all();
    proposer.taps[..FAULTY].iter().for_each(|tap| tap.state().is_slow = true);
    proposer.taps[FAULTY].state().spoils_parts = true;
    proposer.taps[FAULTY].state().spoils_votes = true;
    let sign = |request| rig.runtime.block_on(proposer.signers.sign(lease.number, request)).unwrap();
    let tip = rig.network.start().tip;

    let reach = Reach { hidden: vec![PeerKey([1; 32])], ..Reach::default() };
    let cluster = rig.network.record(&tip, 0..3, reach, Timestamp(1)).cluster;
    let Signed::Cluster(record) = sign(SignRequest::Cluster(cluster.clone())) else { panic!() };
    let message = cluster.signed_message(&rig.network.spec.id);
    let signed = tip.validators.members().iter().zip(&record.signatures);
    assert_eq!(signed.filter(|(member, signature)| member.keys.signing.verify(&message, signature)).count(), 3);

    let ballot = rig.ballot(0, Step::Prevote, None);
    let vote = VoteRequest { ballot, lock: None, opening: Vec::new() };
    let expected = rig.network.votes(&tip.validators, ballot, 0..3);
    assert_eq!(sign(SignRequest::Vote { validators: cluster.validators, vote }), Signed::Votes(expected));
}
