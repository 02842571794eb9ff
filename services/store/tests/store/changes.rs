//! The archive's record of balances, on real folders and seeded random chains with reverts and restarts.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use albatross_ledger::{MicroBuilder, Position};
use albatross_messages::FinalChange;
use albatross_store::{Archive, Chain, HistoryError, Options, Output, Storage, check_folder};
use albatross_testkit::{Network, account, key};
use albatross_types::*;
use tempfile::TempDir;

use crate::bench::{LATER, double_vote};

const PREIMAGE: Hash = Hash([7; 32]);
/// Accounts 4 and 5 start with nothing, and never send. The last is only ever a reward address.
const ACCOUNTS: usize = 6;

struct Run<'a> {
    network: &'a Network,
    folder: &'a Path,
    options: Options,
    noise: Hash,
    contracts: Vec<Address>,
    reverts: usize,
}

impl Run<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.noise = Hash::untagged(&self.noise.0);
        usize::from(self.noise.0[0]) % bound
    }

    /// Starts the store, and takes it to `end`.
    fn grow(&mut self, end: u64) -> (Archive, Chain) {
        let (mut storage, mut archive, mut chain) =
            Storage::open(self.folder, &self.network.genesis, self.options).unwrap();
        while let parent = chain.tree().head().position.clone()
            && parent.tip.header.height.0 < end
        {
            let mut blocks = vec![self.block(&parent)];
            if blocks[0].header.macro_fields().is_none() && self.below(6) == 0 {
                blocks.push(self.network.skip(&parent));
            }
            blocks.into_iter().for_each(|block| _ = chain.import_block(block, false, LATER));
            while let Some(output) = chain.poll_output() {
                match output {
                    Output::Append(node) => storage.append(&node).unwrap(),
                    Output::Finalize(nodes) => archive.store(&storage.finalize(&nodes).unwrap().unwrap()).unwrap(),
                    Output::Reverted(blocks) => self.reverts += blocks,
                    Output::Announce(_) => {}
                }
            }
        }
        storage.sync().unwrap();
        (archive, chain)
    }

    fn block(&mut self, parent: &Position) -> Block {
        let network = self.network;
        let tip = &parent.tip;
        if network.spec.params.is_macro(tip.next_height()) {
            return network.next(parent);
        }
        let mut builder = MicroBuilder::new(&network.spec, parent, tip.next_due(&network.spec.params));
        if tip.next_height() == Height(18) {
            builder.add_evidence(&double_vote(network, &tip.validators, tip.validators.members()[0].address, 16, 0));
        }
        for sender in 0..Network::ACCOUNTS {
            let nonce = parent.state.account(&account(sender)).nonce;
            let operation = self.operation(parent, Address::of_contract(&account(sender), nonce));
            let transaction = network.sign_with_memo(&key("account", sender), nonce, 2, operation, &[sender as u8]);
            builder.add_transaction(&transaction).unwrap();
        }
        if tip.next_height() < Height(4) {
            let change = Operation::UpdateValidator { keys: None, reward_address: Some(account(ACCOUNTS - 1)) };
            let _ = builder.add_transaction(&network.sign(&key("owner", 1), 0, 1, change));
        }
        let (body, built) = builder.finish(network.seed(tip, tip.validators.owner(tip.micro_owner())));
        network.seal(tip, built.position.tip.header, body)
    }

    fn operation(&mut self, parent: &Position, new_contract: Address) -> Operation {
        let other = account(self.below(ACCOUNTS - 1));
        let amount = Amount([0, 7, 1_000, 1_000, u64::MAX][self.below(5)]);
        let recent = self.below(3);
        let contract = self.contracts.iter().rev().nth(recent).copied().unwrap_or(new_contract);
        match self.below(8) {
            0 => {
                self.contracts.push(new_contract);
                let algorithm = HashAlgorithm::Blake3;
                let timeout_ms = parent.tip.header.timestamp + Millis(6_000);
                Operation::CreateHtlc {
                    recipient: other,
                    amount,
                    algorithm,
                    lock: algorithm.hash(&PREIMAGE),
                    timeout_ms,
                }
            }
            1 => Operation::ClaimHtlc { contract, preimage: PREIMAGE },
            2 => Operation::RefundHtlc { contract },
            3 => Operation::CreateStaker { validator: self.network.identities[1].address, amount },
            4 => Operation::AddStakeFor { staker: other, amount },
            _ => Operation::Transfer { to: other, amount },
        }
    }

    fn addresses(&self) -> BTreeSet<Address> {
        let owners = self.network.identities.iter().map(|identity| identity.address);
        (0..ACCOUNTS).map(account).chain(owners).chain(self.contracts.iter().copied()).collect()
    }
}

