// The console behind a proxy, which also makes up what a small devnet does not give on demand.

import assert from "node:assert/strict";

import { eventually } from "../processes.mjs";
import { MARKUP, NOBODY, figure, shows } from "../reading.mjs";
import { statusOf } from "./devnet.mjs";
import { assertAskedOnly, assertFitsPhone, assertNoMarkup, openLive, search, showsNewBlock } from "./page.mjs";
import { ReverseProxy } from "./proxy.mjs";

/** A made-up block of a chain that has 100 blocks a second, with 30 transactions in each. */
function madeUpBlock(height, kind = "micro") {
  const hashOf = (height) => String(height).padStart(64, "0");
  const links = { hash: hashOf(height), parent_hash: hashOf(height - 1) };
  return { type: "head", height, kind, ...links, timestamp_ms: 10 * height, producer: NOBODY, transaction_count: 30 };
}

export const PROXIED = {
  async "it works under a path prefix, and opens its stream again after a 502"(tab, { api }) {
    const proxy = await ReverseProxy.start(api);
    await openLive(tab, proxy.site);
    proxy.refused = /^v1\/events/;
    proxy.cutStreams();
    await shows(tab, "#interrupted", /^Live blocks are interrupted/);
    proxy.refused = /^v1/;
    await shows(tab, "#lost", /^No connection to the node.*status 502.*from \d+ s ago/s);
    assert.equal(await tab.text("#status"), "Disconnected");
    await assertFitsPhone(tab);

    proxy.refused = null;
    await shows(tab, "#status", /Live/);
    await showsNewBlock(tab);
    assert.equal(await tab.text("#lost, #interrupted"), "");
    assert.equal(proxy.streams.size, 1);
    assertAskedOnly(tab, proxy.site);
  },

  async "markup in a node's answers stays text, and 512 validators fit"(tab, { api }) {
    const proxy = await ReverseProxy.start(api);
    const addresses = Array.from({ length: 512 }, (_, index) => `${MARKUP}${index}`);
    const validators = addresses.map((address) => ({ address, slots: 1, heard: false, last_heard_height: null }));
    const stall = { stalled: true, stalled_for_ms: 200_000 };
    const progress = { phase: MARKUP, done: 1, total: 4, seconds_left: 90, note: MARKUP };
    const behind = { synced: false, reasons: [MARKUP], progress };
    proxy.rewrites = {
      "v1/status": (status) => ({ ...status, ...stall, ...behind, notice: MARKUP, mode: MARKUP }),
      "v1/consensus": (vote) => ({ ...vote, ...stall, slots_heard: 0, validators, silent: addresses }),
      "v1/blocks/1": (block) => ({ ...block, producer: MARKUP, events: [{ type: MARKUP, [MARKUP]: MARKUP }] }),
    };
    await tab.open(proxy.site);
    await shows(tab, "#stall", /^The chain has been stalled for 3 min.*512 silent validators.*And 504 more/s);
    await search(tab, 1, /^Block 1\b/);
    for (const part of ["#stall", "#unsynced", "#node", "#result"]) assert.ok((await tab.text(part)).includes(MARKUP));
    assert.equal((await tab.texts("#validators .bad")).length, 512);
    await assertNoMarkup(tab);
    await assertFitsPhone(tab);
    assertAskedOnly(tab, proxy.site);
  },

  async "a fast chain does not make the page grow, and a revert takes blocks back"(tab, { api }) {
    const proxy = await ReverseProxy.start(api);
    const status = await statusOf(api);
    proxy.rewrites = { "v1/status": () => status };
    proxy.makesEvents = true;
    await tab.open(proxy.site);
    await eventually(() => assert.equal(proxy.streams.size, 1));
    const blocks = Array.from({ length: 20_000 }, (_, index) => madeUpBlock(100_001 + index));
    proxy.emit([...blocks, madeUpBlock(120_001, "skip"), madeUpBlock(120_002)]);
    await shows(tab, "#head", /^120,002$/);
    assert.equal(await figure(tab, "#rate"), 3000);
    assert.match(await tab.text("#incidents"), /missed block 120,001/);
    assert.ok((await tab.run(() => document.querySelectorAll("*").length)) < 1000);

    proxy.emit([{ type: "revert", height: 120_000, hash: blocks.at(-1).hash }]);
    await shows(tab, "#incidents", /^Revert\s+The chain went back to block 120,000$/);
    assert.equal(await figure(tab, "#head"), 120_000);
    assert.match(await tab.text("#blocks"), /^120,000\t/);
  },
};
