//! Runs a client against servers that are functions.

use std::sync::LazyLock;

use albatross_light::client::{Client, Failure, Finding, Report, Request, Start, Step, Subject, Trouble};
use albatross_light::{Answer, Question, Update};
use albatross_testkit::{Network, account};
use albatross_types::{Amount, Timestamp};
use albatross_zk::Verifier;

use crate::server::Server;

pub static NETWORK: LazyLock<Network> = LazyLock::new(Network::default);
/// It takes seconds to derive.
pub static VERIFIER: LazyLock<Verifier> = LazyLock::new(Verifier::derive);

pub type Behaviour<'a> = Box<dyn Fn(&Question) -> Result<Answer, String> + 'a>;

pub struct Bench {
    pub client: Client,
    /// The server of each question so far.
    pub asked: Vec<usize>,
}

pub fn chain() -> Server<'static> {
    Server::new(&NETWORK)
}

pub fn honest<'a>(server: &'a Server) -> Behaviour<'a> {
    Box::new(|question| Ok(server.answer(question)))
}

pub fn lying<'a>(server: &'a Server, change: impl Fn(&mut Update) + 'a) -> Behaviour<'a> {
    Box::new(move |question| {
        let mut answer = server.answer(question);
        if let Answer::Update(update) = &mut answer {
            change(update);
        }
        Ok(answer)
    })
}

pub fn silent() -> Behaviour<'static> {
    Box::new(|_| Err("timed out".into()))
}

pub fn payee(head: bool) -> Request {
    Request { subject: Some(Subject::Account(account(1))), head }
}

pub const HEAD: Request = Request { subject: None, head: true };

pub fn balance(report: &Report) -> Amount {
    let Finding::Account { account: Some(account), .. } = report.finding else { panic!("{report:?}") };
    account.balance
}

/// What a new client says of its only server, which must be caught lying.
#[track_caller]
pub fn lie_of(server: Behaviour, request: Request, now: Timestamp) -> String {
    Bench::new(1).lie_of(server, request, now)
}

impl Bench {
    pub fn new(servers: usize) -> Self {
        Self::starting(&NETWORK, Start::Genesis, servers)
    }

    pub fn starting(network: &Network, start: Start, servers: usize) -> Self {
        let names = (0..servers).map(|index| format!("server{index}")).collect();
        Self { client: Client::new(&network.genesis, start, names).unwrap(), asked: Vec::new() }
    }

    pub fn run(&mut self, servers: &[Behaviour], request: Request, now: Timestamp) -> Result<Report, Failure> {
        self.client.request(request);
        self.go_on(servers, now)
    }

    pub fn go_on(&mut self, servers: &[Behaviour], now: Timestamp) -> Result<Report, Failure> {
        for _ in 0..100 {
            match self.client.poll(now) {
                Step::Ask(ask) => {
                    self.asked.push(ask.server);
                    let message = servers[ask.server](&ask.question).map(|answer| answer.to_message());
                    let answer = message.map(|bytes| (Answer::from_message(&bytes).unwrap(), bytes.len()));
                    self.client.handle_answer(&ask, answer, now);
                }
                Step::NeedVerifier => self.client.handle_verifier(Ok(&VERIFIER)),
                Step::Wait(_) => {}
                Step::Done(report) => return Ok(*report),
                Step::Failed(failure) => return Err(failure),
            }
        }
        panic!("the client never gives up")
    }

    /// Asks the only server, at the time of its head.
    #[track_caller]
    pub fn ask(&mut self, server: &Server, request: Request) -> Report {
        self.run(&[honest(server)], request, server.time()).unwrap()
    }

    #[track_caller]
    pub fn lie_of(&mut self, server: Behaviour, request: Request, now: Timestamp) -> String {
        let failure = self.run(&[server], request, now).unwrap_err();
        let Failure::NoServer(troubles) = &failure else { panic!("{failure}") };
        let [(_, Trouble::Lied(fault))] = &troubles[..] else { panic!("{failure}") };
        assert!(failure.is_lasting() && failure.to_string().contains(&format!("server0 lied: {fault}")));
        fault.to_string()
    }

    pub fn notices(&mut self) -> String {
        self.client.take_notices().iter().map(|notice| format!("{notice}\n")).collect()
    }
}

#[track_caller]
pub fn assert_says(text: impl AsRef<str>, part: &str) {
    assert!(text.as_ref().contains(part), "expected {part:?} in {:?}", text.as_ref());
}
