// The result of verifying an account.

import { byId, element, fill, number, sentence, short } from "./dom.js";

export function showAccount({ account, settings }) {
  if (!account) return fill("account");
  if (account.pending) return fill("account", element("p", "notice idle", "Verifying…"));
  fill("account", account.report ? proved(account.report, settings.trusted) : failed(account.failure));
}

export function showExamples(addresses, verify) {
  const buttons = addresses.map((address) => {
    const button = element("button", "link mono", short(address));
    button.onclick = () => verify(address);
    return button;
  });
  fill("examples");
  if (buttons.length > 0) byId("examples").append("In the genesis file: ", ...buttons);
}

function proved({ address, exists, balance, nonce, height, final, stale }, trusted) {
  const standing = final ? "which is final" : "the head, which can still be reverted";
  const what = exists ? `Nonce ${number(nonce)}. Proved` : "Proved";
  const title = `${exists ? "Balance" : "Absence"} verified${trusted ? ", if the trusted block is true" : ""}`;
  return element(
    "div",
    `notice ${trusted || stale ? "warn" : "good"}`,
    element("strong", "", title),
    element("p", "amount", exists ? number(balance) : "No such account"),
    element("p", "mono", address),
    element("p", "quiet", `${what} against the state root of block ${number(height)}, ${standing}.`),
    stale && element("p", "", "That block is old, so the account may have changed since."),
  );
}

function failed({ reasons, lied }) {
  const title = lied ? "Verification failed: a gateway sent false data" : "Not verified";
  const lines = reasons.map((reason) => element("p", "", reason.startsWith("http") ? reason : sentence(reason)));
  return element("div", "notice bad", element("strong", "", title), ...lines);
}
