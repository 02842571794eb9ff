// The search box and its results. The query is the URL's fragment, so a result can be linked to and gone back to.

import { find, get } from "./api.js";
import { byId, count, element, fill, number } from "./dom.js";
import { aside, blockLink, capital, cell, facts, line, link, moment, mono } from "./format.js";
import { period, prose, range, row, shortLink, toned, words } from "./format.js";
import { describeStatus } from "./validators.js";

const MAX_QUERY_CHARACTERS = 200;
const PAGE_ROWS = 10;
const HASH = /^(?:0x)?([0-9a-f]{64})$/;
const ADDRESS = /^alb1[0-9a-z]*$/;
const BLOCK_NAME = /^(?:\d+|head|finalized)$/;
const STATUS_TONES = { pending: "warn", included: "micro", final: "good" };

/** Counts the searches, so that a slow answer cannot replace that of a later one. */
let searches = 0;

export function startSearch() {
  byId("search").onsubmit = (event) => {
    event.preventDefault();
    go(byId("query").value.trim());
  };
  byId("close").onclick = close;
  addEventListener("hashchange", () => {
    search();
    // A link may be far down the page, and its result is at the top.
    byId("result").focus();
  });
  addEventListener("keydown", (event) => {
    if (event.key === "Escape" && !byId("result").hidden) close();
    if (event.key !== "/" || event.target === byId("query") || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    byId("query").focus();
    byId("query").select();
  });
  search();
}

function go(query) {
  const url = new URL(location);
  url.hash = encodeURIComponent(query);
  if (query !== queryInUrl()) history.pushState(null, "", url);
  search();
}

function close() {
  go("");
  byId("query").focus();
}

function queryInUrl() {
  const fragment = location.hash.slice(1);
  try {
    return decodeURIComponent(fragment);
  } catch {
    return fragment;
  }
}

async function search() {
  const turn = ++searches;
  const query = queryInUrl().slice(0, MAX_QUERY_CHARACTERS);
  byId("query").value = query;
  byId("result").hidden = !query;
  if (!query) return;
  show({ title: "Searching…", parts: [] });
  const result = await lookUp(query).catch((error) => failure(query, error));
  if (turn === searches) show(result);
}

function show({ title, parts }) {
  fill("result-title", title);
  byId("result-body").replaceChildren(...parts.filter(Boolean));
}

/** Only what has the form of a name goes into a request's path. */
async function lookUp(query) {
  const text = query.toLowerCase();
  const hash = text.match(HASH)?.[1];
  if (hash) return lookUpHash(hash);
  if (ADDRESS.test(text)) return lookUpAddress(text);
  const name = text.replaceAll(",", "");
  if (BLOCK_NAME.test(name)) return blockResult(await get(`blocks/${name}`));
  return notFound(query, "search for a height, a hash of 64 hex digits, or an address that starts with alb1");
}

async function lookUpHash(hash) {
  const block = await find(`blocks/${hash}`);
  if (block) return blockResult(block);
  const transaction = await find(`transactions/${hash}`);
  if (transaction) return transactionResult(transaction);
  return notFound(hash, "this node has no block of the main chain and no transaction with this hash");
}

async function lookUpAddress(address) {
  const account = await get(`accounts/${address}`);
  // The account is worth showing even if one of its other parts cannot be had.
  const lacking = (name) => (error) => part(name, aside(prose(error.message)));
  const others = await Promise.all([
    find(`validators/${address}`).then(validatorPart, lacking("Validator")),
    get(`mempool/${address}`).then(pendingPart, lacking("Pending transactions")),
    historyPart(address).catch(lacking("Final transactions")),
  ]);
  const own = facts({
    Address: mono(account.address),
    Balance: number(account.balance),
    Nonce: number(account.nonce),
    "As of block": blockLink(account.height),
  });
  const stake = account.stake && part("Stake", fields(account.stake));
  const contract = account.contract && part("Contract", fields(account.contract));
  return { title: account.contract ? "Contract" : "Account", parts: [own, stake, contract, ...others] };
}

function notFound(query, reason) {
  return { title: "Nothing found", parts: [line(mono(query)), line(prose(reason))] };
}

function failure(query, { code, message }) {
  const result = notFound(query, message);
  const isAnswer = ["not_found", "pruned", "bad_address", "bad_block"].includes(code);
  return isAnswer ? result : { ...result, title: "The search failed" };
}

// Blocks

function blockResult(block) {
  const { height, kind, producer, transactions, evidence, events } = block;
  const own = facts({
    Kind: toned(kind, height === 0 ? "genesis" : kind),
    Hash: mono(block.hash),
    Parent: height > 0 && link(block.parent_hash),
    Time: moment(block.timestamp_ms),
    Place: `batch ${number(block.batch)}, epoch ${number(block.epoch)}, version ${block.version}`,
    [kind === "skip" ? "Missed by" : "Producer"]: producer && link(producer),
    Round: block.round !== null && number(block.round),
    "State root": mono(block.state_root),
  });
  const list = (noun, items, draw) => items.length > 0 && part(count(items.length, noun), unfolding(items, draw));
  const parts = [
    own,
    list("transaction", transactions, (hash) => line(link(hash))),
    list("offence", evidence, summary),
    list("event", events, summary),
  ];
  return { title: `Block ${number(height)}`, parts };
}

/** An event or a piece of evidence, on one line. */
function summary({ type, kind, ...rest }) {
  const details = Object.entries(rest).flatMap(([name, value]) => [` · ${words(name)} `, fieldValue(name, value)]);
  return line(element("b", "", capital(words(type ?? kind))), ...details);
}

// Transactions

function transactionResult(transaction) {
  const { status, receipt, height, expiry_height: expiry } = transaction;
  const confirmations = status === "included" && `, with ${count(transaction.confirmations, "confirmation")}`;
  const own = facts({
    Hash: mono(transaction.hash),
    Status: element("span", "", toned(STATUS_TONES[status], status), confirmations),
    Outcome: receipt && (receipt.success ? "succeeded" : toned("bad", `failed: ${receipt.error.message}`)),
    Block: height !== null && blockLink(height),
    Sender: link(transaction.sender),
    Nonce: number(transaction.nonce),
    Fee: number(transaction.fee),
    "Expires after": expiry !== null && `block ${number(expiry)}`,
    "New contract": receipt?.contract && link(receipt.contract),
  });
  return { title: "Transaction", parts: [own, part("Operation", fields(transaction.operation))] };
}

// Addresses

function validatorPart(validator) {
  if (!validator) return null;
  const { stake, deposit, delegated, slots, punished_slots: punished } = validator;
  const entry = facts({
    Status: describeStatus(validator),
    Slots: number(slots) + (punished > 0 ? `, of which ${number(punished)} punished` : ""),
    Stake: `${number(stake)} (deposit ${number(deposit)}, delegated ${number(delegated)})`,
    "Rewards go to": link(validator.reward_address),
    "Signals version": number(validator.signalled_version),
    "Signing key": mono(validator.signing_key),
    "Voting key": mono(validator.voting_key),
  });
  return part("Validator", entry);
}

function pendingPart({ pending, gaps, transactions }) {
  if (pending === 0) return null;
  const missing = gaps.slice(0, PAGE_ROWS).map(({ first, last }) => range(first, last));
  const more = gaps.length > missing.length ? " and more" : "";
  const advice = "The transactions with higher nonces wait until these are sent.";
  const warning = element("strong", "", `Missing nonces: ${missing.join(", ")}${more}`);
  const draw = ({ hash, nonce, fee }) => line(shortLink(hash), ` · nonce ${number(nonce)} · fee ${number(fee)}`);
  return part(
    count(pending, "pending transaction"),
    gaps.length > 0 && element("div", "notice warn", warning, line(advice)),
    unfolding(transactions, draw),
  );
}

async function historyPart(address) {
  const path = `accounts/${address}/transactions?limit=${PAGE_ROWS}`;
  let page = await get(path);
  const pruned = page.oldest_height > 0 && aside(`This node has none before block ${number(page.oldest_height)}.`);
  if (page.transactions.length === 0 && !page.next) return part("Final transactions", aside("None."), pruned);

  const body = element("tbody");
  const trouble = aside();
  const addPage = () => {
    body.append(...page.transactions.map((transaction) => historyRow(transaction, address)));
    return page.next !== null;
  };
  const older = moreButton("Show older", addPage(), async () => {
    try {
      page = await get(`${path}&before=${encodeURIComponent(page.next)}`);
      trouble.textContent = "";
      return addPage();
    } catch (error) {
      trouble.textContent = prose(error.message);
      return true;
    }
  });
  const columns = { Block: "", Hash: "", Operation: "", "Other party": "wide", Amount: "amounts" };
  const titles = Object.entries(columns).map(([name, className]) => element("th", className, name));
  const table = element("table", "rows", element("thead", "", row(...titles)), body);
  return part("Final transactions", table, older, trouble, pruned);
}

function historyRow({ height, hash, sender, operation, receipt }, address) {
  const { type, amount, to, recipient, validator, contract, owner } = operation;
  const isOwn = sender === address;
  const other = isOwn ? (to ?? recipient ?? validator ?? contract ?? owner) : sender;
  const name = type === "transfer" ? `transfer ${isOwn ? "out" : "in"}` : words(type);
  return row(
    cell("", blockLink(height)),
    cell("", shortLink(hash)),
    cell("", name, !receipt.success && toned("bad", " failed")),
    cell("wide", other && shortLink(other)),
    cell("amounts", amount && number(amount)),
  );
}

// What the results share

const part = (title, ...children) => element("div", "part", element("h3", "", title), ...children);

/** All the fields of an operation, a stake or a contract, so that a new kind needs no change here. */
function fields(object) {
  const known = Object.entries(object).filter(([, value]) => value !== null);
  const named = known.map(([name, value]) => [capital(words(name.replace(/_ms$/, ""))), fieldValue(name, value)]);
  return facts(Object.fromEntries(named));
}

function fieldValue(name, value) {
  if (value !== null && typeof value === "object") return fields(value);
  if (name === "step_ms") return value < 1000 ? `${value} ms` : period(value);
  if (name.endsWith("_ms")) return moment(value);
  const text = String(value);
  if (ADDRESS.test(text)) return link(text);
  if (/^[0-9a-f]{64,}$/.test(text)) return mono(text);
  return /^\d+$/.test(text) ? number(text) : words(text);
}

/** Draws the first items of a list that may have thousands, and twice as many each time that more are wanted. */
function unfolding(items, draw) {
  const list = element("div");
  const unfold = () => {
    const shown = list.childElementCount;
    list.append(...items.slice(shown, Math.max(PAGE_ROWS, 2 * shown)).map(draw));
    return list.childElementCount < items.length;
  };
  return element("div", "part", list, moreButton("Show more", unfold(), unfold));
}

/** A button that goes away once `addMore` says that nothing is left. */
function moreButton(label, hasMore, addMore) {
  const button = element("button", "plain", label);
  let isBusy = false;
  button.hidden = !hasMore;
  button.onclick = async () => {
    if (isBusy) return;
    isBusy = true;
    button.hidden = !(await addMore());
    isBusy = false;
  };
  return button;
}
