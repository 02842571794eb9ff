//! The typed contents of the trie.

use std::sync::Arc;

use albatross_consensus::Candidate;
use albatross_crypto::Domain;
use albatross_trie::{Key, Trie};
use albatross_types::{
    Account, Address, Amount, BalanceChange, Canonical, Contract, Failure, Hash, Staker, Supply, Validator,
};
use borsh::BorshSerialize;

use crate::rewards::Pots;

/// Everything that a header's state root commits to. Cloning is cheap.
#[derive(Clone, Default)]
pub struct State {
    trie: Trie,
    /// The root does not cover these.
    recorded_changes: Arc<[BalanceChange]>,
}

/// The first byte of a key. The rest is hashed, so that nobody can choose to make a path long.
#[derive(Clone, Copy)]
pub(crate) enum Table {
    Accounts = 0,
    Validators = 1,
    /// Deleted validators: their nonces, jail terms and stakers outlive them, and elections never see them.
    FormerValidators = 2,
    /// Who registered a key. Keys are never released: an old one may still hold slots.
    KeyOwners = 3,
    Stakers = 4,
    Contracts = 5,
    PunishedOffences = 6,
    Supply = 7,
    Pots = 8,
    Snapshot = 9,
    /// The validators that a skip has made inactive in the batch that ends with the snapshot.
    LateSkips = 10,
}

impl State {
    /// How many transactions are worth a [`Self::prefetch`] together.
    pub const PREFETCHED: usize = 32;

    pub fn from_trie(trie: Trie) -> Self {
        Self { trie, recorded_changes: Arc::default() }
    }

    /// What the block that led to this state did to balances, apart from its fees and transfers.
    pub fn recorded_changes(&self) -> &Arc<[BalanceChange]> {
        &self.recorded_changes
    }

    pub(crate) fn with_recorded_changes(self, changes: Vec<BalanceChange>) -> Self {
        Self { recorded_changes: changes.into(), ..self }
    }

    /// Where the trie has an [`Account`], for asking a node for its proof.
    pub fn account_key(address: &Address) -> Key {
        key(Table::Accounts, address)
    }

    /// Where it has a [`Validator`].
    pub fn validator_key(address: &Address) -> Key {
        key(Table::Validators, address)
    }

    pub fn trie(&self) -> &Trie {
        &self.trie
    }

    pub fn root(&self) -> Hash {
        self.trie.root()
    }

    /// An address that was never used has an empty account.
    pub fn account(&self, address: &Address) -> Account {
        self.account_at(&Self::account_key(address))
    }

    /// Makes it quick to read or change these accounts next.
    pub fn prefetch(&self, addresses: impl IntoIterator<Item = Address>) {
        self.trie.prefetch(&addresses.into_iter().map(|address| Self::account_key(&address)).collect::<Vec<_>>());
    }

    pub fn validator(&self, address: &Address) -> Option<Validator> {
        self.get(Table::Validators, address)
    }

    /// In order of address.
    pub fn validators(&self) -> Vec<Validator> {
        let mut validators: Vec<Validator> = self.all(Table::Validators).collect();
        validators.sort_by_key(|validator| validator.address);
        validators
    }

    pub fn staker(&self, address: &Address) -> Option<Staker> {
        self.get(Table::Stakers, address)
    }

    pub fn stakers(&self) -> impl Iterator<Item = Staker> {
        self.all(Table::Stakers)
    }

    pub fn contract(&self, address: &Address) -> Option<Contract> {
        self.get(Table::Contracts, address)
    }

    pub fn supply(&self) -> Supply {
        self.get(Table::Supply, &()).unwrap_or_default()
    }

    /// The candidates of the latest snapshot, in order of address.
    pub fn snapshot(&self) -> Vec<Candidate> {
        self.get(Table::Snapshot, &()).unwrap_or_default()
    }

    pub fn is_punished(&self, offence_id: &Hash) -> bool {
        self.get::<()>(Table::PunishedOffences, offence_id).is_some()
    }

    /// Adds up every coin, wherever it is. It reads the whole state, and must equal the total supply.
    pub fn count_coins(&self) -> u128 {
        let accounts = self.all(Table::Accounts).map(|account: Account| account.balance);
        let deposits = self.all(Table::Validators).map(|validator: Validator| validator.deposit);
        let stakes = self.stakers().flat_map(|staker| [staker.active, staker.inactive]);
        let contracts = self.all(Table::Contracts).map(|contract: Contract| contract.balance());
        let coins = accounts.chain(deposits).chain(stakes).chain(contracts).chain([self.pots().unpaid()]);
        coins.map(|amount| u128::from(amount.0)).sum()
    }

    pub(crate) fn pots(&self) -> Pots {
        self.get(Table::Pots, &()).unwrap_or_default()
    }

    pub(crate) fn credit(&mut self, address: &Address, amount: Amount) {
        if amount != Amount::ZERO {
            let key = Self::account_key(address);
            let account = self.account_at(&key);
            self.put_account(key, &Account { balance: account.balance.saturating_add(amount), ..account });
        }
    }

    /// With [`Self::put_account`], it spares a change the second hashing of the address.
    pub(crate) fn account_at(&self, key: &Key) -> Account {
        self.trie.get(key).map(decode).unwrap_or_default()
    }

    pub(crate) fn put_account(&mut self, key: Key, account: &Account) {
        self.trie.insert(key, account.encode());
    }

    pub(crate) fn debit(&mut self, address: &Address, amount: Amount) -> Result<(), Failure> {
        debited(self.account(address), amount).map(|account| self.put(Table::Accounts, address, &account))
    }

    /// A validator that exists or once did.
    pub(crate) fn any_validator(&self, address: &Address) -> Option<Validator> {
        self.validator(address).or_else(|| self.get(Table::FormerValidators, address))
    }

    /// Changes a validator that exists or once did.
    pub(crate) fn update_validator(&mut self, address: &Address, change: impl FnOnce(&mut Validator)) {
        let tables = [Table::Validators, Table::FormerValidators];
        if let Some((table, mut validator)) =
            tables.into_iter().find_map(|table| Some((table, self.get(table, address)?)))
        {
            change(&mut validator);
            self.put(table, address, &validator);
        }
    }

    pub(crate) fn get<T: Canonical>(&self, table: Table, id: &impl BorshSerialize) -> Option<T> {
        self.trie.get(&key(table, id)).map(decode)
    }

    pub(crate) fn put(&mut self, table: Table, id: &impl BorshSerialize, value: &impl Canonical) {
        self.trie.insert(key(table, id), value.encode());
    }

    pub(crate) fn remove(&mut self, table: Table, id: &impl BorshSerialize) {
        self.trie.remove(&key(table, id));
    }

    fn all<T: Canonical>(&self, table: Table) -> impl Iterator<Item = T> {
        self.trie.entries_under(table as u8).map(|(_, value)| decode(value))
    }
}

pub(crate) fn debited(account: Account, amount: Amount) -> Result<Account, Failure> {
    let short = Failure::InsufficientFunds { needed: amount, available: account.balance };
    Ok(Account { balance: account.balance.checked_sub(amount).ok_or(short)?, ..account })
}

fn key(table: Table, id: &impl BorshSerialize) -> Key {
    let mut key = Domain::StateKey.hash(id).0;
    key[0] = table as u8;
    key
}

fn decode<T: Canonical>(value: &[u8]) -> T {
    T::decode(value).expect("a state is either written by this crate or checked against the root of one that was")
}
