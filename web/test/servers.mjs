// A devnet, the page's server, and gateways that misbehave. All are on loopback.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

import { eventually, get, isRunning, start } from "./processes.mjs";

const BASE_PORTS = Array.from({ length: 10 }, (_, index) => 21000 + 100 * index);
const SERVE = fileURLToPath(new URL("../serve", import.meta.url));

/** Runs on the first base port whose range is free, and gives its devnet.json once all services are ready. */
export async function startDevnet(albatross, work, flags) {
  for (const port of BASE_PORTS) {
    const folder = join(work, `devnet-${port}`);
    const log = `${folder}.log`;
    const child = start(albatross, ["devnet", "--dir", folder, "--base-port", port, ...flags], log);
    const devnet = await eventually(async () => {
      if (!isRunning(child)) return null;
      const described = JSON.parse(readFileSync(join(folder, "devnet.json"), "utf8"));
      for (const service of described.nodes.flatMap((node) => node.services)) {
        assert.ok(service.pid, `the ${service.kind} has not started`);
        await get(`${service.admin}/readyz`);
      }
      return described;
    }, 600);
    if (devnet) return devnet;
    assert.match(readFileSync(log, "utf8"), /already in use/, "the devnet ended");
  }
  throw new Error("the devnet found no free range of ports");
}

/** Serves the page as a user would, and gives its URL. */
export async function startSite(work, flags) {
  const log = join(work, "serve.log");
  const child = start(SERVE, ["--port", "0", ...flags], log);
  const printed = () => readFileSync(log, "utf8").match(/\((http:\/\/127\.0\.0\.1:\d+\/)\)/)?.[1];
  await eventually(() => assert.ok(printed() || !isRunning(child), "web/serve has printed no URL"), 600);
  assert.ok(isRunning(child), "web/serve ended");
  return printed();
}

/** A gateway that answers with whatever `answer` makes of a question: `{ status, body }`. Gives its URL. */
export async function startGateway(answer) {
  const server = createServer(async (request, response) => {
    const headers = { "access-control-allow-origin": "*", "access-control-allow-headers": "*" };
    if (request.method === "OPTIONS") return response.writeHead(204, headers).end();
    try {
      const parts = [];
      for await (const part of request) parts.push(part);
      const { status, body } = await answer(Buffer.concat(parts));
      response.writeHead(status, headers).end(body);
    } catch {
      response.destroy();
    }
  });
  return listen(server);
}

/** Listens on any free port, without keeping the check from ending, and gives the URL. */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

/** What the gateway at `api` answers. */
export async function relay(api, question) {
  const headers = { "content-type": "application/octet-stream" };
  const response = await fetch(`${api}/v1/fetch`, { method: "POST", headers, body: question });
  return { status: response.status, body: Buffer.from(await response.arrayBuffer()) };
}
