//! Transactions and the operations that they carry.

use albatross_crypto::{Domain, Hash, PublicKey, Signature, SignedMessage, SigningContext, SigningKey};
use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Address, Amount, ChainId, Format, HashAlgorithm, Height, Memo, ProvenKeys, Schedule, Timestamp, Version};

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Transaction {
    pub unsigned: UnsignedTransaction,
    pub signature: Signature,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UnsignedTransaction {
    /// Format 2 adds a memo, and is signed in the context that wallets' libraries offer.
    pub format: Format<1, Memo>,
    /// The start of the chain id. The signature covers all of it; this only lets an error say
    /// "another chain" in place of "bad signature".
    pub chain_tag: [u8; 4],
    pub signer: PublicKey,
    pub nonce: u64,
    pub fee: Amount,
    /// The last height at which it may be included.
    pub expiry: Option<Height>,
    pub operation: Operation,
}

/// What a transaction does. Validator and staker operations act on the sender's own record.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum Operation {
    Transfer {
        to: Address,
        amount: Amount,
    },
    /// Signed by the validator's signing key, with a nonce of its own and no fee.
    Signal {
        validator: Address,
        signal: Signal,
    },
    CreateValidator {
        keys: Box<ProvenKeys>,
        reward_address: Address,
    },
    UpdateValidator {
        keys: Option<Box<ProvenKeys>>,
        reward_address: Option<Address>,
    },
    RetireValidator,
    DeleteValidator,
    CreateStaker {
        validator: Address,
        amount: Amount,
    },
    AddStake {
        amount: Amount,
    },
    ChangeDelegation {
        validator: Address,
    },
    DeactivateStake {
        amount: Amount,
    },
    WithdrawStake {
        amount: Amount,
    },
    DeleteStaker,
    CreateHtlc {
        recipient: Address,
        amount: Amount,
        algorithm: HashAlgorithm,
        lock: Hash,
        timeout_ms: Timestamp,
    },
    /// The preimage has a fixed size, so that no chain in a swap can accept one that another refuses.
    ClaimHtlc {
        contract: Address,
        preimage: Hash,
    },
    RefundHtlc {
        contract: Address,
    },
    /// One party's consent. The funds move once both parties have named the same address.
    ReleaseHtlc {
        contract: Address,
        to: Address,
    },
    CreateVesting {
        owner: Address,
        amount: Amount,
        schedule: Schedule,
    },
    WithdrawVested {
        contract: Address,
        amount: Amount,
    },
    /// Adds the sender's coins to another account's active stake. They are that account's from then on.
    AddStakeFor {
        staker: Address,
        amount: Amount,
    },
}

/// What a validator can say without its owner key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Signal {
    Deactivate,
    Reactivate,
    Version(Version),
}

/// Whose nonce a transaction uses up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Payer {
    Account(Address),
    Validator(Address),
}

impl Transaction {
    /// No valid transaction is longer, so anything longer is refused unread.
    pub const MAX_BYTES: usize = 1_024;

    /// Covers the signature, so a known hash is a known, checked signature.
    pub fn hash(&self) -> Hash {
        Domain::TransactionId.hash(self)
    }

    /// For checking many signatures at once, whatever their formats.
    pub fn signed_in_context(&self, chain_id: &ChainId) -> (SigningContext, SignedMessage) {
        (self.unsigned.context(), self.signed_message(chain_id))
    }

    pub fn signed_message(&self, chain_id: &ChainId) -> SignedMessage {
        SignedMessage { key: self.unsigned.signer, message: self.unsigned.message(chain_id), signature: self.signature }
    }
}

impl UnsignedTransaction {
    pub fn new(chain_id: &ChainId, signer: PublicKey, nonce: u64, fee: Amount, operation: Operation) -> Self {
        Self { format: Format, chain_tag: chain_tag(chain_id), signer, nonce, fee, expiry: None, operation }
    }

    pub fn sign(self, chain_id: &ChainId, key: &SigningKey) -> Transaction {
        Transaction { signature: key.sign_in(self.context(), &self.message(chain_id)), unsigned: self }
    }

    /// With a memo, even an empty one, it is in format 2. Without one it is in format 1.
    pub fn with_memo(self, memo: Option<Memo>) -> Self {
        Self { format: memo.map_or(Format, Format::Next), ..self }
    }

    pub fn memo(&self) -> Option<&Memo> {
        match &self.format {
            Format::Format => None,
            Format::Next(memo) => Some(memo),
        }
    }

    /// The first protocol version whose blocks may hold it.
    pub fn least_version(&self) -> Version {
        let is_new = self.memo().is_some() || matches!(self.operation, Operation::AddStakeFor { .. });
        if is_new { Version::THIRD } else { Version::FIRST }
    }

    pub fn is_for(&self, chain_id: &ChainId) -> bool {
        self.chain_tag == chain_tag(chain_id)
    }

    pub fn payer(&self) -> Payer {
        match self.operation {
            Operation::Signal { validator, .. } => Payer::Validator(validator),
            _ => Payer::Account(Address::of_key(&self.signer)),
        }
    }

