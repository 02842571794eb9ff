//! Changed blocks, and the limits on a body.

use std::sync::Arc;

use albatross_consensus::BlockError;
use albatross_ledger::InvalidBlock;
use albatross_testkit::short_params;
use albatross_types::*;

use crate::chain::*;
use crate::proofs::OFFENCES;

/// A full micro block, a skip block, a checkpoint and an election block, each with its parent.
fn samples() -> Vec<(Chain, Block)> {
    let mut chain = Chain::new();
    let transfers = [chain.network.transfer(0, 1, 5, 0, 1), chain.network.transfer(1, 2, 5, 0, 1)];
    let proof = chain.proof(Offence::DoubleProposal, 0, 4, [1, 2]);
    let micro = chain.network.micro_with(&chain.head, 0, &[proof], &transfers);
    let mut samples = vec![(chain.clone(), micro.clone())];
    chain.push(&micro);
    samples.push((chain.clone(), chain.network.skip(&chain.head)));
    for height in [3, 11] {
        chain.grow(height);
        samples.push((chain.clone(), chain.network.next(&chain.head)));
    }
    samples
}

/// Every value that differs from `value` in the lowest or the highest bit of one byte.
fn neighbours<T: Canonical>(value: &T) -> impl Iterator<Item = T> {
    let bytes = value.encode();
    (0..bytes.len()).flat_map(|at| [(at, 0x01), (at, 0x80)]).filter_map(move |(at, bit)| {
        let mut changed = bytes.clone();
        changed[at] ^= bit;
        T::decode(&changed).ok()
    })
}

fn verdict(chain: &Chain, header: &Header, body: &Body) -> Result<(), InvalidBlock> {
    chain.head.execute(chain.spec(), header, body).map(drop)
}

/// The producer is free to stamp a later time, and may own several rounds. Those are other valid
/// blocks, which the first one's justification does not cover.
#[test]
fn change_to_any_byte_of_a_header_is_rejected() {
    for (chain, Block { header, body, justification }) in samples() {
        assert_eq!(verdict(&chain, &header, &body), Ok(()));
        let tip = &chain.head.tip;
        let round = |header: &Header| header.macro_fields().map(|fields| fields.round);
        for changed in neighbours(&header) {
            let later = matches!(changed.kind, HeaderKind::Micro { .. }) && changed.timestamp > header.timestamp;
            let own_round = round(&changed) != round(&header) && tip.producer_of(&changed) == tip.producer_of(&header);
            if later || own_round {
                assert!(tip.check_justification(chain.spec(), &changed, &justification).is_err(), "{changed:?}");
            } else {
                assert!(verdict(&chain, &changed, &body).is_err(), "{changed:?}");
            }
        }
    }
}

#[test]
fn change_to_any_byte_of_a_body_is_rejected() {
    let mut tried = 0;
    for (chain, Block { header, body, .. }) in samples() {
        for changed in neighbours(&body) {
            let error = verdict(&chain, &header, &changed).unwrap_err();
            assert!(matches!(error, InvalidBlock::Consensus(BlockError::BodyHash | BlockError::BodyShape)), "{error}");
            tried += 1;
        }
    }
    assert!(tried > 1_000, "{tried}");
}

#[test]
fn changed_body_with_a_matching_hash_fails_on_the_state_root() {
    let (chain, block) = samples().remove(0);
    let changes: [fn(&mut Body); 4] = [
        |body| body.transactions.truncate(1),
        |body| body.evidence.clear(),
        |body| body.transactions[0].unsigned.fee = Amount(2),
        |body| body.transactions[0].unsigned.operation = Operation::RetireValidator,
    ];
    for change in changes {
        let mut body = block.body.clone();
        change(&mut body);
        let error = verdict(&chain, &Header { body_hash: body.hash(), ..block.header.clone() }, &body);
        assert!(matches!(error, Err(InvalidBlock::StateRoot { .. })), "{error:?}");
    }
}

#[test]
fn election_block_with_another_list_of_validators_is_rejected() {
    let (chain, block) = samples().remove(3);
    let changes: [fn(&mut [Member]); 2] = [
        |members| (members[0].slots, members[1].slots) = (members[0].slots + 1, members[1].slots - 1),
        |members| members[0].keys = keys_for(5, 5).keys(),
    ];
    for change in changes {
        let mut members = block.body.validators.as_ref().unwrap().members().to_vec();
        change(&mut members);
        let body = Body { validators: ValidatorSet::new(members).map(Arc::new), ..Body::default() };
        let header = Header { body_hash: body.hash(), ..block.header.clone() };
        assert_eq!(verdict(&chain, &header, &body), Err(BlockError::Field("list of elected validators").into()));
    }
}

#[test]
fn body_holds_no_more_bytes_than_the_limit() {
    let mut chain = Chain::with(Params { max_body_bytes: 4_096, ..short_params() });
    let transfers: Vec<_> = (0..40).map(|nonce| chain.network.transfer(0, 1, 5, nonce, 1)).collect();
    let mut builder = chain.builder();
    for transfer in &transfers {
        if builder.has_room_for(transfer) {
            builder.add_transaction(transfer).unwrap();
        }
    }
    let block = chain.finish(builder);
    let got = block.body.encoded_len() + transfers[0].encoded_len();
    let one_more = &transfers[..=block.body.transactions.len()];
    assert_eq!(chain.reject(&[], one_more), BlockError::BodySize { got, limit: 4_096 }.into());
    chain.push(&block);
}

#[test]
fn body_holds_at_most_eight_proofs() {
    let mut chain = Chain::new();
    let proofs: Vec<_> = (0..9).map(|at| chain.proof(OFFENCES[at % 3], at / 3, 4, [1, 2])).collect();
    let mut builder = chain.builder();
    assert_eq!(proofs.iter().position(|proof| !builder.add_evidence(proof)), Some(8));
    assert_eq!(chain.reject(&proofs, &[]), BlockError::BodyShape.into());
    let block = chain.finish(builder);
    assert_eq!(chain.push(&block).events.len(), 8);
}

#[test]
fn builder_takes_no_proof_after_a_transaction() {
    let chain = Chain::new();
    let mut builder = chain.builder();
    builder.add_transaction(&chain.network.transfer(0, 1, 5, 0, 1)).unwrap();
    assert!(!builder.add_evidence(&chain.proof(Offence::Fork, 0, 1, [1, 2])));
}

#[test]
fn body_holds_at_most_32_transactions_with_keys_whether_or_not_they_fail() {
    let mut chain = Chain::new();
    let keys = keys_for(0, 5);
    let operations = [change_keys(keys.clone()), Operation::CreateValidator { keys, reward_address: address(0) }];
    let sign = |nonce: u64| chain.network.sign(&owner(0), nonce, 1, operations[nonce as usize % 2].clone());
    let with_keys: Vec<_> = (0..33).map(sign).collect();
    let mut builder = chain.builder();
    for transaction in &with_keys[..32] {
        assert!(builder.has_room_for(transaction));
        builder.add_transaction(transaction).unwrap();
    }
    assert!(!builder.has_room_for(&with_keys[32]));
    assert_eq!(chain.reject(&[], &with_keys), BlockError::BodyShape.into());

    let without = chain.sign(&owner(1), Operation::UpdateValidator { keys: None, reward_address: Some(address(0)) });
    assert!(builder.has_room_for(&without));
    builder.add_transaction(&without).unwrap();
    let block = chain.finish(builder);
    assert_eq!(chain.push(&block).failures.len(), 16);
}