fn list(
    archive: &Archive,
    addresses: &BTreeSet<Address>,
    mut after: Option<ChangeCursor>,
    limit: usize,
) -> Vec<FinalChange> {
    let mut changes = Vec::new();
    loop {
        let page = archive.changes(addresses, after, limit).unwrap();
        assert!(page.changes.len() <= limit && after <= Some(page.end));
        changes.extend(page.changes);
        if !page.has_more {
            assert_eq!(page.end, ChangeCursor::end_of(archive.newest()));
            return changes;
        }
        after = Some(page.end);
    }
}

fn assert_adds_up(run: &mut Run, archive: &Archive, chain: &Chain) {
    for address in run.addresses() {
        let changes = list(archive, &[address].into(), None, 1 + run.below(9));
        assert!(changes.is_sorted_by(|a, b| a.cursor < b.cursor));
        let sum: i128 = changes.iter().map(|it| it.change.signed_amount()).sum();
        let opening = i128::from(archive.opening_balance(&address).unwrap().0);
        assert_eq!(opening + sum, chain.account(&address, true).account.balance.0.into(), "{address}");
    }
    let start = Some(ChangeCursor::end_of(archive.oldest()));
    assert_eq!(list(archive, &run.addresses(), start, 7), list(archive, &BTreeSet::new(), start, 1_000));
}

#[test]
fn every_address_adds_up_on_a_history_node_and_on_a_full_node_through_reverts_restarts_and_a_rebuild() {
    let network = Network::default().at_version(Version::THIRD);
    for (seed, keep_epochs) in [(1, None), (2, None), (3, Some(1)), (4, Some(0))] {
        let folder = TempDir::new().unwrap();
        let options = Options { keep_epochs, ..Options::default() };
        let noise = Hash([seed; 32]);
        let mut run = Run { network: &network, folder: folder.path(), options, noise, contracts: vec![], reverts: 0 };
        let mut before = Vec::new();
        for end in [3, 14, 29, 54] {
            let (archive, chain) = run.grow(end);
            assert_adds_up(&mut run, &archive, &chain);
            before = list(&archive, &run.addresses(), None, 1_000);
        }
        check_folder(folder.path(), &network.genesis, &mut |_, _, _| ()).unwrap();
        fs::remove_dir_all(folder.path().join("archive")).unwrap();
        let (archive, chain) = run.grow(54);
        assert_adds_up(&mut run, &archive, &chain);
        assert_eq!(list(&archive, &run.addresses(), None, 1_000), before);

        assert!(run.reverts > 0);
        let from_block_1 = archive.changes(&run.addresses(), Some(ChangeCursor::end_of(Height(0))), 1);
        if keep_epochs.is_some() {
            assert!(matches!(from_block_1, Err(HistoryError::Pruned { oldest }) if oldest >= Height(36)));
            continue;
        }
        // No transaction names an account whose lock a third party claims, or that gets a reward.
        let is_unnamed_claim =
            |it: &FinalChange| it.change.reason == Reason::Contract && it.change.direction == Direction::In;
        assert!(before.iter().any(is_unnamed_claim));
        let rewarded = list(&archive, &[account(ACCOUNTS - 1)].into(), None, 3);
        assert!(!rewarded.is_empty() && rewarded.iter().all(|it| it.change.reason == Reason::Reward));
    }
}

#[test]
fn a_genesis_balance_is_found_in_any_record_of_a_large_state_and_after_damage_to_its_file() {
    let mut network = Network::default();
    let idle = |number: u64| Address(Hash::untagged(&number.to_le_bytes()).0[..20].try_into().unwrap());
    network.genesis.accounts.extend((1..10_000).map(|it| GenesisAccount { address: idle(it), balance: Amount(it) }));
    let folder = TempDir::new().unwrap();
    let open_and_ask = || {
        let (_, archive, _) = Storage::open(folder.path(), &network.genesis, Options::default()).unwrap();
        for number in (0..10_000).step_by(199) {
            let amounts: Vec<_> =
                list(&archive, &[idle(number)].into(), None, 5).iter().map(|it| it.change.amount.0).collect();
            assert_eq!(amounts, Vec::from_iter((number > 0).then_some(number)));
        }
    };
    open_and_ask();

    let path = folder.path().join("archive/genesis");
    let whole = fs::read(&path).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for damaged in [&flipped, &whole[..whole.len() / 2]] {
        fs::write(&path, damaged).unwrap();
        open_and_ask();
    }
}
