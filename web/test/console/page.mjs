// Using the console as a person would, and what must hold on it at any time.

import assert from "node:assert/strict";

import { eventually } from "../processes.mjs";
import { figure, shows } from "../reading.mjs";

const PHONE = 390;
const DESKTOP = 1200;

export async function openLive(tab, site) {
  await tab.open(site);
  await shows(tab, "#status", /Live/);
  await shows(tab, "#blocks", /\d/);
}

/** Searches with the keyboard alone, and gives the result once it matches. */
export function search(tab, query, pattern) {
  return eventually(async () => {
    await tab.run(() => document.activeElement.blur());
    await tab.press("/");
    await tab.type(String(query));
    await tab.press("Enter");
    const result = await shows(tab, "#result", /^(?!Searching)./);
    assert.match(result, pattern);
    return result;
  });
}

/** Waits for a block in the list that is newer than the head is now. */
export async function showsNewBlock(tab) {
  const head = await figure(tab, "#head");
  await eventually(async () => assert.ok((await figure(tab, "#blocks tr:first-child a:not(.mono)")) > head));
}

export async function assertFitsPhone(tab) {
  await tab.resize(PHONE);
  const overflowing = await tab.run(() => {
    const boxes = [document.documentElement, ...document.querySelectorAll("section, .scroll, .notice")];
    return boxes.filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText.slice(0, 40));
  });
  assert.deepEqual(overflowing, [], "these scroll sideways");
  await tab.resize(DESKTOP);
}

export async function assertNoMarkup(tab) {
  assert.equal(await tab.run(() => document.querySelector("#injected")), null);
}

export function assertAskedOnly(tab, site) {
  assert.ok(tab.requests.length > 0);
  const strays = tab.requests.filter((url) => !url.startsWith(site));
  assert.deepEqual(strays, []);
}
