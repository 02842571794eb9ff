//! Duties with a stand-in for the signer's lease. Each test answers the other tasks itself.

use albatross_consensus::tendermint::{Memory, VoteRequest};
use albatross_consensus::{ChainView, Tip};
use albatross_messages::{Lease, SignerStatus};
use albatross_proposer::{CallError, Done, Duties, Policy, Task};
use albatross_testkit::Network;
use albatross_types::*;

pub struct Bench<'a> {
    pub network: &'a Network,
    pub duties: Duties,
    pub view: ChainView,
    pub now: Timestamp,
    /// What the signer grants next, or why it will not.
    pub lease: Result<Lease, CallError>,
    deadline: Option<Timestamp>,
}

impl<'a> Bench<'a> {
    /// Has one peer, and the keys of the members at the positions `ours`. The time is that of `head`.
    pub fn new(network: &'a Network, head: &Tip, ours: impl IntoIterator<Item = u16>) -> Self {
        Self::with_policy(network, head, ours, Policy::default())
    }

    pub fn with_policy(network: &'a Network, head: &Tip, ours: impl IntoIterator<Item = u16>, policy: Policy) -> Self {
        let view = view(network, head);
        let mut duties = Duties::new(network.spec, policy);
        let members = ours.into_iter().map(|at| &head.validators.members()[usize::from(at)]);
        let keys = members.map(|member| (member.address, member.keys)).collect();
        let status =
            SignerStatus { paused: Vec::new(), chain_id: network.spec.id, finalized: view.finalized.height, keys };
        duties.handle_peers(1);
        let lease = Ok(Lease { number: 1, status, memory: Memory::default() });
        Self { network, duties, view, now: head.header.timestamp, lease, deadline: None }
    }

    pub fn granted(&mut self) -> &mut Lease {
        self.lease.as_mut().unwrap()
    }

    /// The tasks that are due now, apart from those of the lease.
    pub fn poll(&mut self) -> Vec<Task> {
        self.duties.handle_view(Some(self.view.clone()));
        let mut tasks = Vec::new();
        loop {
            let agenda = self.duties.poll(self.now);
            self.deadline = agenda.deadline;
            let mut answer = None;
            for task in agenda.tasks {
                match task {
                    Task::AcquireLease => answer = Some(Done::Acquired(self.lease.clone().map(Box::new))),
                    Task::RenewLease(number) => {
                        answer = Some(Done::Renewed(number, self.lease.clone().map(|lease| lease.status)));
                    }
                    task => tasks.push(task),
                }
            }
            let Some(done) = answer else { return tasks };
            self.done(done);
        }
    }

    pub fn done(&mut self, done: Done) {
        self.duties.handle_done(done, self.now);
    }

    /// Wakes only at the deadlines that the duties ask for, and stops at the first tasks or after `limit`.
    pub fn wait(&mut self, limit: u64) -> Vec<Task> {
        let end = self.now + Millis(limit);
        loop {
            let tasks = self.poll();
            if !tasks.is_empty() {
                return tasks;
            }
            let Some(deadline) = self.deadline.filter(|deadline| *deadline <= end) else {
                self.now = end;
                return tasks;
            };
            assert!(deadline > self.now, "a deadline that has passed would spin the actor");
            self.now = deadline;
        }
    }

    /// Waits for a task that `pick` takes, and leaves all others unanswered.
    #[track_caller]
    pub fn wait_for<T>(&mut self, pick: impl Fn(Task) -> Option<T>) -> T {
        let end = self.now + Millis(60_000);
        while self.now < end {
            if let Some(picked) = self.wait(end.since(self.now).0).into_iter().find_map(&pick) {
                return picked;
            }
        }
        panic!("the task never came");
    }

    /// Waits for the next request for a vote, and signs it.
    #[track_caller]
    pub fn sign_next_vote(&mut self) -> (VoteRequest, Vec<Aggregate>) {
        let (validators, vote) = self.wait_for(|task| match task {
            Task::SignVote { validators, vote, .. } => Some((validators, vote)),
            _ => None,
        });
        let positions = validators.iter().map(|address| self.view.validators.find(address).unwrap().0);
        let votes = self.votes(vote.ballot, positions);
        self.done(Done::Voted(vote.ballot, Ok(votes.clone())));
        (vote, vec![votes])
    }

    #[track_caller]
    pub fn next_sent_votes(&mut self) -> Vec<Aggregate> {
        self.wait_for(|task| match task {
            Task::SendVotes(votes) => Some(votes),
            _ => None,
        })
    }

    #[track_caller]
    pub fn next_gossiped_votes(&mut self) -> Vec<Aggregate> {
        self.wait_for(|task| match task {
            Task::GossipVotes(votes) => Some(votes),
            _ => None,
        })
    }

    pub fn votes(&self, ballot: Ballot, signers: impl IntoIterator<Item = u16>) -> Aggregate {
        self.network.votes(&self.view.validators, ballot, signers)
    }
}

/// The view of a chain that ends in `head` and has no skip block.
pub fn view(network: &Network, head: &Tip) -> ChainView {
    let params = &network.spec.params;
    let micro_next = !params.is_macro(head.next_height());
    ChainView {
        finalized: BlockId { height: params.last_macro(head.header.height), hash: Hash::ZERO },
        next_owner: micro_next.then(|| head.validators.owner(head.micro_owner()).address),
        skip_ballots: Vec::from_iter(micro_next.then(|| head.skip_ballot())),
        ..albatross_testkit::view(head, head)
    }
}

/// The position of the member that owns the micro block after `tip`.
pub fn owner(tip: &Tip) -> u16 {
    tip.validators.find(&tip.validators.owner(tip.micro_owner()).address).unwrap().0
}

pub fn produces(tasks: &[Task]) -> bool {
    matches!(tasks, [Task::ProduceMicro { .. }])
}

pub fn lost() -> CallError {
    CallError::Failed("the connection was lost".into())
}
