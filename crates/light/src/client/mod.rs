//! Light nodes: every decision of one, without IO or a clock.
//!
//! The caller loops over [`Client::poll`] and does what each [`Step`] says. Nothing in a [`Report`] rests on a
//! server's word, except that it knows no such transaction.

mod chain;
mod notice;
mod proving;
mod recent;
mod report;
mod saved;
mod servers;
mod start;
mod update;

use std::collections::VecDeque;

use albatross_consensus::ChainSpec;
use albatross_types::{BlockId, Epoch, Genesis, Millis, Timestamp, Version};
use albatross_zk::Origin;

pub use chain::Chain;
pub use notice::{Failure, Notice, Trouble};
pub use recent::{SeenBlock, Standing};
pub use report::{Elected, Finding, Progress, Report, Request, Subject, Totals};
pub use servers::Server;
pub use start::Start;

use crate::{Answer, Follower, Question, check_trusted, origin};
use servers::Servers;
use start::Stage;

/// The pauses between passes over all servers. A request fails when they are used up.
const RETRIES: [Millis; 2] = [Millis(1_000), Millis(2_000)];
const MAX_NOTICES: usize = 64;

/// Follows one chain through servers that it does not trust.
pub struct Client {
    spec: ChainSpec,
    origin: Origin,
    trusted: Option<BlockId>,
    stage: Stage,
    chain: Chain,
    servers: Servers,
    request: Request,
    attempt: Attempt,
    /// What `poll` gives before it asks again.
    steps: VecDeque<Step>,
    /// Numbers the questions, so that a late answer to an abandoned one is not taken for a lie.
    serial: u64,
    totals: Totals,
    notices: VecDeque<Notice>,
    /// When the first question was put.
    started: Option<Timestamp>,
    /// When the verified chain last changed.
    moved: Option<Timestamp>,
}

/// The work on one request.
#[derive(Default)]
struct Attempt {
    retries: usize,
    is_catching_up: bool,
    /// The head cannot be verified, so the last macro block has to do.
    final_only: bool,
    /// What to report if no server does better.
    fallback: Option<Report>,
}

/// What the caller does next.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    /// Put the question, and call [`Client::handle_answer`].
    Ask(Ask),
    /// A recursive proof has arrived: call [`Client::handle_verifier`].
    NeedVerifier,
    Wait(Millis),
    /// The request is answered. Polling on repeats it after a pause, which follows the chain.
    Done(Box<Report>),
    /// Polling on tries again after a pause, which is of no use if the failure [is lasting](Failure::is_lasting).
    Failed(Failure),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ask {
    /// A position in the list that [`Client::new`] was given.
    pub server: usize,
    pub question: Question,
    serial: u64,
}

impl Client {
    /// How long the caller waits for an answer before it reports a failure.
    pub const TIMEOUT: Millis = Millis(10_000);

    /// `servers` are names for messages, in order of preference. The first request is [`Request::default`].
    pub fn new(genesis: &Genesis, start: Start, servers: Vec<String>) -> Result<Self, String> {
        let spec = ChainSpec::of(genesis);
        let (stage, trusted) = match start {
            Start::Genesis => (Stage::Following, None),
            Start::Proof => (Stage::Proof, None),
            Start::Trusted(id) => check_trusted(&spec.params, id).map(|()| (Stage::Election(id), Some(id)))?,
        };
        Ok(Self {
            spec,
            origin: origin(genesis),
            trusted,
            stage,
            chain: Chain::genesis(spec, genesis),
            servers: Servers::new(servers).ok_or("a light node needs at least one server")?,
            request: Request::default(),
            attempt: Attempt::default(),
            steps: VecDeque::new(),
            serial: 0,
            totals: Totals::default(),
            notices: VecDeque::new(),
            started: None,
            moved: None,
        })
    }

    /// Replaces the request. The answer to a question that is still out will be ignored.
    pub fn request(&mut self, request: Request) {
        self.request = request;
        self.serial += 1;
        self.steps.clear();
        self.start_over();
    }

