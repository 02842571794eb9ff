// A reverse proxy that serves a gateway under a path prefix, and that can fail or change what the gateway says.

import { createServer, get } from "node:http";

import { getJson } from "../processes.mjs";
import { listen } from "../servers.mjs";

const PREFIX = "/some/prefix/";

export class ReverseProxy {
  /** The console's URL. */
  site;
  /** Paths that match are answered with 502. */
  refused = null;
  /** For a path such as `v1/status`, a function from the gateway's answer to the one that is sent. */
  rewrites = {};
  /** Whether streams carry what `emit` is given, in place of the gateway's events. */
  makesEvents = false;
  streams = new Set();
  #api;

  static async start(api) {
    const proxy = new ReverseProxy();
    proxy.#api = api;
    const server = createServer((request, response) => proxy.#answer(request, response).catch(() => fail(response)));
    proxy.site = `${await listen(server)}${PREFIX}`;
    return proxy;
  }

  async #answer(request, response) {
    if (!request.url.startsWith(PREFIX)) return response.writeHead(404).end();
    const path = request.url.slice(PREFIX.length);
    const url = `${this.#api}/${path}`;
    if (this.refused?.test(path)) return fail(response);
    if (this.rewrites[path]) return response.end(JSON.stringify(this.rewrites[path](await getJson(url))));
    if (path.startsWith("v1/events")) {
      this.streams.add(response);
      response.on("close", () => this.streams.delete(response));
      if (this.makesEvents) return response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
    }
    const upstream = get(url, (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)));
    upstream.on("error", () => fail(response));
    response.on("close", () => upstream.destroy());
  }

  emit(events) {
    const text = events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join("");
    for (const stream of this.streams) stream.write(text);
  }

  cutStreams() {
    for (const stream of this.streams) stream.destroy();
  }
}

function fail(response) {
  if (response.headersSent) return response.destroy();
  response.writeHead(502, { "content-type": "text/html" }).end("<h1>Bad Gateway</h1>");
}
