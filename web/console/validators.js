// The validators, their slots, and who is voting.

import { bar, byId, count, element, fill, number } from "./dom.js";
import { UNKNOWN, aside, cell, line, link, prose, refill, row, shortLink, words } from "./format.js";

/** A vote ends at its quorum, so a validator that is well can be missing from a few in a row. */
const VOTING_BATCHES = 3;
const MAX_SILENT_NAMED = 8;
/** The registry has no limit, but the slots have. Those who hold any are always listed. */
const MAX_WITHOUT_SLOTS = 100;

/** What the node knows of a validator's votes. Those that need attention rank first. */
const VOTES = {
  silent: { rank: 0, tone: "bad", label: "Silent" },
  unheard: { rank: 1, tone: "warn", label: "Not heard" },
  voting: { rank: 2, tone: "good", label: "Voting" },
  unknown: { rank: 2, tone: "idle", label: "No vote yet" },
  unelected: { rank: 3, tone: "idle", label: "No slots" },
};

/** The answers that are on the page. Drawing hundreds of rows again for each block would be a waste. */
let drawn = [];

export function showValidators({ params, consensus, registry }) {
  const sources = [consensus.answer, consensus.error, registry.answer, registry.error];
  if (sources.every((source, index) => source === drawn[index])) return;
  drawn = sources;

  const all = merge(params, consensus.answer, registry.answer);
  const elected = all.filter(({ slots }) => slots > 0).length;
  const listed = all.slice(0, elected + MAX_WITHOUT_SLOTS);
  refill("validators", ...listed.map((validator) => validatorRow(validator, params)));
  const waiting = all.length > elected && `, ${number(all.length - elected)} without`;
  fill("validators-note", `${number(elected)} with slots`, waiting);
  const error = consensus.error ?? registry.error;
  fill("vote", error ? `This list may be out of date. ${prose(error.message)}` : describeVote(consensus.answer));
  showVotingSlots(all, consensus.answer);
}

/** The registry's entries together with the votes. Either answer may be missing, or newer than the other. */
function merge(params, consensus, registry) {
  const merged = new Map();
  for (const entry of registry?.validators ?? []) {
    const slots = consensus ? 0 : entry.slots;
    merged.set(entry.address, { ...entry, slots, votes: slots > 0 ? VOTES.unknown : VOTES.unelected });
  }
  const silent = new Set(consensus?.silent);
  for (const voter of consensus?.validators ?? []) {
    let votes = recentVotes(voter, consensus, params);
    if (consensus.stalled) votes = silent.has(voter.address) ? VOTES.silent : VOTES.voting;
    merged.set(voter.address, { ...merged.get(voter.address), ...voter, votes });
  }
  return [...merged.values()].sort((a, b) => a.votes.rank - b.votes.rank || b.slots - a.slots);
}

function recentVotes({ last_heard_height: heard }, consensus, params) {
  if (heard === null) return consensus.step === null ? VOTES.unknown : VOTES.unheard;
  return consensus.height - heard <= VOTING_BATCHES * params.blocks_per_batch ? VOTES.voting : VOTES.unheard;
}

function validatorRow(validator, params) {
  const { address, slots, stake, votes, punished_slots: punished, last_heard_height: heard } = validator;
  const notes = [
    validator.status && validator.status !== "active" && describeStatus(validator),
    punished > 0 && `${count(punished, "slot")} punished`,
    votes !== VOTES.voting && heard && `last heard at ${number(heard)}`,
  ].filter(Boolean);
  return row(
    cell("", shortLink(address), notes.length > 0 && aside(notes.join(", "))),
    cell("amounts", number(slots)),
    cell("share wide", bar(slots / params.slots)),
    cell("amounts wide", stake ? number(stake) : UNKNOWN),
    cell("amounts", element("span", `pill ${votes.tone}`, votes.label)),
  );
}

export function describeStatus({ status, inactive_reason: reason, jailed_until: until }) {
  if (until) return `jailed until ${number(until)}`;
  return reason ? `${status} (${words(reason)})` : status;
}

function showVotingSlots(validators, consensus) {
  const voting = validators.filter(({ votes }) => votes === VOTES.voting);
  const slots = voting.reduce((sum, validator) => sum + validator.slots, 0);
  const isKnown = consensus?.step || consensus?.stalled;
  byId("voting").className = consensus?.stalled ? "bad" : "";
  fill("voting", isKnown ? number(slots) : UNKNOWN);
  fill("voting-note", consensus && `of ${number(consensus.slots)}; quorum ${number(consensus.quorum)}`);
}

function describeVote(consensus) {
  if (!consensus?.step) return "This node has seen no vote yet.";
  const standing = consensus.finished ? "Last vote" : "Open vote";
  return `${standing}: ${nameVote(consensus)}, with ${count(consensus.slots_heard, "slot")}.`;
}

function nameVote({ height, round, step }) {
  return step === "skip" ? `to skip block ${number(height)}` : `${step} on block ${number(height)} in round ${round}`;
}

/** What the notice of a stall says about the vote that the chain waits for. */
export function explainStall(consensus) {
  const { slots, quorum, slots_heard: heard } = consensus;
  const meter = bar(heard / slots);
  const mark = element("i");
  mark.style.left = `${(100 * quorum) / slots}%`;
  meter.classList.add("quorum");
  meter.append(mark);
  const tally = `${number(heard)} of ${count(slots, "slot")} heard, and a quorum is ${number(quorum)}.`;
  const vote = consensus.step && ` Vote: ${nameVote(consensus)}.`;
  return [line(element("b", "", tally), vote), meter, ...nameSilent(consensus)];
}

function nameSilent({ silent, validators }) {
  if (silent.length === 0) return [];
  const addresses = new Set(silent);
  const largest = validators.filter(({ address }) => addresses.has(address)).sort((a, b) => b.slots - a.slots);
  const named = largest.slice(0, MAX_SILENT_NAMED);
  const item = ({ address, slots }) => element("li", "", link(address), element("span", "", count(slots, "slot")));
  const others = silent.length - named.length;
  return [
    line(element("b", "", `${count(silent.length, "silent validator")}:`)),
    element("ul", "", ...named.map(item)),
    others > 0 && line(`And ${number(others)} more, listed under Validators.`),
  ];
}
