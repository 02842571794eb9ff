//! Questions, and the three that read their answers: the follower, the joiner and the light client.

use albatross_light::client::{Client, Finding, Request, Start, Step, Subject};
use albatross_light::{Anchor, Answer, Follower, Joiner, Query, Question, Reply};
use albatross_testkit::account;
use albatross_types::{Address, Epoch, Height, MountainRange, Timestamp};

use crate::fixture::Fixture;

/// The fixture's last macro block, which is an election block.
const FINAL: Height = Height(12);

pub(crate) fn run(fixture: &Fixture, bytes: &[u8]) {
    if let Ok(question) = Question::from_message(bytes) {
        assert_eq!(question.to_message(), bytes, "a question has two encodings");
        answer(fixture, &question);
    }
    if let Ok(answer) = Answer::from_message(bytes) {
        assert_eq!(answer.to_message(), bytes, "an answer has two encodings");
        follow(fixture, &answer);
        join(fixture, &answer);
        for mut client in clients(fixture) {
            report(fixture, &mut client, &answer);
        }
    }
}

/// Questions of each kind, and their answers.
pub(crate) fn samples(fixture: &Fixture) -> Vec<Vec<u8>> {
    let first_question = |mut client: Client| match client.poll(now(fixture)) {
        Step::Ask(ask) => ask.question,
        step => unreachable!("a client starts with a question, and not with {step:?}"),
    };
    let others = [
        Question::Follow { finalized: Height(0), head: None, query: Some(Query::Anchor) },
        Question::Blocks { first: Height(1), last: Height(4) },
        Question::Attestations(Epoch(1)),
    ];
    let joiner = joiner(fixture);
    let questions = clients(fixture).map(first_question).chain(others).chain(joiner.questions());
    let with_answer = |question: Question| [question.to_message(), answer(fixture, &question).to_message()];
    questions.flat_map(with_answer).collect()
}

fn answer(fixture: &Fixture, question: &Question) -> Answer {
    fixture.chain().snapshot().answer(fixture, question).expect("the history is whole")
}

fn follow(fixture: &Fixture, answer: &Answer) {
    let spec = &fixture.network.spec;
    let mut follower = Follower::genesis(&fixture.network.genesis);
    let (blocks, reply) = match answer {
        Answer::Update(update) => (&update.macro_blocks, update.reply.as_ref()),
        Answer::Blocks(blocks) => (blocks, None),
        _ => return,
    };
    let election = &fixture.node(FINAL).entry;
    for block in blocks {
        let _ = follower.advance(spec, block);
        if let Ok(trusting) = Follower::at_election(spec, election.id(), block.clone()) {
            assert_eq!(trusting.finality.validators, fixture.node(FINAL).tip().validators);
        }
    }
    assert_eq!(follower.finality.block, fixture.node(follower.height()).entry.id(), "it left the chain");
    if let Some(Reply::Anchor(history)) = reply {
        let is_taken = Joiner::new(Anchor { block: election.block.clone(), history: history.clone() }).is_ok();
        assert_eq!(is_taken, *history == joiner(fixture).anchor().history);
    }
}

/// The chunk is offered for every span. Honest ones fill in the rest, and the state must come out right.
fn join(fixture: &Fixture, answer: &Answer) {
    let Answer::State(chunk) = answer else { return };
    let mut joiner = joiner(fixture);
    let state = &fixture.node(FINAL).position.state;
    loop {
        let Some(Question::State { span, .. }) = joiner.questions().next() else { break };
        if joiner.add(&span, chunk.clone()).is_err() {
            assert_eq!(joiner.add(&span, state.trie().chunk(&span)), Ok(true));
        }
    }
    assert_eq!(joiner.state().map(|joined| joined.root()), Some(state.root()));
}

/// Gives the answer to each question of one request, and returns the finding if there is one.
fn report(fixture: &Fixture, client: &mut Client, answer: &Answer) -> Option<Finding> {
    // The second question follows an incomplete answer, or one that was only the trusted block.
    for _ in 0..3 {
        match client.poll(now(fixture)) {
            Step::Ask(ask) => client.handle_answer(&ask, Ok((answer.clone(), 0)), now(fixture)),
            Step::Done(report) => {
                let node = fixture.node(report.block.height);
                assert_eq!(report.block, node.entry.id(), "it reports a block of another chain");
                match &report.finding {
                    Finding::Account { address, account } => {
                        assert_eq!(account.unwrap_or_default(), node.position.state.account(address));
                    }
                    Finding::Transaction { transaction, .. } => {
                        assert!(node.entry.transactions.contains(&transaction.hash()));
                    }
                    _ => {}
                }
                return Some(report.finding);
            }
            _ => break,
        }
        let head = client.chain().head();
        assert_eq!(head.hash, fixture.node(head.header.height).hash(), "it left the chain");
    }
    None
}

/// When the head is new, so that no answer is stale.
fn now(fixture: &Fixture) -> Timestamp {
    fixture.head().tip().header.timestamp
}

fn clients(fixture: &Fixture) -> impl Iterator<Item = Client> {
    let request = |subject, head| (Start::Genesis, Request { subject: Some(subject), head });
    let cases = [
        request(Subject::Account(account(1)), true),
        request(Subject::Account(Address([7; 20])), false),
        request(Subject::Validator(fixture.network.identities[0].address), false),
        request(Subject::Transaction(fixture.node(Height(1)).entry.transactions[0]), true),
        (Start::Trusted(fixture.node(FINAL).entry.id()), Request::default()),
        (Start::Proof, Request::default()),
    ];
    cases.into_iter().map(|(start, request)| {
        let mut client = Client::new(&fixture.network.genesis, start, vec!["server".into()]).expect("it can start");
        client.request(request);
        client
    })
}

fn joiner(fixture: &Fixture) -> Joiner {
    let mut history = MountainRange::default();
    (0..FINAL.0).for_each(|height| history.push(fixture.node(Height(height)).hash()));
    Joiner::new(Anchor { block: fixture.node(FINAL).entry.block.clone(), history }).expect("it is the block's history")
}

/// Samples that every reader refused at once would leave the checks behind that unfuzzed.
#[test]
fn the_samples_lead_to_each_kind_of_proved_finding() {
    albatross_crypto::with_stand_in_signatures(|| {
        let fixture = Fixture::new();
        let answers = samples(&fixture).into_iter().filter_map(|bytes| Answer::from_message(&bytes).ok());
        let findings: Vec<_> = answers
            .flat_map(|answer| {
                clients(&fixture).filter_map(|mut client| report(&fixture, &mut client, &answer)).collect::<Vec<_>>()
            })
            .collect();
        let has = |is_wanted: fn(&Finding) -> bool| findings.iter().any(is_wanted);
        assert!(has(|finding| matches!(finding, Finding::Account { account: Some(_), .. })));
        assert!(has(|finding| matches!(finding, Finding::Account { account: None, .. })));
        assert!(has(|finding| matches!(finding, Finding::Validator { entry: Some(_), .. })));
        assert!(has(|finding| matches!(finding, Finding::Transaction { .. })));
    });
}
