// What the console must do on a chain that is well. Each scenario gets a fresh tab, and is named by its claim.

import assert from "node:assert/strict";

import { eventually, getJson, stop } from "../processes.mjs";
import { MARKUP, NOBODY, digits, figure, shows } from "../reading.mjs";
import { grows, send, startLoad } from "./devnet.mjs";
import { assertAskedOnly, assertFitsPhone, assertNoMarkup, openLive, search, showsNewBlock } from "./page.mjs";

/** The status, the parameters, the votes, the registry and the mempool. */
const FIRST_POLLS = 5;

const focused = (tab) => tab.run(() => document.activeElement.id || document.activeElement.innerText);

export const HEALTHY = {
  async "it shows live blocks, finality, the epoch and who votes, and asks little"(tab, { api }) {
    const openedAt = performance.now();
    await openLive(tab, `${api}/`);
    await showsNewBlock(tab);
    const finalized = await figure(tab, "#finalized");
    await eventually(async () => assert.ok((await figure(tab, "#finalized")) > finalized, "nothing becomes final"));
    await shows(tab, "#blocks", /micro.*not yet/);

    const [height, kind, owner] = (await shows(tab, "#blocks", /yes/)).match(/.*yes/)[0].split("\t");
    const { kind: trueKind, producer } = await getJson(`${api}/v1/blocks/${digits(height)}`);
    assert.deepEqual([kind, owner], [trueKind, `${producer.slice(0, 8)}…${producer.slice(-4)}`]);
    await shows(tab, "#batch", /Batch \d+\s+\d of 10 blocks/);
    await shows(tab, "#epoch", /snapshot\s+block [\d,]+, in about.*election\s+block [\d,]+, in about/s);
    await shows(tab, "#validators", /Voting.*Voting.*Voting/s);
    const slots = await tab.texts("#validators td:nth-child(2)");
    const { validators } = await getJson(`${api}/v1/validators`);
    assert.deepEqual(slots.sort(), validators.map((validator) => String(validator.slots)).sort());

    const calls = tab.requests.filter((url) => url.includes("/v1/"));
    const polls = calls.filter((url) => !url.includes("/v1/events"));
    assert.equal(calls.length - polls.length, 1, "there is one stream");
    assert.ok(polls.length <= FIRST_POLLS + (performance.now() - openedAt) / 1000, polls.join("\n"));

    await tab.click("#peers-note");
    await shows(tab, "#peers", /(inbound|outbound)/);
    await assertFitsPhone(tab);
    assertAskedOnly(tab, `${api}/`);
  },

  async "a hidden tab asks for nothing, and catches up when it is shown"(tab, { api }) {
    await openLive(tab, `${api}/`);
    await tab.setHidden(true);
    // A poll may have been under way.
    await grows(api, 2);
    const asked = tab.requests.length;
    await grows(api, 10);
    assert.deepEqual(tab.requests.slice(asked), []);
    await tab.setHidden(false);
    await showsNewBlock(tab);
    assert.ok(tab.requests.slice(asked).some((url) => url.includes("/v1/events")), "the stream was left open");
  },

  async "it finds blocks, transactions, accounts, contracts and validators"(tab, world) {
    const [alice, bob] = world.devnet.accounts;
    const [validator] = world.devnet.nodes[1].validators;
    const terms = ["--owner", bob.address, "--amount", 700, "--step", "1h", "--step-amount", 7];
    const [vesting] = await Promise.all([
      send(world, alice, "vesting", "create", ...terms, "--wait", "final"),
      send(world, bob, "stake", "create", "--validator", validator, "--amount", 4321, "--wait", "final"),
    ]);
    await send(world, bob, "tx", "send", "--to", NOBODY, "--amount", 1, "--nonce", 4);
    const { height, block_hash: blockHash, receipt } = await getJson(`${world.api}/v1/transactions/${vesting.hash}`);

    await openLive(tab, `${world.api}/`);
    const results = [
      [height, `^Block ${height}\\b.*${blockHash}.*${vesting.hash}`],
      [`0x${blockHash.toUpperCase()}`, `^Block ${height}\\b`],
      [0, `^Block 0\\b.*genesis.*${world.devnet.chain_id}`],
      [vesting.hash, `^Transaction.*final.*succeeded.*${alice.address}.*create vesting.*Amount\\s+700`],
      [receipt.contract, `^Contract.*vesting.*${bob.address}.*Step\\s+1 h`],
      [validator, "^Account.*Validator.*delegated 4,321"],
      [bob.address, `^Account.*Stake.*${validator}.*4,321.*1 pending.*Missing nonces: 1 to 3.*create staker`],
    ];
    for (const [query, pattern] of results) {
      await search(tab, query, new RegExp(pattern, "s"));
      await assertFitsPhone(tab);
    }
    const { balance } = await getJson(`${world.api}/v1/accounts/${bob.address}`);
    assert.match(digits(await tab.text("#result")), new RegExp(`Balance\\s+${balance}\\s`));
    assertAskedOnly(tab, `${world.api}/`);
  },

  async "it says what it cannot find, and markup in a search stays text"(tab, { api }) {
    await openLive(tab, `${api}/`);
    await search(tab, "999,999,999", /^Nothing found.*no such block/s);
    await search(tab, "f".repeat(64), /^Nothing found.*no transaction with this hash/s);
    await search(tab, `${NOBODY.slice(0, -1)}q`, /^Nothing found.*Not an address/s);
    await search(tab, NOBODY, /^Account.*Balance\s+0\s.*None/s);
    for (const query of ["../status", "%", MARKUP, "w".repeat(200)]) {
      assert.ok((await search(tab, query, /^Nothing found.*Search for a height/s)).includes(query));
      await assertNoMarkup(tab);
    }
    await assertFitsPhone(tab);
    assertAskedOnly(tab, `${api}/`);
  },

  async "the keyboard reaches a block in the moving list, and comes back"(tab, { api }) {
    await openLive(tab, `${api}/`);
    await tab.press("/");
    await tab.press("Tab");
    await tab.press("Tab");
    await shows(tab, "#blocks-note", /held/);
    const height = await focused(tab);
    await grows(api, 2);
    await tab.press("Enter");
    await shows(tab, "#result-title", new RegExp(`^Block ${height}$`));
    assert.equal(await focused(tab), "result");
    await tab.press("Escape");
    assert.equal(await tab.text("#result"), "");
    assert.equal(await focused(tab), "query");
    await tab.run(() => history.back());
    await shows(tab, "#result-title", new RegExp(`^Block ${height}$`));
  },

  async "transfers show as throughput, and in their sender's history"(tab, world) {
    await openLive(tab, `${world.api}/`);
    const load = startLoad(world, 60);
    await eventually(async () => assert.ok((await figure(tab, "#rate")) >= 10));
    await shows(tab, "#chart-note", /at most [\d,]+ a second/);
    await stop(load);

    // The first account has funded the load's senders.
    await search(tab, world.devnet.accounts[0].address, /transfer out.*Show older/s);
    await tab.click("#result-body button:not([hidden])");
    await eventually(async () => assert.equal(new Set(await tab.texts("#result tbody tr")).size, 20));
    await assertFitsPhone(tab);
  },
};

/** Waits until a load has filled the chart, and for the middle of a batch. */
export function screenshot(path) {
  return async (tab, world) => {
    const load = startLoad(world, 100);
    await openLive(tab, `${world.api}/`);
    await eventually(async () => assert.deepEqual(await tab.texts("#chart .unseen"), []));
    await shows(tab, "#batch", /\s6 of/);
    await tab.screenshot(path);
    await stop(load);
  };
}
