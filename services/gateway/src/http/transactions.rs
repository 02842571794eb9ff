//! Submitting transactions and following them.

use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path, Payload, Query};
use albatross_crypto::parse_hex;
use albatross_messages::{Admission, Inclusion, TransactionStatus};
use albatross_proto::store::{
    GetBlockRequest, GetTransactionRequest, ListBlockTransactionsRequest, ListTransactionsRequest, Place,
};
use albatross_proto::{all, required};
use albatross_types::{Address, BlockId, Canonical, Hash, Operation};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::blocks::parse_block;
use super::error::{ApiError, ErrorBody, Problem, parse_address, parse_limit, parse_long_limit};
use super::schemas::{AddressText, AmountText, HashText};
use super::small_submissions::{SMALL_BODY_BYTES, is_small_submission, submit_to};
use super::{Answer, Api, Limits};

const MAX_BODY_BYTES: usize = 2 << 20;
const MAX_TRANSACTIONS: usize = 4_096;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const ASSUMPTION: &str = "1 - 3^-confirmations, if under a third of the slots are malicious and blocks reach the \
                          validators within the skip timeout; only a macro block makes a transaction final";

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Submission {
    /// Up to 4,096 signed transactions, in hex.
    #[schema(max_items = 4096)]
    transactions: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Submitted {
    /// In the order of the request.
    results: Vec<SubmitResult>,
}

#[derive(Serialize, ToSchema)]
struct SubmitResult {
    /// `accepted`, `known` or `rejected`.
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<HashText>)]
    hash: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Problem>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Transaction {
    #[schema(value_type = HashText)]
    hash: String,
    /// `pending`, `included` or `final`.
    status: &'static str,
    #[serde(rename = "final")]
    is_final: bool,
    height: Option<u64>,
    #[schema(value_type = Option<HashText>)]
    block_hash: Option<String>,
    /// Its own block and those after it. Skip blocks do not count.
    confirmations: u64,
    /// The paper's lower bound on the probability that it stays in the chain.
    finality_probability: f64,
    /// What that bound rests on.
    finality_assumption: &'static str,
    /// Null while it is pending.
    receipt: Option<Receipt>,
    #[schema(value_type = AddressText)]
    sender: String,
    nonce: u64,
    #[schema(value_type = AmountText)]
    fee: String,
    expiry_height: Option<u64>,
    /// In hex. Null in format 1, which has none.
    memo: Option<String>,
    /// A `type` such as `transfer`, and that operation's fields.
    #[schema(value_type = Object)]
    operation: Operation,
    /// The signed transaction in hex, as it was submitted.
    raw: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// The `next` of the page before.
    #[param(pattern = "^[0-9]{1,19}-[0-9]{1,9}$")]
    before: Option<String>,
    /// From 1 to 100, which is the default. A page also ends after 16 blocks.
    #[param(minimum = 1, maximum = 100)]
    limit: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Page {
    transactions: Vec<Transaction>,
    /// Null on the last page.
    next: Option<String>,
    /// Any under this height were pruned.
    oldest_height: u64,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct BlockPaging {
    /// The position of the first transaction, from 0: the `next` of the page before.
    #[param(format = Int64, maximum = 4294967295u32)]
    from: Option<u32>,
    /// From 1 to 1,000. The default is 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct BlockPage {
    height: u64,
    /// Ask for further pages by this hash, since a block that is not final can be replaced.
    #[schema(value_type = HashText)]
    hash: String,
    transactions: Vec<Transaction>,
    /// Null on the last page.
    next: Option<u32>,
}

#[derive(Serialize, ToSchema)]
struct Receipt {
    /// A failed operation changes nothing but still pays its fee.
    success: bool,
    error: Option<Problem>,
    /// The address of the contract that it created.
    #[schema(value_type = Option<AddressText>)]
    contract: Option<String>,
}

/// Offers transactions to the mempool, and answers for each. One that is rejected changes nothing.
#[utoipa::path(
    post, path = "/v1/transactions", request_body = Submission,
    responses((status = 200, body = Submitted), (status = "default", body = ErrorBody))
)]
pub(super) async fn submit(
    api: Data<Api>,
    limits: Data<Limits>,
    request: HttpRequest,
    body: Payload,
) -> Answer<Submitted> {
    limits.admit_submission(limits.client_of(&request))?;
    let is_small = is_small_submission(&request);
    let place = (!is_small).then(|| api.submissions.try_acquire()).transpose();
    let _place = place.map_err(|_| ApiError::busy("too many submissions are under way"))?;
    let submission = read_submission(body, if is_small { SMALL_BODY_BYTES } else { MAX_BODY_BYTES }).await?;

    let parsed: Vec<_> = submission.transactions.iter().map(|text| parse_hex(text)).collect();
    let transactions = parsed.iter().flatten().cloned().collect();
    let admissions = match is_small {
        true => api.small_submissions.submit(transactions).await?,
        false => submit_to(api.store(), transactions).await?,
    };
    limits.charge_unpaid(limits.client_of(&request), &admissions);

    let mut admissions = admissions.into_iter();
    let taken = |status, hash: Hash| SubmitResult { status, hash: Some(hash.to_string()), error: None };
    let rejected = |problem| SubmitResult { status: "rejected", hash: None, error: Some(problem) };
    let results = parsed.into_iter().map(|bytes| match bytes.map(|_| admissions.next()) {
        Ok(Some(Admission::Added(hash))) => Ok(taken("accepted", hash)),
        Ok(Some(Admission::Known(hash))) => Ok(taken("known", hash)),
        Ok(Some(Admission::Rejected(rejection))) => Ok(rejected(Problem::new(&rejection.code, rejection.message))),
        Ok(None) => Err(ApiError::unavailable()),
        Err(error) => Ok(rejected(Problem::new("malformed", error))),
    });
    Ok(Json(Submitted { results: results.collect::<Result<_, _>>()? }))
}

