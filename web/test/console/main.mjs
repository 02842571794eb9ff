// The console's check: sets up a devnet, and runs the scenarios against its gateways' own pages.

import { parseArgs } from "node:util";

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

await runCheck(async (work) => {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  const [albatross] = positionals;
  // A picture is taken at the usual pace of a devnet, which makes the rest of the check slower.
  const pace = values.screenshot ? [] : QUICK;
  const devnet = await startDevnet(albatross, work, [...DEVNET, ...pace]);
  const world = { work, albatross, devnet, api: devnet.nodes[0].api };
  if (values.screenshot) {
    await runScenarios({ [`${values.screenshot} is written`]: screenshot(values.screenshot) }, world);
  }
  world.follower = await startFollower(world);
  // Most of the time goes to waiting for blocks and polls, so two browsers work side by side.
  await Promise.all([runScenarios(HEALTHY, world), runScenarios({ ...PROXIED, ...RESTARTS }, world)]);
  await runScenarios(STALL, world);
});
