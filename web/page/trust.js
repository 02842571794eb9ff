// The steps from the genesis file to the head, and what vouches for each.

import { count, duration, element, fill, number, sentence } from "./dom.js";

export function showTrust(state) {
  const steps = [genesis, trusted, proof, resumed, elections, headers].map((make) => make(state));
  fill("steps", ...steps);
}

function step(tone, title, ...details) {
  const lines = details.map((detail) => (typeof detail === "string" ? element("p", "quiet", detail) : detail));
  return element("li", tone, element("strong", "", title), ...lines);
}

function genesis({ chain, source }) {
  return step("good", "Genesis", element("p", "mono", chain.id), `The chain id of ${source}.`);
}

function trusted({ settings }) {
  if (!settings.trusted) return null;
  return step("warn", "Trusted block", element("p", "mono", settings.trusted), "Taken on trust, and not verified.");
}

function proof({ settings, view, proof, withoutProof }) {
  if (!settings.proof || settings.trusted) return null;
  if (withoutProof) return step("warn", "No recursive proof, so election blocks are used", sentence(withoutProof));
  if (view.proved_epoch === null) {
    return step("idle", "Recursive proof", proof ? "Loading the key and verifying…" : "Asking for it…");
  }
  const { download, load, verify } = proof.times;
  const key = `Its key took ${duration(download)} to fetch and ${duration(load)} to load.`;
  return step("good", `Recursive proof of ${count(view.proved_epoch, "election")}`, `Verified in ${duration(verify)}. ${key}`);
}

function resumed({ resumedAt }) {
  return resumedAt > 0 && step("good", `Resumed at block ${number(resumedAt)}`, "This browser verified it earlier.");
}

function elections({ chain, view, resumedAt }) {
  const rule = `Each needs ${number(chain.quorum)} of the ${number(chain.slots)} slots of the election before.`;
  const title = `${count(view.elections, "election block")}, then the last final block`;
  return step(view.finalized > resumedAt ? "good" : "idle", title, rule);
}

function headers({ view }) {
  const open = view.head - view.finalized;
  const downloaded = `${(view.bytes / 1000).toFixed(1)} kB of answers in all.`;
  const rule = `Each is signed by its slot owner, or skipped by a quorum. ${downloaded}`;
  return step(view.head > 0 ? "good" : "idle", `${count(open, "header")} of the open batch`, rule);
}
