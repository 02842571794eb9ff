// Joins the forms, the worker and the storage of progress.

import { showAccount, showExamples } from "./account.js";
import { showBlocks } from "./blocks.js";
import { byId } from "./dom.js";
import { fetchFile } from "./http.js";
import { showOverview } from "./overview.js";
import { checkGateways, linkTo, loadSettings } from "./settings.js";
import { showTrust } from "./trust.js";

const MAX_GENESIS_BYTES = 64 << 20;
const MAX_NOTICES = 3;

const policy = globalThis.trustedTypes?.createPolicy("worker", { createScriptURL: () => "worker.js" });

let settings = { api: [], proof: false, trusted: null, account: null };
/** The genesis file that the user chose over the page's own. */
let picked = null;
/** All that is known of the current run. A change of settings starts another. */
let state = null;

async function start() {
  state?.worker?.terminate();
  const run = (state = { settings, notices: [], account: null, asked: 0 });
  render();
  try {
    const api = checkGateways(settings.api);
    const { bytes, source } = await loadGenesis();
    if (run !== state) return;
    run.source = source;
    run.worker = new Worker(policy?.createScriptURL("") ?? "worker.js", { type: "module" });
    run.worker.onmessage = ({ data }) => run === state && receive(data);
    run.worker.onerror = (event) => fail(run, `the worker failed: ${event.message ?? "its script did not load"}`);
    const { proof, trusted } = settings;
    run.worker.postMessage({ type: "start", genesis: bytes, settings: { api, proof, trusted } });
  } catch (error) {
    fail(run, error.message);
  }
}

/** Never from a gateway, and never from where a link points: everything else is verified against it. */
async function loadGenesis() {
  if (picked) {
    if (picked.size > MAX_GENESIS_BYTES) throw new Error(`${picked.name} is longer than ${MAX_GENESIS_BYTES} bytes`);
    return { bytes: new Uint8Array(await picked.arrayBuffer()), source: `your file ${picked.name}` };
  }
  const bytes = await fetchFile("genesis.toml", MAX_GENESIS_BYTES);
  if (!bytes) throw new Error("the page's server has no genesis.toml; choose a genesis file under Settings");
  return { bytes, source: `genesis.toml, served with this page by ${location.host}` };
}

function receive(message) {
  if (message.type === "fatal") return fail(state, message.reason);
  if (message.type === "chain") {
    state.chain = message.chain;
    state.worker.postMessage({ type: "resume", saved: withStorage((key) => localStorage.getItem(key)) });
    showExamples(state.chain.examples, verify);
    if (settings.account) verify(settings.account);
  } else if (message.type === "view") {
    state.view = message.view;
    state.resumedAt ??= message.view.finalized;
    if (message.saved) withStorage((key) => localStorage.setItem(key, message.saved));
    for (const { kind, text } of message.view.notices) {
      if (kind === "without_proof") state.withoutProof = text;
      else note(text);
    }
  } else if (message.type === "proof") {
    state.proof = message;
  } else if (message.type === "outcome") {
    state.outcome = message;
  } else if (message.type === "account" && message.id === state.asked) {
    state.account = message;
  }
  render();
}

/** Progress is kept apart by what it rests on, so that no link can leave any behind for a later visit. */
function withStorage(use) {
  const basis = settings.trusted ? "trusted" : settings.proof ? "proof" : "genesis";
  try {
    return use(`albatross/${state.chain.id}/${basis}`);
  } catch (error) {
    note(`this browser does not keep the progress: ${error.name}`);
    return null;
  }
}

function note(text) {
  state.notices = [text, ...state.notices.filter((known) => known !== text)].slice(0, MAX_NOTICES);
}

function fail(run, reason) {
  run.worker?.terminate();
  run.fatal = reason;
  byId("settings").open = true;
  render();
}

function verify(account) {
  byId("address").value = account;
  state.account = { pending: true };
  state.worker.postMessage({ type: "verify", id: ++state.asked, account, head: byId("at-head").checked });
  render();
}

function render() {
  showOverview(state);
  if (!state.view || state.fatal) return;
  showTrust(state);
  showBlocks(state);
  showAccount(state);
}

function change(changes) {
  settings = { ...settings, ...changes };
  history.replaceState(null, "", linkTo(settings));
  showSettings();
  start();
}

function showSettings() {
  byId("api").value = settings.api.join(" ");
  byId("trusted").value = settings.trusted ?? "";
  byId("proof").checked = settings.proof;
}

byId("account-form").onsubmit = (event) => {
  event.preventDefault();
  verify(byId("address").value);
};
byId("settings-form").onsubmit = (event) => {
  event.preventDefault();
  const api = byId("api").value.split(/\s+/).filter(Boolean);
  change({ api, proof: byId("proof").checked, trusted: byId("trusted").value.trim() || null });
};
byId("distrust").onclick = () => change({ trusted: null });
byId("forget").onclick = () => {
  if (state.chain) withStorage((key) => localStorage.removeItem(key));
  start();
};
byId("genesis-file").onchange = (event) => {
  picked = event.target.files[0] ?? null;
  start();
};

try {
  settings = await loadSettings();
  showSettings();
  start();
} catch (error) {
  fail((state = { settings }), error.message);
}
// Ages go on while the worker waits.
setInterval(() => showOverview(state), 1000);
