// The recent blocks as the stream of events gave them, and the views that are drawn from them alone.

import { now } from "./api.js";
import { age, byId, element, fill, number } from "./dom.js";
import { UNKNOWN, blockLink, cell, refill, row, shortLink, toned, words } from "./format.js";

/** A minute of a chain that makes 100 blocks a second. */
const MAX_BLOCKS = 6000;
const MAX_INCIDENTS = 6;
const ROWS = 10;
const MAX_BATCHES = 6;
/** Fewer batches are drawn if they would have more blocks than this. */
const MAX_CELLS = 180;
/** Longer batches get smaller cells. */
const ROOMY_BLOCKS = 12;

export class RecentBlocks {
  /** `head` events, oldest first. Each is the child of the one before. */
  list = [];
  /** Skips and the events that an operator should know of, newest first. */
  incidents = [];
  /** The height of the last `finality` event. */
  finalized = 0;

  get newest() {
    return this.list.at(-1);
  }

  at(height) {
    return this.list[height - this.list[0]?.height];
  }

  apply(event) {
    if (event.type === "head") this.#add(event);
    if (event.type === "finality") this.finalized = event.height;
    if (event.type === "revert") this.#discardAbove(event.height);
    if (event.kind === "skip" || ["revert", "jail", "upgrade"].includes(event.type)) {
      this.incidents = [event, ...this.incidents].slice(0, MAX_INCIDENTS);
    }
  }

  forget() {
    this.list = [];
    this.finalized = 0;
  }

  #add(block) {
    // A stream that was opened anew repeats some blocks, or leaves some out.
    this.#discardAbove(block.height - 1);
    if (this.newest?.hash !== block.parent_hash) this.list = [];
    this.list.push(block);
    if (this.list.length > MAX_BLOCKS) this.list.shift();
  }

  #discardAbove(height) {
    while (this.newest?.height > height) this.list.pop();
    this.incidents = this.incidents.filter((event) => event.type === "revert" || event.height <= height);
  }

  /**
   * The transactions a second in each of the `seconds` whole seconds before `endMs`, or null where no block is known.
   * A block's transactions are spread over the time since its parent, so that a steady load gives a steady rate.
   */
  rates(seconds, endMs) {
    const start = Math.floor(endMs / 1000) - seconds;
    const secondOf = (block) => block.timestamp_ms / 1000 - start;
    const known = this.list.length > 0 ? secondOf(this.list[0]) : Infinity;
    const rates = Array.from({ length: seconds }, (_, second) => (second >= known ? 0 : null));
    for (let index = 1; index < this.list.length; index++) {
      const block = this.list[index];
      const to = secondOf(block);
      // Blocks of an unpaced chain may share their millisecond.
      const from = Math.min(secondOf(this.list[index - 1]), to - 0.001);
      for (let second = Math.max(0, Math.floor(from)); second < Math.min(to, seconds); second++) {
        const overlap = Math.min(to, second + 1) - Math.max(from, second);
        if (rates[second] !== null) rates[second] += (block.transaction_count * overlap) / (to - from);
      }
    }
    return rates;
  }
}

export function showBlocks(view) {
  showLatest(view);
  showBatches(view);
  const incidents = view.blocks.incidents.map(incident);
  refill("incidents", ...(incidents.length > 0 ? incidents : [noIncident(view.blocks)]));
}

function showLatest({ blocks, finalized }) {
  // Rows that move can be neither clicked nor walked through with the keyboard.
  const inUse = matchMedia("(hover: hover)").matches ? "a:hover, a:focus-visible" : "a:focus-visible";
  const isHeld = byId("blocks").querySelector(inUse) !== null;
  fill("blocks-note", isHeld && "held while you are on a link");
  if (isHeld) return;
  const latest = blocks.list.slice(-ROWS).reverse();
  fill("blocks", ...latest.map((block) => blockRow(block, block.height <= finalized)));
}

function blockRow({ height, kind, producer, transaction_count, timestamp_ms }, isFinal) {
  return row(
    cell("", blockLink(height)),
    cell(`kind ${kind}`, height === 0 ? "genesis" : kind),
    cell("", producer ? shortLink(producer) : UNKNOWN),
    cell("amounts", number(transaction_count)),
    cell("amounts wide quiet", age(now() - timestamp_ms)),
    isFinal ? cell("amounts", "yes") : cell("amounts quiet", "not yet"),
  );
}

function showBatches(view) {
  const length = view.params.blocks_per_batch;
  const open = Math.floor(view.head.height / length) + 1;
  const oldest = Math.max(1, Math.ceil((view.blocks.list[0]?.height ?? Infinity) / length));
  const shown = Math.max(1, Math.min(open - oldest + 1, MAX_BATCHES, Math.floor(MAX_CELLS / length)));
  byId("batches").className = length > ROOMY_BLOCKS ? "dense" : "";
  fill("batches", ...Array.from({ length: shown }, (_, back) => batch(open - back, view)));
}

function batch(index, view) {
  const length = view.params.blocks_per_batch;
  const first = (index - 1) * length + 1;
  const cells = Array.from({ length }, (_, offset) => blockCell(first + offset, view));
  const standing = element("span", "quiet", index * length > view.finalized ? "open" : "final");
  const name = element("div", "", `${number(index)} `, standing);
  return element("div", "batch", name, element("div", "cells", ...cells));
}

function blockCell(height, { blocks, head, finalized }) {
  const kind = blocks.at(height)?.kind ?? (height > head.height ? "due" : "unseen");
  const node = element("i", `block ${kind}${height <= finalized ? " final" : ""}`);
  node.title = `Block ${height}: ${{ due: "to come", unseen: "not loaded" }[kind] ?? kind}`;
  return node;
}

function incident(event) {
  const entry = (tone, name, ...text) => element("li", "", toned(tone, name), element("span", "", ...text));
  const block = blockLink(event.height);
  if (event.type === "revert") return entry("warn", "Revert", "The chain went back to block ", block);
  if (event.type === "upgrade") return entry("good", "Upgrade", `To version ${event.version} at block `, block);
  if (event.type === "jail") {
    const cause = ` for a ${words(event.offence)}, until ${number(event.until)}, at block `;
    return entry("bad", "Jail", shortLink(event.validator), cause, block);
  }
  return entry("warn", "Skip", shortLink(event.producer), " missed block ", block);
}

function noIncident({ list }) {
  return element("li", "quiet", list.length > 0 ? `None since block ${number(list[0].height)}.` : "None seen.");
}