/// A transaction that is pending at this node or in a block of the main chain.
#[utoipa::path(
    get, path = "/v1/transactions/{hash}", params(("hash" = HashText, Path)),
    responses((status = 200, body = Transaction), (status = "default", body = ErrorBody))
)]
pub(super) async fn transaction(api: Data<Api>, hash: Path<String>) -> Answer<Transaction> {
    let hash: Hash = hash.parse().map_err(|error| ApiError::bad_request("bad_hash", error))?;
    let answer = api.store().get_transaction(GetTransactionRequest { hash: hash.encode() }).await?;
    Ok(Json(describe(answer.into_inner().try_into()?)))
}

/// The final transactions that name an address, newest first. A full node has those above its `oldest_height`.
#[utoipa::path(
    get, path = "/v1/accounts/{address}/transactions", params(("address" = AddressText, Path), Paging),
    responses((status = 200, body = Page), (status = "default", body = ErrorBody))
)]
pub(super) async fn of_address(api: Data<Api>, address: Path<String>, paging: Query<Paging>) -> Answer<Page> {
    let address = parse_address(&address)?.to_string();
    let limit = parse_limit(paging.limit)?;
    let before = paging.before.as_deref().map(|text| {
        let place = text.split_once('-').and_then(|(height, position)| height.parse().ok().zip(position.parse().ok()));
        place.ok_or_else(|| ApiError::bad_request("bad_query", "before must be the `next` of an earlier page"))
    });
    let before = before.transpose()?.map(|(height, position)| Place { height, position });
    let page = api.store().list_transactions(ListTransactionsRequest { address, before, limit }).await?.into_inner();
    Ok(Json(Page {
        transactions: all(page.transactions)?.into_iter().map(describe).collect(),
        next: page.next.map(|Place { height, position }| format!("{height}-{position}")),
        oldest_height: api.node.borrow().as_ref().ok_or_else(ApiError::unavailable)?.oldest_height,
    }))
}

