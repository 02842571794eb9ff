// Building the page from text. Nothing here parses markup, and the page's policy forbids all that does.

export const byId = (id) => document.getElementById(id);

/** Strings among the children become text nodes, and empty ones are left out. */
export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

/** Leaves equal content alone, so that a selection survives and a screen reader does not repeat itself. */
export function fill(id, ...children) {
  const [target, fresh] = [byId(id), [...element("div", "", ...children).childNodes]];
  fresh.forEach((node, index) => {
    const old = target.childNodes[index];
    if (!old) target.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (target.childNodes.length > fresh.length) target.lastChild.remove();
}

/** A bar that is filled to a share from 0 to 1. */
export function bar(share) {
  const filled = element("div");
  filled.style.width = `${100 * share}%`;
  return element("div", "bar", filled);
}

export const number = (value) => BigInt(value).toLocaleString("en-US");
export const count = (value, noun) => `${number(value)} ${noun}${Number(value) === 1 ? "" : "s"}`;
export const duration = (ms) => (ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`);
export const short = (text) => `${text.slice(0, 8)}…${text.slice(-4)}`;
export const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

export function age(ms) {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} hours` : `${Math.floor(seconds / 86400)} days`;
}
