//! A short chain with a block of each kind, and valid messages for it.

use std::sync::Arc;

use albatross_chain::{Chain, Entry, History, HistoryError, Node, Options};
use albatross_consensus::Finality;
use albatross_disk::frame;
use albatross_signer::Record;
use albatross_testkit::{Network, account, key};
use albatross_types::*;

use crate::{Target, light, proofs};

/// One election, and one block more.
const LENGTH: usize = 13;

pub(crate) struct Fixture {
    pub network: Network,
    pub now: Timestamp,
    /// By height.
    nodes: Vec<Arc<Node>>,
}

impl Fixture {
    pub fn new() -> Self {
        let network = Network::default();
        let mut nodes = vec![Arc::new(Node::genesis(&network.genesis))];
        for height in 1..=LENGTH {
            let parent = &nodes[height - 1];
            let block = match height {
                1 => network.micro(&parent.position, &[network.transfer(1, 2, 5, 0, 1)]),
                2 => network.skip(&parent.position),
                _ => network.next(&parent.position),
            };
            let executed = network.execute(&parent.position, &block);
            nodes.push(Arc::new(parent.child(block, executed)));
        }
        Self { now: nodes[LENGTH].tip().header.timestamp + Millis(60_000), network, nodes }
    }

    pub fn head(&self) -> &Node {
        &self.nodes[LENGTH]
    }

    /// Panics past the head, where only a forgery leads.
    pub fn node(&self, height: Height) -> &Node {
        &self.nodes[height.0 as usize]
    }

    pub fn chain(&self) -> Chain {
        self.chain_at(LENGTH)
    }

    pub fn chain_at_genesis(&self) -> Chain {
        self.chain_at(0)
    }

    pub fn chain_before(&self, header: &Header) -> Chain {
        self.chain_at(header.height.previous().0.min(LENGTH as u64) as usize)
    }

    pub fn samples(&self, target: Target) -> Vec<Vec<u8>> {
        let network = &self.network;
        let head = &self.head().position;
        let blocks: Vec<Block> = self.nodes[1..].iter().map(|node| node.entry.block.clone()).collect();
        let proposals = [0, 1].map(|delay| {
            network.sign_proposal(self.nodes[11].tip(), network.proposal(&self.nodes[11].position, 0, delay))
        });
        let prevote = |value| Ballot::Tendermint { height: Height(16), round: Round(0), step: Step::Prevote, value };
        let votes = [(prevote(None), 0..2), (prevote(Some(Hash::ZERO)), 1..3), (head.tip.skip_ballot(), 0..4)];
        let votes = votes.map(|(ballot, signers)| network.votes(&head.tip.validators, ballot, signers));
        let double_vote = Evidence::DoubleVote {
            accused: head.tip.validators.members()[1].address,
            votes: Box::new([votes[0].clone(), votes[1].clone()]),
        };
        match target {
            Target::Block => {
                let full = network.micro_with(head, 0, &[double_vote], &self.transactions());
                blocks.iter().chain([&full]).map(Canonical::encode).chain([proposals[0].encode()]).collect()
            }
            Target::Transaction => vec![self.transactions().encode(), self.transactions()[0].encode()],
            Target::Vote => vec![votes.to_vec().encode()],
            Target::Overlay => {
                let prevote =
                    |value| Ballot::Tendermint { height: Height(16), round: Round(0), step: Step::Prevote, value };
                let parcel = |from: u16| {
                    let aggregates = [None, Some(Hash::ZERO)]
                        .map(|value| network.votes(&head.tip.validators, prevote(value), [from]));
                    Parcel { format: Format, from, to: 0, aggregates: aggregates.into() }
                };
                let contact = Contact { peer: PeerKey([1; 32]), addresses: vec!["/ip4/127.0.0.1/tcp/1".into()] };
                let record = network.record(
                    &head.tip,
                    [0, 1],
                    Reach { gateways: vec![contact.clone()], ..Reach::default() },
                    self.now,
                );
                vec![
                    vec![parcel(1), parcel(2)].encode(),
                    Hello { format: Format, addresses: contact.addresses.clone(), known_records: vec![[1; 8]] }
                        .encode(),
                    Introductions { format: Format, peers: vec![contact], records: vec![record] }.encode(),
                ]
            }
            Target::Proof => {
                let signed = |delay| match network.micro_with(head, delay, &[], &[]) {
                    Block { header, justification: Justification::Owner(signature), .. } => {
                        SignedHeader { header, signature }
                    }
                    _ => unreachable!("a micro block is signed by its owner"),
                };
                let accused = head.tip.validators.owner(head.tip.micro_owner()).address;
                let parent_seed = head.tip.header.seed;
                let fork = Evidence::Fork { accused, parent_seed, headers: Box::new([0, 1].map(signed)) };
                let accused = self.nodes[11].tip().proposer(Round(0)).address;
                let claims = Box::new(proposals.each_ref().map(ProposalClaim::of));
                let double_proposal = Evidence::DoubleProposal { accused, height: Height(12), round: Round(0), claims };
                let keys = head.state.trie().entries_under(0).map(|(key, _)| *key).take(2).chain([[7; 32]]);
                let state_proofs = keys.map(|key| (key, head.state.trie().prove(&key)).encode());
                let evidence = [fork, double_proposal, double_vote].map(|evidence| evidence.encode());
                evidence.into_iter().chain(state_proofs).chain(proofs::samples(self)).collect()
            }
            Target::Sync => [true, false]
                .map(|fetch| self.chain_at(1).snapshot().sync_request(fetch, Some(head.tip.hash)))
                .into_iter()
                .flat_map(|request| {
                    [
                        request.encode(),
                        self.chain()
                            .snapshot()
                            .answer_sync(
                                self,
                                &SyncRequest {
                                    wanted: request.wanted.map(|wanted| Wanted { known: vec![], ..wanted }),
                                    ..request
                                },
                            )
                            .expect("it is all there")
                            .encode(),
                    ]
                })
                .chain(light::samples(self))
                .collect(),
            Target::BlockLog => as_file_and_list(blocks),
            Target::Journal => {
                let [signed, _] = proposals;
                let validator = network.identities[0].address;
                as_file_and_list(vec![
                    Record::Finalized(Finality::genesis(&network.genesis)),
                    Record::Lease(1),
                    Record::MicroHeader {
                        validator,
                        height: Height(1),
                        seed: Seed::ZERO,
                        header_hash: Hash::ZERO,
                        signature: Signature::ZERO,
                    },
                    Record::Proposal { validator, signed: Box::new(signed), opening: votes.to_vec() },
                    Record::Vote { validators: vec![validator], ballot: prevote(None), lock: None, opening: vec![] },
                ])
            }
        }
    }

