//! A value of every shape. Neighbouring fields differ, so that swapping two of them shows.

use std::sync::Arc;

use albatross_types::*;

pub const CHAIN: ChainId = Hash([0xc1; 32]);
pub const A: Address = Address([0xa1; 20]);
pub const B: Address = Address([0xb2; 20]);
pub const SIGNATURE: Signature = Signature([0x51; 64]);
pub const KEYS: ProvenKeys = ProvenKeys {
    signing_key: PublicKey([0x61; 32]),
    voting_key: BlsPublicKey([0x62; 48]),
    proof_of_possession: BlsSignature([0x63; 96]),
    proof_key: ProofPublicKey([0x64; 32]),
    proof_key_possession: ProofSignature([0x65; 48]),
};
pub const SCHEDULE: Schedule = Schedule { start_ms: Timestamp(1), step_ms: 2, step_amount: Amount(3) };
pub const SKIP: Ballot = Ballot::Skip { height: Height(7), parent_seed: Seed([0x22; 32]), slot: Slot(0x0102) };

pub fn ballot(step: Step, value: Option<Hash>) -> Ballot {
    Ballot::Tendermint { height: Height(7), round: Round(3), step, value }
}

pub fn certificate() -> Certificate {
    Certificate { signers: BitSet::of(10, [0, 2, 9]), signature: BlsSignature([0x52; 96]) }
}

pub fn votes() -> [Aggregate; 3] {
    [ballot(Step::Prevote, None), ballot(Step::Prevote, Some(Hash([0x77; 32]))), SKIP]
        .map(|ballot| Aggregate { ballot, certificate: certificate() })
}

pub fn header(kind: HeaderKind) -> Header {
    Header {
        format: Format,
        version: Version(2),
        height: Height(7),
        parent_hash: Hash([0x11; 32]),
        timestamp: Timestamp(0x0102_0304_0506),
        seed: Seed([0x22; 32]),
        state_root: Hash([0x33; 32]),
        body_hash: Hash([0x44; 32]),
        kind,
    }
}

pub fn micro_header() -> Header {
    header(HeaderKind::Micro { seed_proof: VrfProof([0x55; 96]) })
}

pub fn macro_header() -> Header {
    header(HeaderKind::Macro(MacroFields {
        seed_proof: VrfProof([0x55; 96]),
        round: Round(1),
        parent_election_hash: Hash([0x66; 32]),
        history_root: Hash([0x67; 32]),
        punished: BitSet::of(16, [1, 8]),
    }))
}

pub fn transaction(operation: Operation) -> Transaction {
    let unsigned = UnsignedTransaction::new(&CHAIN, PublicKey([0x61; 32]), 4, Amount(5), operation);
    Transaction { unsigned: UnsignedTransaction { expiry: Some(Height(6)), ..unsigned }, signature: SIGNATURE }
}

pub fn transfer() -> Transaction {
    transaction(Operation::Transfer { to: A, amount: Amount(9) })
}

