// How the chain and the node stand: the notices, the main figures, the epoch's progress and the throughput.

import { now } from "./api.js";
import { age, bar, byId, count, element, fill, number, short } from "./dom.js";
import { UNKNOWN, blockLink, cell, facts, line, moment, mono } from "./format.js";
import { period, prose, refill, row, shortLink } from "./format.js";
import { explainStall } from "./validators.js";

const CHART_SECONDS = 60;
const RATE_SECONDS = 10;
const MAX_STUCK_SENDERS = 3;

/** Needs no answer from the node, unlike the rest. */
export function showCondition({ status, lost, lostForMs, stalledForMs, isInterrupted, head, consensus }) {
  // What the node said before the connection was lost may no longer be true.
  const current = lost ? null : status;
  showNotice("lost", lost && lostNotice(lost, lostForMs));
  showNotice("stall", current?.stalled && stallNotice(current, head, stalledForMs, consensus.answer));
  showNotice("start", current?.starts_at_ms && startNotice(current));
  showNotice("unsynced", current && !current.synced && unsyncedNotice(current));
  showNotice("interrupted", current && isInterrupted && interruptedNotice());

  const { tone, label } = conditionOf(current, lost, isInterrupted);
  byId("status").className = `pill ${tone}`;
  fill("status", label);
  document.title = `${label} · Albatross console`;
  byId("following").classList.toggle("outdated", Boolean(lost));
}

function conditionOf(status, lost, isInterrupted) {
  if (lost) return { tone: "bad", label: lost.code ? "Unavailable" : "Disconnected" };
  if (!status) return { tone: "", label: "Connecting" };
  if (status.stalled) return { tone: "bad", label: "Stalled" };
  if (status.starts_at_ms) return { tone: "micro", label: "Not started" };
  if (!status.synced) return { tone: "warn", label: "Not synced" };
  return isInterrupted ? { tone: "warn", label: "Interrupted" } : { tone: "good", label: "Live" };
}

function showNotice(id, parts) {
  byId(id).hidden = !parts;
  refill(id, ...(parts || []));
}

const title = (text) => element("strong", "", text);

function lostNotice(error, lostForMs) {
  return [
    title(error.code ? "The node cannot answer" : "No connection to the node"),
    line(prose(error.message), " The page keeps trying."),
    lostForMs !== null && line(`What it shows is from ${period(lostForMs)} ago.`),
  ];
}

function stallNotice(status, head, stalledForMs, consensus) {
  return [
    title(`The chain has been stalled for ${period(stalledForMs)}`),
    line("The last block is ", blockLink(head.height), `, of ${moment(head.timestamp_ms)}.`),
    // The node's own sentence stands in until the votes are known.
    ...(consensus?.stalled ? explainStall(consensus) : [line(prose(status.notice ?? "no block has come"))]),
  ];
}

function startNotice({ starts_at_ms: startsAt }) {
  const wait = `That is in ${period(startsAt - now())}. No block is made before then.`;
  return [title(`The chain starts at ${moment(startsAt)}`), line(wait)];
}

function unsyncedNotice({ reasons, progress }) {
  const parts = [title("This node is not synced"), ...reasons.map((reason) => line(prose(reason)))];
  if (!progress) return parts;
  const { phase, done, total, seconds_left: left, note } = progress;
  const estimate = left === null ? "" : `, about ${period(left * 1000)} left`;
  const summary = `Fetching ${phase}: ${number(done)} of ${number(total)}${estimate}.`;
  return [...parts, bar(Math.min(1, done / Math.max(1, total))), line(summary, note && ` ${prose(note)}`)];
}

function interruptedNotice() {
  const advice = "The node answers, but its events do not arrive. A proxy may be refusing or buffering them.";
  return [title("Live blocks are interrupted"), line(advice, " The page keeps trying.")];
}

export function showOverview(view) {
  const { status, head, finalized } = view;
  fill("chain", "Chain ", mono(short(status.chain_id)));
  byId("head").className = status.stalled ? "bad" : "";
  fill("head", number(head.height));
  fill("head-note", head.height === 0 ? "genesis" : `${age(now() - head.timestamp_ms)} old`);
  fill("finalized", number(finalized));
  fill("finalized-note", `${count(head.height - finalized, "block")} behind the head`);
  showProgress(view);
  showThroughput(view);
  showNode(view);
}

