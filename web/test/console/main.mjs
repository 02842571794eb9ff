// The console's check: sets up a devnet, and runs the scenarios against its gateways' own pages.

import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";

import { stopAll } from "../processes.mjs";
import { runCheck, runScenarios } from "../runner.mjs";
import { startDevnet } from "../servers.mjs";
import { startFollower } from "./devnet.mjs";
import { HEALTHY, screenshot } from "./healthy.mjs";
import { PROXIED } from "./proxied.mjs";
import { RESTARTS } from "./restarts.mjs";
import { STALL } from "./stall.mjs";

const OPTIONS = { screenshot: { type: "string" } };
const DEVNET = ["--validators", "4", "--no-restart", "--blocks-per-batch", "10"];
// No election comes during the check, so a validator that a busy machine made late keeps its slots.
const QUICK = ["--block-time", "250ms", "--skip-timeout", "1s", "--batches-per-epoch", "1000"];

async function makeWorld(albatross, work, flags) {
  const devnet = await startDevnet(albatross, work, flags);
  return { work, albatross, devnet, api: devnet.nodes[0].api };
}

async function check(albatross, work) {
  const world = await makeWorld(albatross, work, [...DEVNET, ...QUICK]);
  world.follower = await startFollower(world);
  // Most of the time goes to waiting for blocks and polls, so two browsers work side by side.
  await Promise.all([runScenarios(HEALTHY, world), runScenarios({ ...PROXIED, ...RESTARTS }, world)]);
  await runScenarios(STALL, world);
}

/** The picture is of a new devnet at the usual pace, on which nothing was broken. */
async function takePicture(albatross, work, path) {
  await stopAll();
  const world = await makeWorld(albatross, mkdtempSync(join(work, "picture-")), DEVNET);
  await runScenarios({ [`${path} is written`]: screenshot(path) }, world);
}

await runCheck(async (work) => {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  await check(positionals[0], work);
  if (values.screenshot) await takePicture(positionals[0], work, values.screenshot);
});
