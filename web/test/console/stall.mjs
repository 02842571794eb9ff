// The console while validators stop. It holds up the whole chain, so nothing else may run beside it.

import assert from "node:assert/strict";

import { eventually, getJson } from "../processes.mjs";
import { shows } from "../reading.mjs";
import { signal } from "./devnet.mjs";
import { assertAskedOnly, assertFitsPhone, openLive, showsNewBlock } from "./page.mjs";

export const STALL = {
  async "it shows a skip, then a stall with who is silent, and then that the stall is over"(tab, { api, devnet }) {
    const stopped = devnet.nodes.slice(1, 3);
    await openLive(tab, `${api}/`);
    signal(stopped[0], "proposer", "SIGSTOP");
    await shows(tab, "#incidents", new RegExp(`Skip\\s+\\S+${stopped[0].validators[0].slice(-4)} missed block`));
    assert.notDeepEqual(await tab.texts("#batches .skip"), []);

    signal(stopped[1], "proposer", "SIGSTOP");
    const silent = stopped.map((node) => node.validators[0]).sort();
    const { validators } = await getJson(`${api}/v1/validators`);
    const alive = validators.filter(({ address }) => !silent.includes(address));
    const slots = alive.reduce((sum, validator) => sum + validator.slots, 0);
    await shows(tab, "#stall", new RegExp(`stalled for \\d+ s.*${slots} of 512 slots heard, and a quorum is 342`, "s"));
    await eventually(async () => assert.deepEqual((await tab.texts("#stall li a")).sort(), silent));
    assert.deepEqual(await tab.texts("#validators .pill"), ["Silent", "Silent", "Voting", "Voting"]);
    assert.match(await tab.run(() => document.title), /^Stalled/);
    await assertFitsPhone(tab);

    for (const node of stopped) signal(node, "proposer", "SIGCONT");
    await shows(tab, "#status", /Live/);
    await showsNewBlock(tab);
    assert.equal(await tab.text("#stall"), "");
    await shows(tab, "#validators", /^(?!.*Silent)/s);
    assertAskedOnly(tab, `${api}/`);
  },
};