    /// The payer, then every address that the operation names or creates, without repeats.
    pub fn addresses(&self) -> Vec<Address> {
        let payer = self.payer().address();
        let new_contract = || Some(Address::of_contract(&payer, self.nonce));
        let named = match self.operation {
            Operation::Transfer { to, .. } => [Some(to), None],
            Operation::CreateValidator { reward_address, .. } => [Some(reward_address), None],
            Operation::UpdateValidator { reward_address, .. } => [reward_address, None],
            Operation::Signal { validator, .. }
            | Operation::CreateStaker { validator, .. }
            | Operation::ChangeDelegation { validator } => [Some(validator), None],
            Operation::AddStakeFor { staker, .. } => [Some(staker), None],
            Operation::CreateHtlc { recipient, .. } => [Some(recipient), new_contract()],
            Operation::CreateVesting { owner, .. } => [Some(owner), new_contract()],
            Operation::ClaimHtlc { contract, .. }
            | Operation::RefundHtlc { contract }
            | Operation::WithdrawVested { contract, .. } => [Some(contract), None],
            Operation::ReleaseHtlc { contract, to } => [Some(contract), Some(to)],
            Operation::RetireValidator
            | Operation::DeleteValidator
            | Operation::AddStake { .. }
            | Operation::DeactivateStake { .. }
            | Operation::WithdrawStake { .. }
            | Operation::DeleteStaker => [None, None],
        };
        let mut addresses = vec![payer];
        for address in named.into_iter().flatten() {
            if !addresses.contains(&address) {
                addresses.push(address);
            }
        }
        addresses
    }

    fn context(&self) -> SigningContext {
        if self.memo().is_some() { SigningContext::Substrate } else { SigningContext::Albatross }
    }

    /// What its signature covers.
    pub fn message(&self, chain_id: &ChainId) -> Vec<u8> {
        Domain::Transaction.message(&(chain_id, self))
    }
}

impl Operation {
    /// From protocol version 3, as the amount to deactivate: whatever is active when the transaction runs.
    ///
    /// A stranger could otherwise keep a staker from leaving, by adding one unit just before each attempt.
    pub const ALL_STAKE: Amount = Amount(u64::MAX);

    /// The keys that it registers, whose proofs of possession take a pairing to check.
    pub fn validator_keys(&self) -> Option<&ProvenKeys> {
        match self {
            Self::CreateValidator { keys, .. } | Self::UpdateValidator { keys: Some(keys), .. } => Some(keys),
            _ => None,
        }
    }

    /// The amount that it names and takes from the sender's balance. A registration names none for its deposit.
    pub fn amount_spent(&self) -> Amount {
        match *self {
            Self::Transfer { amount, .. }
            | Self::CreateStaker { amount, .. }
            | Self::AddStake { amount }
            | Self::AddStakeFor { amount, .. }
            | Self::CreateHtlc { amount, .. }
            | Self::CreateVesting { amount, .. } => amount,
            _ => Amount::ZERO,
        }
    }

    /// The address that it pays, or that it lets collect coins later.
    pub fn beneficiary(&self) -> Option<Address> {
        match *self {
            Self::Transfer { to, .. } | Self::ReleaseHtlc { to, .. } => Some(to),
            Self::CreateValidator { reward_address, .. } => Some(reward_address),
            Self::UpdateValidator { reward_address, .. } => reward_address,
            Self::CreateHtlc { recipient, .. } => Some(recipient),
            Self::CreateVesting { owner, .. } => Some(owner),
            Self::Signal { .. }
            | Self::RetireValidator
            | Self::DeleteValidator
            | Self::CreateStaker { .. }
            | Self::AddStake { .. }
            | Self::AddStakeFor { .. }
            | Self::ChangeDelegation { .. }
            | Self::DeactivateStake { .. }
            | Self::WithdrawStake { .. }
            | Self::DeleteStaker
            | Self::ClaimHtlc { .. }
            | Self::RefundHtlc { .. }
            | Self::WithdrawVested { .. } => None,
        }
    }

    /// Says which of its times is not in milliseconds. The chain's rules allow any time, so this is for its sender.
    pub fn mistaken_time(&self) -> Option<String> {
        let (field, time) = match self {
            Self::CreateHtlc { timeout_ms, .. } => ("timeout_ms", timeout_ms),
            Self::CreateVesting { schedule, .. } => ("start_ms", &schedule.start_ms),
            _ => return None,
        };
        let unit = time.mistaken_unit()?;
        Some(format!("{field} is {time}, which is a time in {unit}; write it in milliseconds since 1970"))
    }
}

impl Payer {
    pub fn address(self) -> Address {
        let (Self::Account(address) | Self::Validator(address)) = self;
        address
    }
}

impl Signal {
    /// Each kind is allowed once a batch.
    pub fn kind(self) -> usize {
        match self {
            Self::Deactivate => 0,
            Self::Reactivate => 1,
            Self::Version(_) => 2,
        }
    }
}

fn chain_tag(chain_id: &ChainId) -> [u8; 4] {
    std::array::from_fn(|index| chain_id.0[index])
}
