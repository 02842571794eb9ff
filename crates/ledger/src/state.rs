//! The typed contents of the trie.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use albatross_consensus::Candidate;
use albatross_crypto::Domain;
use albatross_trie::{Key, PagedTrie, Span, Trie, Volume};
use albatross_types::{
    Account, Address, Amount, BalanceChange, Canonical, Contract, Failure, Hash, Staker, Supply, Validator,
};
use borsh::BorshSerialize;

use crate::draft::Draft;
use crate::rewards::Pots;

/// Everything that a header's state root commits to. Cloning is cheap.
#[derive(Clone, Default)]
pub struct State {
    pages: PagedTrie,
    /// It is empty in every state that leaves this crate.
    draft: Draft,
    /// Only [`Self::trie`] fills it.
    plain_copy: Arc<OnceLock<Trie>>,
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
    pub const PREFETCHED: usize = 4_096;

    /// A state that stays in memory.
    pub fn from_trie(trie: Trie) -> Self {
        let entries = trie.entries().map(|(key, value)| (*key, value));
        Self::from_pages(PagedTrie::from_sorted(&Volume::in_memory(), entries))
    }

    pub fn from_pages(pages: PagedTrie) -> Self {
        Self { pages, draft: Draft::default(), plain_copy: Arc::default(), recorded_changes: Arc::default() }
    }

    /// What the block that led to this state did to balances, apart from its fees and transfers.
    pub fn recorded_changes(&self) -> &Arc<[BalanceChange]> {
        &self.recorded_changes
    }

    /// Hashes the draft's changes into the trie.
    pub(crate) fn committed(self, recorded_changes: Vec<BalanceChange>) -> Self {
        let pages = self.pages.with_changes(self.draft.into_changes());
        Self { recorded_changes: recorded_changes.into(), ..Self::from_pages(pages) }
    }

    pub(crate) fn draft(&mut self) -> &mut Draft {
        &mut self.draft
    }

    /// Where the trie has an [`Account`], for asking a node for its proof.
    pub fn account_key(address: &Address) -> Key {
        key(Table::Accounts, address)
    }

    /// Where it has a [`Validator`].
    pub fn validator_key(address: &Address) -> Key {
        key(Table::Validators, address)
    }

    /// Its entries, proofs and chunks.
    pub fn pages(&self) -> &PagedTrie {
        &self.pages
    }

    /// A copy of the whole state in memory, made at the first call. [`Self::pages`] answers the same without one.
    pub fn trie(&self) -> &Trie {
        self.plain_copy.get_or_init(|| {
            let mut trie = Trie::default();
            self.pages.entries(Span::ALL).for_each(|(key, value)| trie.insert(key, value));
            trie
        })
    }

    pub fn root(&self) -> Hash {
        self.pages.root()
    }

    /// An address that was never used has an empty account.
    pub fn account(&self, address: &Address) -> Account {
        self.account_at(&Self::account_key(address))
    }

    /// The account of each address. Reading many together is quicker, above all from a disk.
    pub fn accounts(&self, addresses: impl IntoIterator<Item = Address>) -> Vec<Account> {
        let keys: Vec<Key> = addresses.into_iter().map(|address| Self::account_key(&address)).collect();
        self.pages.get_many(&keys).into_iter().map(|value| value.as_deref().map(decode).unwrap_or_default()).collect()
    }

    /// Brings these accounts into the system's cache of the disk.
    pub fn prefetch(&self, addresses: impl IntoIterator<Item = Address>) {
        self.accounts(addresses);
    }

    /// Reads these accounts into the draft, all at once.
    pub(crate) fn load(&mut self, mut addresses: Vec<Address>) {
        addresses.sort_unstable();
        addresses.dedup();
        let keys = addresses.iter().map(Self::account_key).filter(|key| self.draft.get(key).is_none());
        let keys: Vec<Key> = keys.collect();
        let values = self.pages.get_many(&keys);
        self.draft.add_loaded(keys, values);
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
        self.get_at(key).unwrap_or_default()
    }

    pub(crate) fn put_account(&mut self, key: Key, account: &Account) {
        self.draft.set(key, Some(encode(account)));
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
        self.get_at(&key(table, id))
    }

    pub(crate) fn put(&mut self, table: Table, id: &impl BorshSerialize, value: &impl Canonical) {
        self.draft.set(key(table, id), Some(encode(value)));
    }

    pub(crate) fn remove(&mut self, table: Table, id: &impl BorshSerialize) {
        self.draft.set(key(table, id), None);
    }

    fn get_at<T: Canonical>(&self, key: &Key) -> Option<T> {
        match self.draft.get(key) {
            Some(drafted) => drafted.map(decode),
            None => self.pages.get(key).as_deref().map(decode),
        }
    }

    /// What the draft has changed comes last, and the rest in order of key.
    fn all<T: Canonical>(&self, table: Table) -> impl Iterator<Item = T> {
        let span = Span::under(table as u8);
        let drafted: BTreeMap<_, _> = self.draft.changes().filter(|(key, _)| span.holds(key)).collect();
        let changed: Vec<T> = drafted.values().flatten().map(|value| decode(value)).collect();
        let unchanged = self.pages.entries(span).filter(move |(key, _)| !drafted.contains_key(key));
        unchanged.map(|(_, value)| decode(&value)).chain(changed)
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

/// It takes no more memory than it needs, since a block holds tens of thousands.
fn encode(value: &impl Canonical) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(value.encoded_len());
    value.serialize(&mut bytes).expect("encoding into memory cannot fail");
    bytes
}

fn decode<T: Canonical>(value: &[u8]) -> T {
    T::decode(value).expect("a state is either written by this crate or checked against the root of one that was")
}
