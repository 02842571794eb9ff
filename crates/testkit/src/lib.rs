//! One small builder of keys and chains for all tests. Everything it makes repeats exactly.

use albatross_consensus::{ChainSpec, ChainView, Tip};
use albatross_crypto::{SigningKey, VotingKey};
use albatross_ledger::{Executed, MicroBuilder, Position, SeedClaim};
use albatross_types::*;

/// What each test account starts with.
pub const BALANCE: Amount = Amount(1_000_000_000);

/// A validator's three secret keys.
pub struct Identity {
    pub address: Address,
    pub owner: SigningKey,
    pub signing: SigningKey,
    pub voting: VotingKey,
}

/// A genesis with all its keys. The first accounts, and each identity's owner, are funded.
pub struct Network {
    pub genesis: Genesis,
    pub spec: ChainSpec,
    /// Those past the genesis validators are spare, for tests that register more.
    pub identities: Vec<Identity>,
}

/// A key that depends only on its purpose and number.
pub fn key(purpose: &str, number: usize) -> SigningKey {
    SigningKey::from_secret(&secret(purpose, number)).reproducible()
}

/// The address of test account `number`.
pub fn account(number: usize) -> Address {
    Address::of_key(&key("account", number).public())
}

/// The default parameters with four blocks to a batch and three batches to an epoch.
pub fn short_params() -> Params {
    Params { blocks_per_batch: 4, batches_per_epoch: 3, ..Params::default() }
}

/// A store's view with nothing but these two blocks in it.
pub fn view(finalized: &Tip, head: &Tip) -> ChainView {
    ChainView {
        finalized: finalized.id(),
        head_hash: head.hash,
        head: head.header.clone(),
        validators: head.validators.clone(),
        next_owner: None,
        skip_ballots: Vec::new(),
        skipped: Vec::new(),
        stall: None,
        registered: Vec::new(),
        own_headers: Vec::new(),
    }
}

fn secret(purpose: &str, number: usize) -> [u8; 32] {
    Hash::untagged(format!("{purpose} {number}").as_bytes()).0
}

impl Identity {
    pub fn new(number: usize) -> Self {
        let owner = key("owner", number);
        let voting = VotingKey::derive(&secret("voting", number));
        Self { address: Address::of_key(&owner.public()), owner, signing: key("signing", number), voting }
    }

    pub fn proven_keys(&self) -> ProvenKeys {
        ProvenKeys::new(&self.address, self.signing.public(), &self.voting)
    }
}

impl Default for Network {
    /// Four equal validators on [`short_params`].
    fn default() -> Self {
        Self::new(4, short_params())
    }
}

impl Network {
    pub const ACCOUNTS: usize = 4;
    pub const SPARE_IDENTITIES: usize = 2;

    pub fn new(validators: usize, params: Params) -> Self {
        let identities: Vec<_> = (0..validators + Self::SPARE_IDENTITIES).map(Identity::new).collect();
        let validators = identities[..validators].iter().map(|identity| GenesisValidator {
            address: identity.address,
            reward_address: identity.address,
            stake: params.validator_deposit,
            keys: identity.proven_keys(),
        });
        let funded = (0..Self::ACCOUNTS).map(account).chain(identities.iter().map(|identity| identity.address));
        let genesis = Genesis {
            format: Genesis::FORMAT,
            timestamp_ms: Timestamp(1_700_000_000_000),
            seed: Seed(secret("seed", 0)),
            params,
            validators: validators.collect(),
            accounts: funded.map(|address| GenesisAccount { address, balance: BALANCE }).collect(),
        };
        assert_eq!(genesis.validate(), Ok(()));
        Self { spec: ChainSpec::of(&genesis), genesis, identities }
    }

    /// The same network, with a chain that starts at `version`.
    pub fn at_version(mut self, version: Version) -> Self {
        self.genesis.format = version.0 as u8;
        Self { spec: ChainSpec::of(&self.genesis), ..self }
    }

    /// A transaction in format 2.
    pub fn sign_with_memo(
        &self,
        key: &SigningKey,
        nonce: u64,
        fee: u64,
        operation: Operation,
        memo: &[u8],
    ) -> Transaction {
        let unsigned = UnsignedTransaction::new(&self.spec.id, key.public(), nonce, Amount(fee), operation);
        unsigned.with_memo(Some(Memo::new(memo).expect("the memo fits"))).sign(&self.spec.id, key)
    }

    pub fn start(&self) -> Position {
        Position::genesis(&self.genesis)
    }

    /// The identity whose keys `member` was elected with.
    pub fn keys_of(&self, member: &Member) -> &Identity {
        let found = self.identities.iter().find(|identity| identity.signing.public() == member.keys.signing);
        found.expect("every member has test keys")
    }

    pub fn sign(&self, key: &SigningKey, nonce: u64, fee: u64, operation: Operation) -> Transaction {
        UnsignedTransaction::new(&self.spec.id, key.public(), nonce, Amount(fee), operation).sign(&self.spec.id, key)
    }

    /// A transfer between test accounts.
    pub fn transfer(&self, from: usize, to: usize, amount: u64, nonce: u64, fee: u64) -> Transaction {
        self.sign(&key("account", from), nonce, fee, Operation::Transfer { to: account(to), amount: Amount(amount) })
    }