/// A main-chain block's transactions in full, with their receipts.
#[utoipa::path(
    get, path = "/v1/blocks/{block}/transactions",
    params((
        "block" = String, Path, description = "A height, a hash, `head` or `finalized`",
        pattern = "^(head|finalized|[0-9]{1,19}|[0-9a-f]{64})$"
    ), BlockPaging),
    responses((status = 200, body = BlockPage), (status = "default", body = ErrorBody))
)]
pub(super) async fn of_block(api: Data<Api>, name: Path<String>, paging: Query<BlockPaging>) -> Answer<BlockPage> {
    let block = Some(GetBlockRequest { block: Some(parse_block(&name)?.into()) });
    let from = paging.from.unwrap_or(0);
    let limit = parse_long_limit(paging.limit)?;
    let page = api.store().list_block_transactions(ListBlockTransactionsRequest { block, from, limit }).await?;
    let page = page.into_inner();
    let block: BlockId = required("block", page.block)?;
    Ok(Json(BlockPage {
        height: block.height.0,
        hash: block.hash.to_string(),
        transactions: all(page.transactions)?.into_iter().map(describe).collect(),
        next: page.has_more.then(|| from.saturating_add(limit)),
    }))
}

fn describe(TransactionStatus { transaction, inclusion }: TransactionStatus) -> Transaction {
    let hash = transaction.hash();
    let raw = hex::encode(transaction.encode());
    let unsigned = transaction.unsigned;
    let sender = unsigned.payer().address();
    let inclusion = inclusion.as_ref();

    let (confirmations, is_final) =
        inclusion.map_or((0, false), |inclusion| (inclusion.confirmations, inclusion.is_final));
    let creates_contract = matches!(unsigned.operation, Operation::CreateHtlc { .. } | Operation::CreateVesting { .. });
    let receipt = inclusion.map(|Inclusion { failure, .. }| Receipt {
        success: failure.is_none(),
        error: failure.as_ref().map(|failure| Problem::new(failure.code(), failure)),
        contract: (creates_contract && failure.is_none())
            .then(|| Address::of_contract(&sender, unsigned.nonce).to_string()),
    });
    Transaction {
        hash: hash.to_string(),
        status: inclusion.map_or("pending", |_| if is_final { "final" } else { "included" }),
        is_final,
        height: inclusion.map(|inclusion| inclusion.block.height.0),
        block_hash: inclusion.map(|inclusion| inclusion.block.hash.to_string()),
        confirmations,
        // Capped where a double would round it to a certainty that only a macro block gives.
        finality_probability: if is_final { 1.0 } else { 1.0 - 3f64.powi(-(confirmations.min(30) as i32)) },
        finality_assumption: ASSUMPTION,
        receipt,
        sender: sender.to_string(),
        nonce: unsigned.nonce,
        fee: unsigned.fee.to_string(),
        expiry_height: unsigned.expiry.map(|height| height.0),
        memo: unsigned.memo().map(ToString::to_string),
        operation: unsigned.operation,
        raw,
    }
}

/// Takes JSON whatever the content type says, so that a plain `curl -d` works.
async fn read_submission(body: Payload, limit: usize) -> Result<Submission, ApiError> {
    let bytes = super::read_body(body, limit, BODY_TIMEOUT).await?;
    let submission: Submission = serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes))
        .map_err(|error| {
            ApiError::bad_request(
                "malformed",
                format!(r#"the body must be JSON like {{"transactions": ["hex"]}}: {error}"#),
            )
        })?;
    match submission.transactions.len() {
        0..=MAX_TRANSACTIONS => Ok(submission),
        count => {
            Err(ApiError::too_large(format!("{count} transactions are over the limit of {MAX_TRANSACTIONS} a request")))
        }
    }
}
