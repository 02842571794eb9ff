// What the page must do. Each scenario gets a fresh tab, and is named by its claim.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { eventually, getJson } from "./processes.mjs";
import { MARKUP, NOBODY, digits, figure, shows } from "./reading.mjs";
import { relay, startGateway } from "./servers.mjs";

const PHONE = 375;

const balanceOf = async (api, address) => (await getJson(`${api}/v1/accounts/${address}`)).balance;

/** Asks again after another result, since on a busy machine a gateway may miss the page's deadline. */
function verify(tab, address, pattern) {
  return eventually(async () => {
    await shows(tab, "#verify", /Verify/);
    await tab.fill("#address", address);
    await tab.click("#verify");
    const result = await shows(tab, "#account", /verified|failed/i);
    assert.match(result, pattern);
    return result;
  });
}

async function verifiesBalance(tab, api, address, pattern = /^Balance verified\n/) {
  await verify(tab, address, pattern);
  assert.equal(digits(await tab.text("#account .amount")), await balanceOf(api, address));
}

async function firstElection(api) {
  return eventually(async () => {
    const { finalized } = await getJson(`${api}/v1/status`);
    for (let height = 1; height <= finalized.height; height++) {
      const block = await getJson(`${api}/v1/blocks/${height}`);
      if (block.kind === "election") return block;
    }
    throw new Error("no epoch has ended");
  });
}

/** A gateway that passes answers on, after `tamper` has changed them in place. */
function tampering(api, tamper) {
  return startGateway(async (question) => {
    const answer = await relay(api, question);
    await tamper(answer.body);
    return answer;
  });
}

/** A gateway that adds one to the account's balance in the leaf of its proof. */
async function inflating(api, address) {
  const balance = Buffer.alloc(8);
  balance.writeBigUInt64LE(BigInt(await balanceOf(api, address)));
  return tampering(api, (body) => {
    const at = body.lastIndexOf(balance);
    if (at >= 0) body.writeBigUInt64LE(balance.readBigUInt64LE() + 1n, at);
  });
}

const hostile = (message) => startGateway(() => ({ status: 500, body: JSON.stringify({ error: { message } }) }));

async function assertFitsPhone(tab) {
  await tab.resize(PHONE);
  await tab.run(() => (document.querySelector("#settings").open = true));
  assert.equal(await tab.run(() => document.documentElement.scrollWidth), PHONE);
}

