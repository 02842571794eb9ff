// Sets up a devnet, the page's server and a browser, and runs the scenarios.

import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";

import { Browser } from "./browser.mjs";
import { stopAll } from "./processes.mjs";
import { SCENARIOS, WITHOUT_PROVER, WITH_PROVER, screenshot } from "./scenarios.mjs";
import { startDevnet, startSite } from "./servers.mjs";

const OPTIONS = { proof: { type: "boolean" }, screenshot: { type: "string" } };
// The skip timeout is long, so that a busy machine punishes nobody.
const DEVNET = ["--validators", "2", "--skip-timeout", "20s", "--no-restart"];
const SHORT_EPOCHS = ["--block-time", "500ms", "--blocks-per-batch", "4", "--batches-per-epoch", "3"];
// Long enough for the prover to keep up, and for a picture of typical batches.
const LONG_EPOCHS = ["--blocks-per-batch", "12", "--batches-per-epoch", "3"];

const work = mkdtempSync(join(tmpdir(), "albatross-web-"));

async function check() {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  const epochs = values.proof || values.screenshot ? LONG_EPOCHS : SHORT_EPOCHS;
  const devnet = await startDevnet(positionals[0], work, [...DEVNET, ...epochs, ...(values.proof ? ["--prover"] : [])]);
  const api = devnet.nodes[0].api;
  const serve = () => startSite(work, ["--genesis", devnet.genesis, "--api", api]);
  const world = { work, devnet, api, alice: devnet.accounts[0].address, serve, site: await serve() };
  const browser = new Browser(work);

  const scenarios = { ...SCENARIOS, ...(values.proof ? WITH_PROVER : WITHOUT_PROVER) };
  if (values.screenshot) scenarios[`${values.screenshot} is written`] = screenshot(values.screenshot);
  for (const [claim, scenario] of Object.entries(scenarios)) {
    try {
      await browser.withTab((tab) => scenario(tab, world));
      assert.deepEqual(browser.problems, [], "the page threw, or broke its own policy");
    } catch (error) {
      throw new Error(claim, { cause: error });
    }
    console.log(`ok: ${claim}`);
  }
}

function showLogs() {
  for (const name of readdirSync(work).filter((name) => name.endsWith(".log"))) {
    const tail = readFileSync(join(work, name), "utf8").trimEnd().split("\n").slice(-10);
    console.error([`-- ${name}`, ...tail].join("\n"));
  }
}

async function end(status) {
  await stopAll();
  rmSync(work, { recursive: true, force: true, maxRetries: 10 });
  process.exit(status);
}

for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => end(1));
try {
  await check();
  await end(0);
} catch (error) {
  showLogs();
  console.error("FAILED:", error);
  await end(1);
}
