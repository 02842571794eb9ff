// The light client's check: sets up a devnet and the page's server, and runs the scenarios.

import { parseArgs } from "node:util";

import { runCheck, runScenarios } from "./runner.mjs";
import { SCENARIOS, WITHOUT_PROVER, WITH_PROVER, screenshot } from "./scenarios.mjs";
import { startDevnet, startSite } from "./servers.mjs";

const OPTIONS = { proof: { type: "boolean" }, screenshot: { type: "string" } };
// The skip timeout is long, so that a busy machine punishes nobody.
const DEVNET = ["--validators", "2", "--skip-timeout", "20s", "--no-restart"];
const SHORT_EPOCHS = ["--block-time", "500ms", "--blocks-per-batch", "4", "--batches-per-epoch", "3"];
// Long enough for the prover to keep up, and for a picture of typical batches.
const LONG_EPOCHS = ["--blocks-per-batch", "12", "--batches-per-epoch", "3"];

await runCheck(async (work) => {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  const epochs = values.proof || values.screenshot ? LONG_EPOCHS : SHORT_EPOCHS;
  const devnet = await startDevnet(positionals[0], work, [...DEVNET, ...epochs, ...(values.proof ? ["--prover"] : [])]);
  const api = devnet.nodes[0].api;
  const serve = () => startSite(work, ["--genesis", devnet.genesis, "--api", api]);
  const world = { work, devnet, api, alice: devnet.accounts[0].address, serve, site: await serve() };

  const scenarios = { ...SCENARIOS, ...(values.proof ? WITH_PROVER : WITHOUT_PROVER) };
  if (values.screenshot) scenarios[`${values.screenshot} is written`] = screenshot(values.screenshot);
  await runScenarios(scenarios, world);
});