    /// Each kind of paid operation, from one account.
    fn transactions(&self) -> Vec<Transaction> {
        let sender = account(0);
        let validator = self.network.identities[0].address;
        let amount = Amount(5_000);
        let htlc = Address::of_contract(&sender, 1);
        let vesting = Address::of_contract(&sender, 2);
        let spare = &self.network.identities[4];
        let keys = Box::new(ProvenKeys::new(&sender, spare.signing.public(), &spare.voting));
        let algorithm = HashAlgorithm::Sha256;
        let schedule = Schedule { start_ms: Timestamp(0), step_ms: 1, step_amount: Amount(1) };
        let operations = [
            Operation::Transfer { to: account(1), amount },
            Operation::CreateHtlc {
                recipient: account(1),
                amount,
                algorithm,
                lock: algorithm.hash(&Hash::ZERO),
                timeout_ms: Timestamp(u64::MAX),
            },
            Operation::CreateVesting { owner: sender, amount, schedule },
            Operation::WithdrawVested { contract: vesting, amount },
            Operation::ReleaseHtlc { contract: htlc, to: sender },
            Operation::RefundHtlc { contract: htlc },
            Operation::ClaimHtlc { contract: htlc, preimage: Hash::ZERO },
            Operation::CreateValidator { keys: keys.clone(), reward_address: sender },
            Operation::UpdateValidator { keys: Some(keys), reward_address: None },
            Operation::CreateStaker { validator: sender, amount },
            Operation::DeactivateStake { amount },
            Operation::WithdrawStake { amount: Amount(1) },
            Operation::ChangeDelegation { validator },
            Operation::AddStake { amount },
            Operation::DeleteStaker,
            Operation::RetireValidator,
            Operation::DeleteValidator,
        ];
        let signal = self.network.sign(
            &self.network.identities[0].signing,
            0,
            0,
            Operation::Signal { validator, signal: Signal::Version(Version::LATEST) },
        );
        (0..)
            .zip(operations)
            .map(|(nonce, operation)| self.network.sign(&key("account", 0), nonce, 1, operation))
            .chain([signal])
            .collect()
    }

    fn chain_at(&self, height: usize) -> Chain {
        let root = self.network.spec.params.last_macro(Height(height as u64)).0 as usize;
        let mut chain = Chain::new(self.network.spec, self.nodes[root].clone(), Options::default());
        self.nodes[root + 1..=height]
            .iter()
            .for_each(|node| chain.replay(node.entry.block.clone()).expect("it is valid"));
        chain
    }
}

impl History for Fixture {
    fn entry(&self, height: Height) -> Result<Arc<Entry>, HistoryError> {
        self.nodes
            .get(height.0 as usize)
            .map(|node| node.entry.clone())
            .ok_or_else(|| HistoryError::Unreadable(format!("no block {height}")))
    }

    fn height_of(&self, block: &Hash) -> Result<Option<Height>, HistoryError> {
        Ok(self.nodes.iter().find(|node| node.hash() == *block).map(|node| node.height()))
    }

    fn locate(&self, transaction: &Hash) -> Result<Option<(Height, u32)>, HistoryError> {
        let position_in = |node: &Node| node.entry.transactions.iter().position(|hash| hash == transaction);
        Ok(self.nodes.iter().find_map(|node| Some((node.height(), position_in(node)? as u32))))
    }
}

fn as_file_and_list<T: Canonical>(records: Vec<T>) -> Vec<Vec<u8>> {
    let mut file = Vec::new();
    records.iter().for_each(|record| frame(&record.encode(), &mut file));
    vec![file, records.encode()]
}
