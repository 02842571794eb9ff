// Does what the module's client asks for. In a worker, since verifying a proof takes seconds.

import { askGateway, fetchFile } from "./http.js";
import { loadModule } from "./module.js";

const MAX_MODULE_BYTES = 64 << 20;
const FOLLOW = { do: "request", account: null, head: true };

/** The account that the user asked for last, until work on it starts. */
let wanted = null;
let wake = () => {};
let run, limits, keyTimes;

onmessage = ({ data }) => {
  if (data.type === "start") {
    start(data).catch((error) => postMessage({ type: "fatal", reason: error.message }));
  } else if (data.type === "verify") {
    wanted = data;
    wake();
  } else if (data.type === "resume") {
    resume(data.saved);
  }
};

/** The page looks up the saved progress once it knows the chain's id. */
let resume;
const progress = new Promise((resolve) => (resume = resolve));

async function start({ genesis, settings }) {
  const code = await fetchFile("albatross.wasm", MAX_MODULE_BYTES);
  if (!code) throw new Error("the page's server has no albatross.wasm");
  run = await loadModule(code);
  const chain = run({ do: "open", settings }, genesis);
  limits = chain.limits;
  postMessage({ type: "chain", chain });
  const saved = await progress;
  if (saved) run({ do: "restore" }, new TextEncoder().encode(saved));
  await follow(settings.api);
}

async function follow(gateways) {
  let request = null;
  let savedHeight = null;
  run(FOLLOW);
  for (;;) {
    const view = run({ do: "view", now: Date.now() });
    const saved = view.finalized === savedHeight ? null : run({ do: "save" });
    savedHeight = view.finalized;
    postMessage({ type: "view", view, saved });

    if (wanted) request = takeWanted();
    const step = run({ do: "poll", now: Date.now() });
    if (step.step === "ask") {
      const question = Uint8Array.from(step.question);
      const answer = askGateway(gateways[step.server], question, limits.answer_ms, limits.answer_bytes);
      const { bytes, error } = await settle(answer);
      run({ do: "answer", error, now: Date.now() }, bytes);
    } else if (step.step === "verify_proof") {
      await verifyProof();
    } else if (step.step === "wait") {
      await pause(step.ms);
    } else if (request) {
      postMessage({ type: "account", id: request.id, report: step.report, failure: step.failure });
      request = null;
      run(FOLLOW);
    } else {
      postMessage({ type: "outcome", report: step.report, failure: step.failure });
      if (step.failure?.lasting) await pause(null);
    }
  }
}

function takeWanted() {
  const request = wanted;
  wanted = null;
  try {
    run({ do: "request", account: request.account, head: request.head });
    return request;
  } catch (error) {
    postMessage({ type: "account", id: request.id, failure: { reasons: [error.message] } });
    // An earlier account may still be asked for, and its answer is not wanted any more.
    run(FOLLOW);
    return null;
  }
}

/** The key is fetched only now, so that a chain without a proof costs no large download. */
async function verifyProof() {
  postMessage({ type: "proof", times: null });
  keyTimes ??= await loadKey();
  const started = performance.now();
  run({ do: "verify_proof" });
  postMessage({ type: "proof", times: { ...keyTimes, verify: performance.now() - started } });
}

async function loadKey() {
  const started = performance.now();
  const { bytes, error } = await settle(fetchFile("verifier.key", limits.key_bytes));
  const fetched = performance.now();
  run({ do: "load_key", error: bytes ? null : (error ?? "the page's server has no verifier.key") }, bytes ?? undefined);
  return { download: fetched - started, load: performance.now() - fetched };
}

const settle = (promise) =>
  promise.then(
    (bytes) => ({ bytes, error: null }),
    (error) => ({ error: error.message }),
  );

/** Ends early if the user asks for an account, and only then if `ms` is null. */
function pause(ms) {
  return new Promise((resolve) => {
    wake = resolve;
    if (ms !== null) setTimeout(resolve, ms);
  });
}