    pub fn poll(&mut self, now: Timestamp) -> Step {
        self.started.get_or_insert(now);
        if let Some(step) = self.steps.pop_front() {
            return step;
        }
        let version = self.chain.finalized().header.version;
        if version > Version::LATEST {
            return Step::Failed(Failure::NeedsVersion(version));
        }
        let question = match &self.stage {
            Stage::Verifying { .. } => return Step::NeedVerifier,
            // Also a proof that is behind the saved progress is wanted, to be reported.
            Stage::Proof => Question::Proof { after: Epoch(0) },
            Stage::Election(id) => Follower::question_for(&self.spec.params, *id),
            Stage::Following => Question::Follow {
                finalized: self.chain.finalized().header.height,
                head: self.wants_head().then(|| self.chain.head().hash),
                query: self.request.subject.map(Subject::query),
            },
        };
        match self.servers.current() {
            Some(server) => Step::Ask(Ask { server, question, serial: self.serial }),
            None => {
                self.end_pass();
                self.poll(now)
            }
        }
    }

    /// Takes the answer with its size in bytes, or the reason why there is none.
    pub fn handle_answer(&mut self, ask: &Ask, answer: Result<(Answer, usize), String>, now: Timestamp) {
        self.totals.bytes += answer.as_ref().map_or(0, |(_, bytes)| *bytes as u64);
        if ask.serial != self.serial {
            return;
        }
        self.serial += 1;
        let outcome = match (answer.map(|(answer, _)| answer), &self.stage) {
            (answer, Stage::Proof) => return self.handle_proof(ask.server, answer),
            (Err(reason), _) => Err(Trouble::Silent(reason)),
            (Ok(Answer::Lacking), _) => Err(Trouble::Lacking),
            (Ok(Answer::Pruned { oldest }), _) => Err(Trouble::Pruned { oldest }),
            (Ok(Answer::Blocks(blocks)), &Stage::Election(id)) => self.handle_election(id, blocks),
            (Ok(Answer::Update(update)), Stage::Following) => self.handle_update(&update, now),
            (Ok(_), _) => Err(crate::Fault::unasked().into()),
        };
        if let Err(trouble) = outcome {
            let notice = self.servers.set_back(ask.server, trouble);
            notice.into_iter().for_each(|notice| self.note(notice));
        }
    }

    pub fn spec(&self) -> &ChainSpec {
        &self.spec
    }

    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    pub fn servers(&self) -> &[Server] {
        self.servers.all()
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// What the user should hear of, since the last call.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        self.notices.drain(..).collect()
    }

    /// An estimate from the clock and the pace so far. Absent unless a server has said that more elections follow.
    pub fn progress(&self, now: Timestamp) -> Option<Progress> {
        let (done, left) = self.chain.epochs_done_and_left(now).filter(|_| self.attempt.is_catching_up)?;
        let left = left.max(1);
        let spent = now.since(self.started?).0.saturating_mul(left);
        let time_left = Millis(spent.checked_div(self.totals.elections)?);
        Some(Progress { done, total: done.saturating_add(left), time_left })
    }

    fn wants_head(&self) -> bool {
        self.request.head && !self.attempt.final_only
    }

    /// Every server has been tried.
    fn end_pass(&mut self) {
        if matches!(self.stage, Stage::Proof) {
            self.give_up_proof();
        } else if let Some(report) = self.attempt.fallback.take() {
            let report = match report.finding {
                // A later server may have moved the chain on before it failed, and the caller reads both.
                Finding::Chain => {
                    let tip = if self.wants_head() { self.chain.head() } else { self.chain.finalized() };
                    let is_final = tip.hash == self.chain.finalized().hash;
                    Report::new(&self.spec.params, tip, is_final, Finding::Chain, true, self.totals)
                }
                _ => Report { totals: self.totals, ..report },
            };
            self.finish(Step::Done(Box::new(report)));
        } else if let Some(pause) = RETRIES.get(self.attempt.retries).filter(|_| !self.servers.have_all_lied()) {
            self.attempt.retries += 1;
            self.servers.forgive();
            self.steps.push_back(Step::Wait(*pause));
        } else {
            self.finish(Step::Failed(Failure::NoServer(self.servers.troubles())));
        }
    }

    fn finish(&mut self, result: Step) {
        let pause = Millis((self.spec.params.block_separation.0 / 2).clamp(200, 5_000));
        self.steps.extend([result, Step::Wait(pause)]);
        self.start_over();
    }

    fn start_over(&mut self) {
        self.attempt = Attempt::default();
        self.servers.forgive();
    }

    fn note(&mut self, notice: Notice) {
        if self.notices.len() == MAX_NOTICES {
            self.notices.pop_front();
        }
        self.notices.push_back(notice);
    }
}
