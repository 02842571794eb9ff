// Joins the polls, the stream of events and the views, and decides how often the node is asked.

import { EventStream, Poll } from "./api.js";
import { RecentBlocks, showBlocks } from "./blocks.js";
import { byId } from "./dom.js";
import { showCondition, showOverview } from "./overview.js";
import { startSearch } from "./search.js";
import { showValidators } from "./validators.js";

/** After the first answers, there is at most one poll in this time, whatever the chain does. */
const TICK_MS = 1000;
/** A poll that is nearly due takes this tick, since it would be late at the next. */
const NEARLY_DUE = 0.9;
const DRAW_MS = 200;
/** How many past blocks a new stream asks for. */
const PAST_BLOCKS = 60;
/** A stream that is behind the head is given up after this long without an event, or when it is this far behind. */
const STREAM_PATIENCE_MS = 5000;
const MAX_STREAM_LAG = 2000;
/** A stream that fails only once is back before anyone could read a notice. */
const NOTICEABLE_FAILURES = 2;
/** The registry is the largest answer, so even the events that change it bring it no sooner than this. */
const REGISTRY_PAUSE_MS = 4000;

const status = new Poll("status", 2000);
const params = new Poll("params", Infinity);
const consensus = new Poll("consensus", 4000);
const registry = new Poll("validators", 30_000);
const mempool = new Poll("mempool", 6000);
const peers = new Poll("peers", 10_000);

const blocks = new RecentBlocks();
const stream = new EventStream(receive);
let drawTimer = null;

function receive(event) {
  blocks.apply(event);
  // Until the next poll, the status would still name a head that is gone.
  if (event.type === "revert" && blocks.newest) status.answer.head = blocks.newest;
  if (event.kind === "election" || ["penalty", "jail"].includes(event.type)) registry.hurry(REGISTRY_PAUSE_MS);
  drawSoon();
}

async function tick() {
  const startedAt = performance.now();
  try {
    if (!document.hidden) await poll();
  } finally {
    setTimeout(tick, startedAt + TICK_MS - performance.now());
    drawSoon();
  }
}

async function poll() {
  if (!status.answer || status.error) await refreshStatus();
  else if (params.answer) await refreshMostUrgent();
  if (!status.error && !params.answer) await loadFirstAnswers();
}

async function loadFirstAnswers() {
  await params.refresh();
  if (params.answer) await Promise.all([consensus, registry, mempool].map((each) => each.refresh()));
}

async function refreshMostUrgent() {
  const others = [consensus, registry, mempool, ...(byId("peers-details").open ? [peers] : [])];
  const [other] = others.sort((a, b) => b.urgency - a.urgency);
  // The status takes every other tick, and so is never kept waiting.
  if (status.urgency >= NEARLY_DUE) await refreshStatus();
  else if (other.urgency >= NEARLY_DUE) await other.refresh();
}

async function refreshStatus() {
  const before = status.answer;
  await status.refresh();
  if (status.error) return;
  // Nothing on the page holds for another chain, such as a devnet that was made anew on the same port.
  if (before && before.chain_id !== status.answer.chain_id) return location.reload();
  if (status.answer.stalled !== consensus.answer?.stalled) consensus.hurry(TICK_MS);
  tendStream(status.answer, before);
}

function tendStream({ head, oldest_height: oldest, progress }, before) {
  // A node that is catching up is not asked to describe each block, and may have lost those that it described.
  if (progress) blocks.forget();
  if (document.hidden || progress) return stream.close();
  // The stream is measured against the earlier status, whose head it has had time to deliver.
  const lag = (before?.head.height ?? 0) - stream.height;
  const isStuck = lag > 0 && stream.quietForMs > STREAM_PATIENCE_MS;
  if (stream.isOpen && (isStuck || lag > MAX_STREAM_LAG)) stream.fail();
  // Starting from a final block makes up for any revert that was missed.
  const start = Math.max(oldest, head.height - PAST_BLOCKS, blocks.finalized);
  if (!stream.isOpen) stream.open(Math.min(start, head.height));
}

function drawSoon() {
  if (document.hidden) return;
  drawTimer ??= setTimeout(draw, DRAW_MS);
}

function draw() {
  drawTimer = null;
  const view = currentView();
  showCondition(view);
  if (!view.status || !view.params) return;
  byId("following").hidden = false;
  showOverview(view);
  showBlocks(view);
  showValidators(view);
}

/** The stream is usually ahead of the polls, but not while it is closed or repeats past blocks. */
function currentView() {
  const polled = status.answer;
  const sinceAnswerMs = polled && performance.now() - status.answeredAt;
  return {
    status: polled,
    params: params.answer,
    head: blocks.newest?.height > polled?.head.height ? blocks.newest : polled?.head,
    finalized: Math.max(blocks.finalized, polled?.finalized.height ?? 0),
    stalledForMs: polled?.stalled ? polled.stalled_for_ms + sinceAnswerMs : null,
    lost: status.error ?? params.error,
    lostForMs: sinceAnswerMs,
    isInterrupted: stream.failures >= NOTICEABLE_FAILURES,
    blocks,
    consensus,
    registry,
    mempool,
    peers,
  };
}

document.addEventListener("visibilitychange", () => {
  if (document.hidden) stream.close();
});
startSearch();
tick();