export const SCENARIOS = {
  async "the page follows blocks through an election, and shows the chain's own"(tab, { site, api, devnet }) {
    await tab.open(site);
    await shows(tab, "#status", /Following/);
    assert.ok((await tab.text("#steps")).includes(devnet.chain_id));
    const epoch = await figure(tab, "#epoch");
    await eventually(async () => assert.ok((await figure(tab, "#epoch")) > epoch, "no election is followed"));
    await shows(tab, "#steps", /[1-9]\d* election block/);
    await shows(tab, "#blocks", /micro.*not yet/);

    const [height, kind, hash] = (await shows(tab, "#blocks", /yes/)).match(/.*yes/)[0].split("\t");
    const block = await getJson(`${api}/v1/blocks/${digits(height)}`);
    assert.deepEqual([kind, hash], [block.kind, `${block.hash.slice(0, 8)}…${block.hash.slice(-4)}`]);
    await eventually(async () => {
      const { validators } = await getJson(`${api}/v1/validators`);
      const shown = (await tab.texts("#validators li")).map((text) => text.match(/(\w+)\s+(\d+) slot/).slice(1));
      assert.deepEqual(shown.sort(), validators.map(({ address, slots }) => [address, `${slots}`]).sort());
    });
  },

  async "it verifies a balance, final and at the head, and an absence"(tab, { site, api, alice }) {
    await tab.open(site);
    await verifiesBalance(tab, api, alice, /^Balance verified\n.*which is final/s);
    await verify(tab, NOBODY, /^Absence verified\s+No such account/);
    await verify(tab, `${alice.slice(0, -1)}b`, /^Not verified\s+Not an address/);
    await tab.click("#at-head");
    await verifiesBalance(tab, api, alice, /^Balance verified\n.*can still be reverted/s);
  },

  async "a tampered balance is a clear failure, and is never shown"(tab, { site, api, alice }) {
    await tab.open(site, { api: await inflating(api, alice) });
    await shows(tab, "#status", /Following/);
    await verify(tab, alice, /^Verification failed.*lied: its proof of account \w+ does not lead to the state root/s);
    assert.deepEqual(await tab.texts("#account .amount"), []);
    await shows(tab, "#status", /Stopped/);
    await assertFitsPhone(tab);
  },

  async "it turns from a gateway that lies to an honest one"(tab, { site, api, alice }) {
    const liar = await inflating(api, alice);
    await eventually(async () => {
      await tab.open(site, [["api", liar], ["api", api]]);
      await verifiesBalance(tab, api, alice);
      assert.match(await tab.text("#gateways li:first-child"), /Lied/);
    });
  },

  async "hostile text is shown as text"(tab, { site, work, devnet }) {
    await tab.open(site, { api: await hostile(MARKUP + "w".repeat(500)), account: MARKUP });
    await shows(tab, "#trouble", new RegExp(`^No gateway answers.*status 500: “${MARKUP.slice(0, 20)}`, "s"));
    const file = join(work, `${MARKUP}.toml`);
    writeFileSync(file, readFileSync(devnet.genesis));
    await tab.pickFile("#genesis-file", file);
    await eventually(async () => assert.ok((await tab.text("#steps")).includes(`your file ${MARKUP}.toml`)));
    await shows(tab, "#trouble", /status 500/);
    assert.equal(await tab.run(() => document.querySelector("#injected")), null);
    await assertFitsPhone(tab);
  },

  async "answers that are no answers are refused"(tab, { site }) {
    const bodies = [Buffer.from("<html>"), Buffer.alloc(64 << 20)];
    const gateways = await Promise.all(bodies.map((body) => startGateway(() => ({ status: 200, body }))));
    gateways.push(await startGateway(() => Promise.reject(new Error("hang up"))));
    await tab.open(site, gateways.map((gateway) => ["api", gateway]));
    await shows(tab, "#trouble", /^No gateway answers.*malformed answer.*is longer than.*cannot be reached/s);
  },

  async "another chain's genesis verifies nothing, and a broken one is refused"(tab, { site, api, work, devnet }) {
    await firstElection(api);
    const [genesis, file] = [readFileSync(devnet.genesis, "utf8"), join(work, "other.toml")];
    await tab.open(site);
    writeFileSync(file, genesis.replace(/^jail_epochs = /m, "$&1"));
    await tab.pickFile("#genesis-file", file);
    await shows(tab, "#trouble", /is the genesis file that of its chain/);
    assert.equal(await figure(tab, "#head"), 0);
    writeFileSync(`${file}.broken`, genesis.replace(/^slots = \d+/m, "slots = 0"));
    await tab.pickFile("#genesis-file", `${file}.broken`);
    await shows(tab, "#fatal", /genesis file is invalid: params.slots is 0/);
  },

  async "progress outlasts a reload, unless it is damaged"(tab, { site }) {
    await tab.open(site);
    await shows(tab, "#finalized", /[1-9]/);
    await tab.open(site);
    await shows(tab, "#steps", /Resumed at block [1-9]/);
    // A client that has stopped writes nothing over the damage.
    await tab.open(site, { api: "none" });
    await shows(tab, "#fatal", /is not a URL/);
    await tab.run(() => Object.keys(localStorage).forEach((key) => (localStorage[key] += "00")));
    await tab.open(site);
    await shows(tab, "#notices", /Dropped the saved progress/);
    assert.doesNotMatch(await tab.text("#steps"), /Resumed/);
  },

  async "a trusted block is announced, is enforced, and is gone with its link"(tab, { site, api, alice }) {
    const { height, hash } = await firstElection(api);
    await tab.open(site, { trusted: `${height}:${"0".repeat(64)}` });
    await shows(tab, "#trouble", /in place of election block/);
    await tab.open(site, { trusted: `${height}:${hash}` });
    await shows(tab, "#trusted-notice", new RegExp(`trust a block\\s+${height}:${hash}`));
    await verifiesBalance(tab, api, alice, /^Balance verified, if the trusted block is true/);
    await assertFitsPhone(tab);
    await tab.click("#distrust");
    await verifiesBalance(tab, api, alice);
    assert.doesNotMatch(await tab.text("main"), /Resumed|trust a block|Taken on trust/);
  },
};

export const WITHOUT_PROVER = {
  async "without a proof it says so, and goes by election blocks"(tab, { site, api, alice }) {
    await tab.open(site, { proof: 1 });
    await shows(tab, "#steps", /No recursive proof, so election blocks are used/);
    await verifiesBalance(tab, api, alice);
  },
};

const PROVING_SECONDS = 1200;

export const WITH_PROVER = {
  async "it starts from the recursive proof"(tab, world) {
    const { api, alice } = world;
    await eventually(async () => assert.ok((await getJson(`${api}/v1/proof`)).epoch >= 2), PROVING_SECONDS);
    // Served anew, now that the prover has written its key.
    world.site = await world.serve();
    await tab.open(world.site, { proof: 1 });
    const steps = await shows(tab, "#steps", /Recursive proof of \d+ elections|No recursive proof/);
    assert.doesNotMatch(steps, /No recursive proof/);
    console.log(steps.match(/Verified in.*/)[0]);
    await verifiesBalance(tab, api, alice);
  },

  async "a tampered recursive proof is refused"(tab, { site, api, alice }) {
    let isFirst = true;
    const forger = await tampering(api, (body) => {
      if (isFirst) body[body.length - 100] ^= 1;
      isFirst = false;
    });
    await tab.open(site, { api: forger, proof: 1 });
    await shows(tab, "#steps", /No recursive proof.*sent a bad recursive proof/s);
    await verifiesBalance(tab, api, alice);
  },
};

/** Waits for a tab that has watched a few batches, in the middle of the next. */
export function screenshot(path) {
  return async (tab, { site, api, alice, devnet }) => {
    const hasProver = devnet.nodes.some((node) => node.services.some(({ kind }) => kind === "prover"));
    await tab.open(site, { proof: Number(hasProver) });
    await verifiesBalance(tab, api, alice);
    await eventually(async () => assert.ok((await tab.texts("#batches .micro.final")).length >= 22));
    await shows(tab, "#steps", /4 headers/);
    await tab.screenshot(path);
  };
}
