// The small pieces from which the console's views are made. Whatever they are given becomes text.

import { byId, element, fill, number, short } from "./dom.js";

/** Stands for a figure that is not known. */
export const UNKNOWN = "–";

export const words = (name) => name.replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const mono = (text) => element("span", "mono", text);
export const line = (...children) => element("p", "", ...children);
export const aside = (...children) => element("p", "quiet", ...children);
export const toned = (tone, text) => element("span", `toned ${tone}`, text);
export const cell = (className, ...children) => element("td", className, ...children);
export const row = (...cells) => element("tr", "", ...cells);

/** Ends in one full stop, whether or not the node's words came with one. */
export const prose = (text) => `${capital(text.replace(/\.$/, ""))}.`;

/** A length of time in its two largest units, such as "3 min 20 s". */
export function period(ms) {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (minutes === 0) return `${seconds} s`;
  if (hours === 0) return `${minutes} min ${seconds % 60} s`;
  if (hours < 24) return `${hours} h ${minutes % 60} min`;
  return `${number(Math.floor(hours / 24))} d ${hours % 24} h`;
}

/** A time in UTC, as in the node's logs. A contract can name one that is beyond any calendar. */
export function moment(ms) {
  const date = new Date(ms);
  if (Number.isNaN(date.getTime())) return `${ms} ms after 1970`;
  return date.toISOString().replace("T", " ").replace(/\.\d+Z$/, " UTC");
}

export const range = (first, last) => (first === last ? number(first) : `${number(first)} to ${number(last)}`);

/** A link that searches for `query`. */
export function link(query, text = query, className = "mono") {
  const node = element("a", className, text);
  node.href = `#${encodeURIComponent(query)}`;
  return node;
}

export function shortLink(query) {
  const node = link(query, short(query));
  node.title = query;
  return node;
}

export const blockLink = (height) => link(height, number(height), "");

/** A list of names, each with its text or element. Those that have none are left out. */
export function facts(values) {
  const known = Object.entries(values).filter(([, value]) => value);
  const pairs = known.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]);
  return element("dl", "facts", ...pairs);
}

/** Like `fill`, but a link that has the keyboard's focus keeps it when its row is drawn anew. */
export function refill(id, ...children) {
  const target = byId(id);
  const focused = target.contains(document.activeElement) ? document.activeElement : null;
  fill(id, ...children);
  if (!focused || focused.isConnected) return;
  const successor = [...target.querySelectorAll("a")].find((each) => each.href === focused.href);
  successor?.focus({ preventScroll: true });
}
