// Child processes that end with the check, and waits that end with a reason.

import { spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 100;
const STOP_MS = 15_000;
/** Far more than anything takes, so that a busy machine cannot fail the check. */
export const PATIENCE_SECONDS = 180;

const running = new Set();

export function start(command, args, log, { pipes = [], env = process.env } = {}) {
  const output = openSync(log, "w");
  const child = spawn(command, args, { stdio: ["ignore", output, output, ...pipes], env });
  closeSync(output);
  running.add(child);
  child.ended = new Promise((resolve) => child.once("exit", resolve).once("error", resolve));
  child.ended.then(() => running.delete(child));
  return child;
}

export const isRunning = (child) => running.has(child);

export async function stop(child) {
  child.kill("SIGTERM");
  const timer = setTimeout(() => child.kill("SIGKILL"), STOP_MS);
  await child.ended;
  clearTimeout(timer);
}

export const stopAll = () => Promise.all([...running].map(stop));

/** Polls until `attempt` does not throw, and returns its result. */
export async function eventually(attempt, seconds = PATIENCE_SECONDS) {
  const deadline = performance.now() + seconds * 1000;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(POLL_MS);
  }
}

export async function get(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(30_000) });
  const text = await response.text();
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${text}`);
  return text;
}

export const getJson = async (url) => JSON.parse(await get(url));
