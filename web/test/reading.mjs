// Waiting for what a page shows, and the inputs that both pages are tried with.

import assert from "node:assert/strict";

import { eventually } from "./processes.mjs";

/** Twenty zero bytes. */
export const NOBODY = "alb1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq83t8ut";
export const MARKUP = `<img id=injected src=x onerror=alert(1)>`;

export const digits = (text) => text.replaceAll(",", "");

/** Waits until the visible text matches, and gives it. */
export const shows = (tab, selector, pattern) =>
  eventually(async () => {
    const text = await tab.text(selector);
    assert.match(text, pattern);
    return text;
  });

export const figure = async (tab, selector) => Number(digits(await shows(tab, selector, /\d/)));