function showProgress({ params, status, head }) {
  const batchLength = params.blocks_per_batch;
  fill("batch", ...progress("Batch", head.height, batchLength));
  fill(
    "epoch",
    ...progress("Epoch", head.height, batchLength * params.batches_per_epoch),
    milestone("Next stake snapshot", status.next_snapshot_height, status.next_snapshot_due_ms),
    milestone("Next election", status.next_election_height, status.next_election_due_ms),
  );
}

function progress(name, height, length) {
  const done = height % length;
  const index = element("b", "", `${name} ${number(Math.floor(height / length) + 1)}`);
  const blocks = element("span", "quiet", `${number(done)} of ${count(length, "block")}`);
  return [element("p", "ends", index, blocks), bar(done / length)];
}

function milestone(name, height, dueMs) {
  const waitMs = dueMs - now();
  const estimate = waitMs < 1000 ? ", due now" : `, in about ${period(waitMs)}`;
  const when = dueMs === null ? "" : estimate;
  return element("p", "ends quiet", element("span", "", name), element("span", "", `block ${number(height)}${when}`));
}

function showThroughput({ status, blocks, mempool }) {
  const end = status.stalled ? now() : (blocks.newest?.timestamp_ms ?? 0);
  const rates = blocks.rates(CHART_SECONDS, end);
  const recent = rates.slice(-RATE_SECONDS).filter((rate) => rate !== null);
  const mean = recent.reduce((sum, rate) => sum + rate, 0) / recent.length;
  fill("rate", recent.length > 0 ? formatRate(mean) : UNKNOWN);
  fill("rate-note", `over ${RATE_SECONDS} s`, mempool.answer && `; ${number(mempool.answer.size)} pending`);

  const peak = Math.max(...rates);
  fill("chart-note", peak > 0 ? `at most ${formatRate(peak)} a second` : "no transactions");
  fill("chart", ...rates.map((rate) => column(rate, peak)));
}

const formatRate = (rate) => (rate > 0 && rate < 10 ? rate.toFixed(1) : number(Math.round(rate)));

function column(rate, peak) {
  const node = element("i", rate === null ? "unseen" : "");
  node.style.height = `${rate ? (100 * rate) / peak : 0}%`;
  return node;
}

function showNode({ status, mempool, peers }) {
  const pruned = status.oldest_height > 0 ? `, with blocks from ${number(status.oldest_height)}` : "";
  const node = facts({
    Mode: `${status.mode}${pruned}`,
    Protocol: `version ${number(status.version)}`,
    "Recursive proof": status.proved_epoch && `up to epoch ${number(status.proved_epoch)}`,
    Mempool: mempool.error?.message ?? (mempool.answer && count(mempool.answer.size, "transaction")),
    "Behind a nonce gap": stuckSenders(mempool.answer),
  });
  refill("node", node);
  fill("peers-note", count(status.peers, "peer"), peers.error && ` (no list: ${peers.error.message})`);
  if (byId("peers-details").open) fill("peers", ...(peers.answer?.peers ?? []).map(peerRow));
}

function stuckSenders(mempool) {
  const stuck = (mempool?.senders ?? []).filter(({ gaps }) => gaps.length > 0);
  const links = stuck.slice(0, MAX_STUCK_SENDERS).flatMap(({ address }) => [shortLink(address), " "]);
  // Only the first page of senders is asked for.
  const mayBeMore = stuck.length > MAX_STUCK_SENDERS || mempool?.next;
  return stuck.length > 0 && element("span", "", ...links, mayBeMore && "and perhaps more");
}

function peerRow({ id, direction, lag, score, connected_seconds: seconds }) {
  // All peer ids begin alike.
  const name = cell("mono", `…${id.slice(-10)}`);
  name.title = id;
  return row(
    name,
    cell("", direction),
    cell("amounts", lag === null ? UNKNOWN : number(lag)),
    cell("amounts", number(score)),
    cell("amounts wide", age(seconds * 1000)),
  );
}
