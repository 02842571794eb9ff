// The settings: those of config.json beside the page, overridden by the URL's parameters.

import { fetchFile } from "./http.js";

const MAX_CONFIG_BYTES = 1 << 16;
const MAX_GATEWAYS = 16;

export async function loadSettings() {
  const [config, link] = [await loadConfig(), new URLSearchParams(location.search)];
  return {
    api: link.has("api") ? link.getAll("api") : config.api,
    proof: link.has("proof") ? !["0", "false"].includes(link.get("proof")) : config.proof,
    trusted: link.get("trusted")?.trim() || null,
    account: link.get("account"),
  };
}

/** The link to this page with other settings. */
export function linkTo({ api, proof, trusted, account }) {
  const link = new URLSearchParams([...api.map((url) => ["api", url]), ["proof", proof ? "1" : "0"]]);
  if (trusted) link.set("trusted", trusted);
  if (account) link.set("account", account);
  return `?${link}`;
}

/** The gateways' URLs in their plain form, each once. */
export function checkGateways(api) {
  if (api.length === 0) throw new Error("no gateway is set; name one under Settings");
  if (api.length > MAX_GATEWAYS) throw new Error(`there are ${api.length} gateways, but the most is ${MAX_GATEWAYS}`);
  return [...new Set(api.map(checkGateway))];
}

function checkGateway(text) {
  let url = null;
  try {
    url = new URL(text);
  } catch {
    // Refused below.
  }
  if (!["http:", "https:"].includes(url?.protocol)) {
    throw new Error(`the gateway “${text.slice(0, 200)}” is not a URL that starts with http:// or https://`);
  }
  return url.origin + url.pathname.replace(/\/+$/, "");
}

async function loadConfig() {
  const bytes = await fetchFile("config.json", MAX_CONFIG_BYTES);
  if (!bytes) return { api: [], proof: false };
  try {
    const { format, api = [], proof = false } = JSON.parse(new TextDecoder().decode(bytes));
    if (format !== 1) throw new Error(`format is ${format}, but this release reads format 1`);
    if (!Array.isArray(api) || api.some((url) => typeof url !== "string")) throw new Error("api must list URLs");
    if (typeof proof !== "boolean") throw new Error("proof must be true or false");
    return { api, proof };
  } catch (error) {
    throw new Error(`config.json: ${error.message}`);
  }
}
