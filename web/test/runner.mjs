// Runs a check in a folder of its own, says what passed or failed, and leaves nothing behind.

import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { Browser } from "./browser.mjs";
import { stopAll } from "./processes.mjs";

/** Gives `check` the folder, and ends the process when it is done. */
export async function runCheck(check) {
  const work = mkdtempSync(join(tmpdir(), "albatross-web-"));
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => end(work, 1));
  try {
    await check(work);
    await end(work, 0);
  } catch (error) {
    showLogs(work);
    console.error("FAILED:", error);
    await end(work, 1);
  }
}

/** Each scenario gets a fresh tab and the world, in which `work` is the check's folder. */
export async function runScenarios(scenarios, world) {
  const browser = new Browser(world.work);
  for (const [claim, scenario] of Object.entries(scenarios)) {
    const startedAt = performance.now();
    try {
      await browser.withTab((tab) => scenario(tab, world));
      assert.deepEqual(browser.problems, [], "the page threw, or broke its own policy");
    } catch (error) {
      throw new Error(claim, { cause: error });
    }
    console.log(`ok: ${claim} (${Math.round((performance.now() - startedAt) / 1000)} s)`);
  }
}

function showLogs(work) {
  for (const name of readdirSync(work).filter((name) => name.endsWith(".log"))) {
    const tail = readFileSync(join(work, name), "utf8").trimEnd().split("\n").slice(-10);
    console.error([`-- ${name}`, ...tail].join("\n"));
  }
}

async function end(work, status) {
  await stopAll();
  rmSync(work, { recursive: true, force: true, maxRetries: 10 });
  process.exit(status);
}