/// Each with its encoding.
pub fn operations() -> Vec<(Operation, &'static str)> {
    use Operation::*;
    let amount = Amount(9);
    let hash = Hash([0x77; 32]);
    let keys = || Box::new(KEYS);
    let signal = |signal| Signal { validator: A, signal };
    let htlc = |algorithm| CreateHtlc { recipient: A, amount, algorithm, lock: hash, timeout_ms: Timestamp(8) };
    vec![
        (Transfer { to: A, amount }, "00 a1*20 0900000000000000"),
        (signal(albatross_types::Signal::Deactivate), "01 a1*20 00"),
        (signal(albatross_types::Signal::Reactivate), "01 a1*20 01"),
        (signal(albatross_types::Signal::Version(Version(2))), "01 a1*20 02 0200"),
        (CreateValidator { keys: keys(), reward_address: B }, "02 61*32 62*48 63*96 64*32 65*48 b2*20"),
        (
            UpdateValidator { keys: Some(keys()), reward_address: Some(B) },
            "03 01 61*32 62*48 63*96 64*32 65*48 01 b2*20",
        ),
        (UpdateValidator { keys: None, reward_address: None }, "03 00 00"),
        (RetireValidator, "04"),
        (DeleteValidator, "05"),
        (CreateStaker { validator: A, amount }, "06 a1*20 0900000000000000"),
        (AddStake { amount }, "07 0900000000000000"),
        (ChangeDelegation { validator: A }, "08 a1*20"),
        (DeactivateStake { amount }, "09 0900000000000000"),
        (WithdrawStake { amount }, "0a 0900000000000000"),
        (DeleteStaker, "0b"),
        (htlc(HashAlgorithm::Sha256), "0c a1*20 0900000000000000 00 77*32 0800000000000000"),
        (htlc(HashAlgorithm::Blake3), "0c a1*20 0900000000000000 01 77*32 0800000000000000"),
        (ClaimHtlc { contract: A, preimage: hash }, "0d a1*20 77*32"),
        (RefundHtlc { contract: A }, "0e a1*20"),
        (ReleaseHtlc { contract: A, to: B }, "0f a1*20 b2*20"),
        (
            CreateVesting { owner: A, amount, schedule: SCHEDULE },
            "10 a1*20 0900000000000000 0100000000000000 0200000000000000 0300000000000000",
        ),
        (WithdrawVested { contract: A, amount }, "11 a1*20 0900000000000000"),
    ]
}

/// A fork, a double proposal and a double vote.
pub fn evidence() -> [Evidence; 3] {
    let headers =
        [micro_header(), header(HeaderKind::Skip)].map(|header| SignedHeader { header, signature: SIGNATURE });
    let claim = |valid_round| ProposalClaim { header_hash: Hash([0x77; 32]), valid_round, signature: SIGNATURE };
    let claims = Box::new([claim(None), claim(Some(Round(2)))]);
    let [nil, value, _] = votes();
    [
        Evidence::Fork { accused: A, parent_seed: Seed([0x21; 32]), headers: Box::new(headers) },
        Evidence::DoubleProposal { accused: A, height: Height(7), round: Round(3), claims },
        Evidence::DoubleVote { accused: A, votes: Box::new([nil, value]) },
    ]
}

pub fn member(address: Address, slots: u16) -> Member {
    Member { address, keys: KEYS.keys(), slots }
}

/// A micro, a skip, a checkpoint and an election block.
pub fn blocks() -> [Block; 4] {
    let [_, double_proposal, _] = evidence();
    let filled = Body { transactions: vec![transfer()], evidence: vec![double_proposal], validators: None };
    let validators = ValidatorSet::new(vec![member(A, 6), member(B, 10)]).map(Arc::new);
    let commit = || Justification::Commit { round: Round(3), certificate: certificate() };
    [
        (micro_header(), filled, Justification::Owner(SIGNATURE)),
        (header(HeaderKind::Skip), Body::default(), Justification::Skip(certificate())),
        (macro_header(), Body::default(), commit()),
        (macro_header(), Body { validators, ..Body::default() }, commit()),
    ]
    .map(|(header, body, justification)| Block { header, body, justification })
}

/// A fresh proposal and a repeated one.
pub fn proposals() -> [SignedProposal; 2] {
    [None, Some(Polka { round: Round(2), prevotes: certificate() })].map(|valid| SignedProposal {
        proposal: Proposal { header: macro_header(), body: Body::default(), round: Round(3), valid },
        signature: SIGNATURE,
    })
}

pub fn sync_requests() -> [SyncRequest; 2] {
    [None, Some(Wanted { tip: Some(Hash([0x77; 32])), known: vec![Hash([0x78; 32])] })].map(|wanted| SyncRequest {
        format: Format,
        finalized: Height(4),
        wanted,
    })
}

pub fn sync_answers() -> [SyncAnswer; 2] {
    let [_, skip, checkpoint, _] = blocks();
    [(vec![], None), (vec![skip], Some(checkpoint))].map(|(blocks, proof)| SyncAnswer {
        format: Format,
        finalized: Height(4),
        head: Hash([0x77; 32]),
        blocks,
        proof,
    })
}
