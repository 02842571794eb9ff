// The console and the stream of events while a node restarts. It has no validator, so the chain goes on without it.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { eventually } from "../processes.mjs";
import { shows } from "../reading.mjs";
import { grows, startService, statusOf, stopService } from "./devnet.mjs";
import { assertFitsPhone, openLive, showsNewBlock } from "./page.mjs";

/** Runs in the page: a plain EventSource, with nothing that would help it to reconnect. */
function record(name, url) {
  const source = new EventSource(url);
  const recording = { source, opened: 0, events: [] };
  source.onopen = () => (recording.opened += 1);
  for (const type of ["head", "penalty", "jail", "reward", "upgrade", "finality", "revert", "pruned"]) {
    source.addEventListener(type, ({ data }) => recording.events.push(JSON.parse(data)));
  }
  window[name] = recording;
}

/** A recording's events, less those that a revert has made void. */
async function recorded(tab, name) {
  let kept = [];
  for (const event of await tab.run((name) => window[name].events, name)) {
    kept = event.type === "revert" ? kept.filter(({ height }) => height <= event.height) : [...kept, event];
  }
  return kept;
}

/** Waits until a recording has an event of this type at or above this height, and gives all up to that one. */
function recordedUpTo(tab, name, type, height) {
  return eventually(async () => {
    const events = await recorded(tab, name);
    const last = events.findIndex((event) => event.type === type && event.height >= height);
    assert.ok(last >= 0, `the ${name} stream has no ${type} event from ${height} on`);
    return events.slice(0, last + 1);
  });
}

export const RESTARTS = {
  async "a plain EventSource loses and repeats nothing while the store and the gateway restart"(tab, world) {
    const node = world.follower;
    await eventually(() => statusOf(node.api));
    await openLive(tab, `${node.api}/`);
    await tab.run(record, "plain", "v1/events");
    await recordedUpTo(tab, "plain", "head", 0);

    await stopService(node, "store");
    await shows(tab, "#lost", /^The node cannot answer/);
    const missed = await grows(world.api, 2);
    startService(world, node, "store");
    await recordedUpTo(tab, "plain", "head", missed);
    assert.equal(await tab.run(() => plain.opened), 1, "the gateway did not hold the stream");

    await stopService(node, "store");
    await stopService(node, "gateway");
    await shows(tab, "#lost", /^No connection to the node/);
    startService(world, node, "gateway");
    await eventually(async () => assert.equal(await tab.run(() => plain.opened), 2, "the stream has not reconnected"));
    await assert.rejects(statusOf(node.api), /503/);
    const { head } = await statusOf(world.api);
    startService(world, node, "store");

    const events = await recordedUpTo(tab, "plain", "finality", head.height);
    await tab.run(record, "replayed", `v1/events?from=${events[0].height}`);
    assert.deepEqual(events, await recordedUpTo(tab, "replayed", "finality", head.height));
    const heights = events.filter(({ type }) => type === "head").map(({ height }) => height);
    assert.deepEqual(heights, heights.map((_, index) => heights[0] + index));
    await shows(tab, "#status", /Live/);
    await showsNewBlock(tab);
  },

  async "before genesis it says when the chain starts, and why a node is not synced"(tab, world) {
    const node = world.follower;
    await Promise.all([stopService(node, "store"), stopService(node, "gateway")]);
    const genesis = join(world.work, "later.toml");
    const start = `timestamp_ms = ${Date.UTC(2100, 0, 2, 3, 4, 5)}`;
    writeFileSync(genesis, readFileSync(world.devnet.genesis, "utf8").replace(/^timestamp_ms = \d+/m, start));
    for (const kind of ["store", "gateway"]) {
      startService(world, node, kind, [`genesis=${genesis}`, `data_dir=${join(world.work, `later-${kind}`)}`]);
    }
    // Its peers are on another chain, so it has none.
    const { reasons } = await eventually(() => statusOf(node.api));
    await tab.open(`${node.api}/`);
    await shows(tab, "#start", /^The chain starts at 2100-01-02 03:04:05 UTC\s+That is in [\d,]+ d/);
    await shows(tab, "#unsynced", new RegExp(`^This node is not synced.*${reasons[0].slice(1)}`, "s"));
    assert.equal(await tab.text("#stall"), "");
    await assertFitsPhone(tab);
  },

  async "api.console = false turns it off, and leaves the API on"(_, world) {
    const node = world.follower;
    await Promise.all([stopService(node, "store"), stopService(node, "gateway")]);
    startService(world, node, "store");
    startService(world, node, "gateway", ["api.console=false"]);
    await eventually(() => statusOf(node.api));
    for (const path of ["/", "/console/main.js", "/console/style.css"]) {
      assert.equal((await fetch(`${node.api}${path}`)).status, 404, path);
    }
  },
};