    /// The votes of the members at the positions `signers`, summed.
    pub fn votes(
        &self,
        validators: &ValidatorSet,
        ballot: Ballot,
        signers: impl IntoIterator<Item = u16>,
    ) -> Aggregate {
        let signers = BitSet::of(validators.width(), signers);
        let message = ballot.signed_message(&self.spec.id);
        let keys = signers.iter().map(|at| &self.keys_of(&validators.members()[usize::from(at)]).voting);
        let signature = VotingKey::sign_together(keys, &message);
        Aggregate { ballot, certificate: Certificate { signers, signature } }
    }

    /// The record of the members at the positions `members`, for the batch after `finalized`.
    pub fn record(
        &self,
        finalized: &Tip,
        members: impl IntoIterator<Item = u16>,
        reach: Reach,
        issued: Timestamp,
    ) -> ClusterRecord {
        let members: Vec<_> = members.into_iter().map(|at| &finalized.validators.members()[usize::from(at)]).collect();
        let validators = members.iter().map(|member| member.address).collect();
        let cluster = Cluster { format: Format, finalized: finalized.header.height, issued, validators, reach };
        let message = cluster.signed_message(&self.spec.id);
        ClusterRecord {
            cluster,
            signatures: members.iter().map(|member| self.keys_of(member).signing.sign(&message)).collect(),
        }
    }

    pub fn unanimous(&self, validators: &ValidatorSet, ballot: Ballot) -> Certificate {
        self.votes(validators, ballot, 0..validators.width()).certificate
    }

    pub fn seed(&self, parent: &Tip, member: &Member) -> SeedClaim {
        self.keys_of(member).signing.prove(&seed_input(&self.spec.id, parent.next_height(), &parent.header.seed))
    }

    /// A micro block, `delay` milliseconds after it is due.
    pub fn micro_with(
        &self,
        parent: &Position,
        delay: u64,
        evidence: &[Evidence],
        transactions: &[Transaction],
    ) -> Block {
        let mut builder = MicroBuilder::new(&self.spec, parent, parent.tip.next_due(&self.spec.params) + Millis(delay));
        evidence.iter().for_each(|proof| assert!(builder.add_evidence(proof), "the proof is not valid here"));
        for transaction in transactions {
            builder.add_transaction(transaction).expect("the transaction can be included");
        }
        let (body, executed) =
            builder.finish(self.seed(&parent.tip, parent.tip.validators.owner(parent.tip.micro_owner())));
        self.seal(&parent.tip, executed.position.tip.header, body)
    }

    pub fn micro(&self, parent: &Position, transactions: &[Transaction]) -> Block {
        self.micro_with(parent, 0, &[], transactions)
    }

    pub fn skip(&self, parent: &Position) -> Block {
        self.seal(&parent.tip, parent.tip.skip_header(&self.spec.params), Body::default())
    }

    /// A fresh proposal for `round`, `delay` milliseconds after it is due.
    pub fn proposal(&self, parent: &Position, round: u32, delay: u64) -> Proposal {
        let round = Round(round);
        let timestamp = parent.tip.next_due(&self.spec.params) + Millis(delay);
        let seed = self.seed(&parent.tip, parent.tip.proposer(round));
        let (header, body) =
            parent.build_macro(&self.spec, round, seed, timestamp, Version::LATEST).expect("it builds");
        Proposal { header, body, round, valid: None }
    }

    pub fn sign_proposal(&self, parent: &Tip, proposal: Proposal) -> SignedProposal {
        let key = &self.keys_of(parent.proposer(proposal.round)).signing;
        SignedProposal { signature: key.sign(&proposal.signed_message(&self.spec.id)), proposal }
    }

    /// Justifies any header as its kind requires, whether or not the block is valid.
    pub fn seal(&self, parent: &Tip, header: Header, body: Body) -> Block {
        let justification = match &header.kind {
            HeaderKind::Micro { .. } => {
                let key = &self.keys_of(parent.producer_of(&header)).signing;
                Justification::Owner(key.sign(&header.signed_message(&self.spec.id)))
            }
            HeaderKind::Skip => Justification::Skip(self.unanimous(&parent.validators, parent.skip_ballot())),
            &HeaderKind::Macro(MacroFields { round, .. }) => {
                let height = header.height;
                let value = Some(header.hash());
                let ballot = Ballot::Tendermint { height, round, step: Step::Precommit, value };
                Justification::Commit { round, certificate: self.unanimous(&parent.validators, ballot) }
            }
        };
        Block { header, body, justification }
    }

    /// The empty micro block or the round-0 macro block that comes next.
    pub fn next(&self, parent: &Position) -> Block {
        if !self.spec.params.is_macro(parent.tip.next_height()) {
            return self.micro(parent, &[]);
        }
        let Proposal { header, body, .. } = self.proposal(parent, 0, 0);
        self.seal(&parent.tip, header, body)
    }

    /// Executes a block that must be valid.
    pub fn execute(&self, parent: &Position, block: &Block) -> Executed {
        parent.execute(&self.spec, &block.header, &block.body).expect("the block is valid")
    }

    /// Grows a chain with [`Self::next`] up to `height`, and returns its new blocks and its end.
    pub fn grow(&self, from: &Position, height: u64) -> (Vec<Block>, Position) {
        let mut blocks = Vec::new();
        let mut position = from.clone();
        while position.tip.header.height.0 < height {
            let block = self.next(&position);
            position = self.execute(&position, &block).position;
            blocks.push(block);
        }
        (blocks, position)
    }
}
