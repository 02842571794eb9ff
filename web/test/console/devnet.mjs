// Acting on a running devnet: its command line, its chain and its processes.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";

import { eventually, getJson, start, stop } from "../processes.mjs";

/** Runs a command of the binary, and gives its JSON. */
async function command({ albatross }, ...args) {
  const { stdout } = await promisify(execFile)(albatross, [...args.map(String), "--json"]);
  return JSON.parse(stdout);
}

/** Runs a command that sends a transaction from one of the devnet's accounts. */
export const send = (world, account, ...args) => command(world, ...args, "--key", account.key_file, "--api", world.api);

export function startLoad({ albatross, devnet, work }, rate) {
  const flags = ["--dir", devnet.dir, "--rate", rate, "--senders", 64, "--duration", "5m"];
  return start(albatross, ["load", ...flags], join(work, "load.log"));
}

export const statusOf = (api) => getJson(`${api}/v1/status`);

/** Waits until the chain has grown by so many blocks, and gives its height. */
export async function grows(api, blocks) {
  const wanted = (await statusOf(api)).head.height + blocks;
  await eventually(async () => assert.ok((await statusOf(api)).head.height >= wanted, "the chain has not grown"));
  return wanted;
}

const serviceOf = (node, kind) => node.services.find((service) => service.kind === kind);

/** Signals a service that the devnet started. */
export function signal(node, kind, name) {
  process.kill(serviceOf(node, kind).pid, name);
}

/** Adds a node without a validator, whose services the check can stop and start. */
export async function startFollower(world) {
  const { albatross, devnet, work } = world;
  const flags = ["--dir", devnet.dir, "--name", "follower", "--mode", "history"];
  // The command is only wanted for the configs that it writes, since it would restart whatever is stopped.
  const joining = start(albatross, ["devnet", "join", ...flags], join(work, "join.log"));
  const node = await eventually(async () => {
    const described = JSON.parse(readFileSync(join(devnet.dir, "follower", "node.json"), "utf8"));
    await statusOf(described.api);
    return described;
  });
  await stop(joining);
  for (const { kind } of node.services) startService(world, node, kind);
  return node;
}

export const stopService = (node, kind) => stop(serviceOf(node, kind).child);

/** Starts one of the follower's services, with any `KEY=VALUE` settings on top. */
export function startService({ work }, node, kind, settings = []) {
  const service = serviceOf(node, kind);
  const [program, ...args] = service.command;
  const overrides = settings.flatMap((setting) => ["--set", setting]);
  service.child = start(program, [...args, ...overrides], join(work, `${node.name}-${kind}.log`));
}
