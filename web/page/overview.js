// The state of the client: its status, its troubles, the main figures, the validators and the gateways.

import { age, bar, byId, count, element, fill, number, sentence } from "./dom.js";

export function showOverview(state) {
  const { settings, view, fatal, outcome } = state;
  const [tone, status] = statusOf(state);
  byId("status").className = `pill ${tone}`;
  fill("status", status);

  byId("fatal").hidden = !fatal;
  if (fatal) fill("fatal", element("strong", "", "The client cannot run"), element("p", "", sentence(fatal)));
  byId("trusted-notice").hidden = !settings.trusted;
  fill("trusted-block", settings.trusted?.slice(0, 100));
  byId("trouble").hidden = Boolean(fatal) || !outcome?.failure;
  if (outcome?.failure) showTrouble(outcome.failure);

  byId("following").hidden = Boolean(fatal) || !view;
  if (!view) return;
  showFigures(state);
  showValidators(state);
  fill("gateways", ...view.gateways.map(gateway));
  fill("notices", ...state.notices.map((text) => element("li", "", sentence(text))));
}

function statusOf({ fatal, view, outcome, proof }) {
  if (fatal || outcome?.failure?.lasting) return ["bad", "Stopped"];
  if (outcome?.failure) return ["bad", "No answer"];
  if (outcome) return outcome.report.stale ? ["warn", "Stale"] : ["good", "Following"];
  if (proof && !proof.times) return ["", "Verifying the proof"];
  return ["", view ? "Syncing" : "Starting"];
}

function showTrouble({ reasons, lied, lasting }) {
  const title = lied ? "A gateway sent false data" : lasting ? "The page is out of date" : "No gateway answers";
  const advice = lasting ? "Nothing more is verified. See Settings for other gateways." : "The page keeps trying.";
  const lines = [...reasons, advice].map((text) => element("p", "", text));
  fill("trouble", element("strong", "", title), ...lines);
}

function showFigures({ chain, view, outcome }) {
  const progress = outcome ? null : view.progress;
  fill("head", number(view.head));
  fill("head-note", `${age(Date.now() - view.head_timestamp_ms)} old`);
  fill("finalized", number(view.finalized));
  fill("finalized-note", view.finalized ? `ends batch ${number(view.finalized / chain.blocks_per_batch)}` : "genesis");
  fill("epoch", number(view.epoch));
  const syncing = progress && `of about ${number(progress.total + 1)}, ${age(progress.ms_left)} left`;
  fill("epoch-note", syncing ?? `election at ${number(view.next_election)}`);
}

function showValidators({ chain, view }) {
  const validators = [...view.validators].sort((a, b) => b.slots - a.slots);
  const rows = validators.map(({ address, slots, punished_slots: punished }) => {
    const held = count(slots, "slot") + (punished ? `, ${number(punished)} punished` : "");
    return element("li", "", element("span", "mono", address), element("span", "", held), bar(slots / chain.slots));
  });
  fill("validators", ...rows);
  fill("validators-note", `${number(validators.length)} in epoch ${number(view.epoch)}, ${count(chain.slots, "slot")}`);
}

function gateway({ name, trouble, lied }) {
  const [tone, verdict] = lied ? ["bad", "Lied"] : trouble ? ["warn", "Trouble"] : ["idle", "No fault seen"];
  const reason = trouble && element("p", "quiet", `It ${trouble}`);
  return element("li", "", element("span", "mono", name), element("span", `pill ${tone}`, verdict), reason);
}
