// The open batch, the batches before it, and the latest blocks.

import { byId, element, fill, number, short } from "./dom.js";

const BATCHES = 5;
const ROWS = 5;
/** Longer batches get smaller cells. */
const ROOMY_BLOCKS = 16;

export function showBlocks({ chain, view }) {
  const seen = new Map(view.blocks.map((block) => [block.height, block]));
  const open = view.finalized / chain.blocks_per_batch + 1;
  const batches = Array.from({ length: Math.min(open, BATCHES) }, (_, back) => open - back);
  byId("batches").className = chain.blocks_per_batch > ROOMY_BLOCKS ? "dense" : "";
  fill("batches", ...batches.map((index) => batch(index, chain, view, seen)));
  fill("blocks", ...view.blocks.slice(-ROWS).reverse().map(row));
}

function batch(index, { blocks_per_batch: length }, view, seen) {
  const heights = Array.from({ length }, (_, offset) => (index - 1) * length + offset + 1);
  const standing = index * length > view.finalized ? "open" : "final";
  const name = element("div", "", `${number(index)} `, element("span", "quiet", standing));
  const cells = element("div", "cells", ...heights.map((height) => cell(height, seen.get(height), view)));
  return element("div", "batch", name, cells);
}

function cell(height, block, view) {
  let [look, words] = height > view.head ? ["due", "to come"] : ["unseen final", "final, not downloaded"];
  if (block && !block.unlinked) {
    look = block.final ? `${block.kind} final` : block.kind;
    words = `${block.kind}, ${block.final ? "final" : "not final"}`;
  }
  const node = element("i", `block ${look}`);
  node.title = `Block ${number(height)}: ${words}`;
  return node;
}

function row({ height, kind, hash, producer, final, unlinked }) {
  return element(
    "tr",
    "",
    element("td", "", number(height)),
    element("td", `kind ${kind}`, kind),
    abridged("mono wide", hash),
    producer ? abridged("mono", producer) : element("td", "quiet", "not seen"),
    element("td", final ? "" : "quiet", final ? "yes" : unlinked ? "unknown" : "not yet"),
  );
}

function abridged(className, text) {
  const node = element("td", className, short(text));
  node.title = text;
  return node;
}
