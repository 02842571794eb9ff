// Headless Chromium, driven by the DevTools protocol over a pipe.

import assert from "node:assert/strict";
import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { PATIENCE_SECONDS, eventually, start } from "./processes.mjs";

const FLAGS = [
  "--headless",
  "--remote-debugging-pipe",
  // The sandbox does not start as root or in most containers, and only this project's page is loaded.
  "--no-sandbox",
  "--disable-dev-shm-usage",
  "--disable-gpu",
  "--hide-scrollbars",
  "--no-first-run",
  // Nothing may leave the machine.
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-extensions",
  "--disable-sync",
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/** What Chromium needs to act on a key, beside its name. */
const KEYS = {
  Enter: { windowsVirtualKeyCode: 13, text: "\r" },
  Escape: { windowsVirtualKeyCode: 27 },
  Tab: { windowsVirtualKeyCode: 9 },
  "/": { text: "/" },
};

export class Browser {
  #commands;
  #calls = new Map();
  #nextId = 1;
  /** Uncaught exceptions and breaches of the content security policy, in any tab. */
  problems = [];
  /** The URLs that the newest tab has asked for, in order. */
  #requests = [];

  constructor(work) {
    const home = mkdtempSync(join(work, "chromium-"));
    const env = { ...process.env, HOME: home, XDG_CONFIG_HOME: home, XDG_CACHE_HOME: home };
    const args = [...FLAGS, `--user-data-dir=${home}`, "about:blank"];
    const child = start("chromium", args, `${home}.log`, { pipes: ["pipe", "pipe"], env });
    // A broken pipe means that Chromium ended, which the calls report.
    this.#commands = child.stdio[3].on("error", () => {});
    let unread = "";
    const events = child.stdio[4].setEncoding("utf8").on("error", () => {});
    events.on("data", (text) => {
      const messages = (unread + text).split("\0");
      unread = messages.pop();
      for (const message of messages) this.#receive(JSON.parse(message));
    });
    child.ended.then(() => this.#calls.forEach((settle) => settle({ error: { message: "Chromium ended" } })));
  }

  #receive(message) {
    const { id, method, params } = message;
    if (method === "Runtime.exceptionThrown") {
      this.problems.push(params.exceptionDetails.exception?.description ?? params.exceptionDetails.text);
    } else if (method === "Log.entryAdded" && params.entry.source === "security") {
      this.problems.push(params.entry.text);
    } else if (method === "Network.requestWillBeSent") {
      this.#requests.push(params.request.url);
    }
    this.#calls.get(id)?.(message);
  }

  call(method, params = {}, sessionId = undefined) {
    const id = this.#nextId++;
    return new Promise((resolve, reject) => {
      const settle = ({ result, error }) => {
        clearTimeout(timer);
        this.#calls.delete(id);
        if (error) reject(new Error(`${method}: ${error.message}`));
        else resolve(result);
      };
      const timer = setTimeout(settle, PATIENCE_SECONDS * 1000, { error: { message: "no answer" } });
      this.#calls.set(id, settle);
      this.#commands.write(`${JSON.stringify({ id, method, params, sessionId })}\0`);
    });
  }

  /** Gives `use` a tab with storage of its own, and closes it afterwards. */
  async withTab(use) {
    const { browserContextId } = await this.call("Target.createBrowserContext");
    const { targetId } = await this.call("Target.createTarget", { url: "about:blank", browserContextId });
    const { sessionId } = await this.call("Target.attachToTarget", { targetId, flatten: true });
    this.#requests = [];
    const tab = new Tab((method, params) => this.call(method, params, sessionId), this.#requests);
    await Promise.all(["Runtime", "Log", "Network"].map((domain) => tab.call(`${domain}.enable`)));
    await tab.resize(1200);
    try {
      await use(tab);
    } catch (error) {
      console.error(`-- the page\n${await tab.text("body").catch(String)}`);
      throw error;
    }
    await this.call("Target.disposeBrowserContext", { browserContextId });
  }
}

class Tab {
  constructor(call, requests) {
    this.call = call;
    this.requests = requests;
  }

  /** Returns once the new document has replaced the old one, and its scripts have run. */
  async open(site, parameters = {}) {
    await this.run(() => (window.isOld = true));
    await this.call("Page.navigate", { url: `${site}?${new URLSearchParams(parameters)}` });
    await eventually(() =>
      this.run(() => {
        if (window.isOld || document.readyState !== "complete") throw new Error("the page has not loaded");
      }),
    );
  }

  /** Runs a function in the page. */
  async run(code, ...args) {
    const expression = `(${code})(...${JSON.stringify(args)})`;
    const options = { expression, returnByValue: true, awaitPromise: true };
    const { result, exceptionDetails } = await this.call("Runtime.evaluate", options);
    if (exceptionDetails) throw new Error(exceptionDetails.exception?.description ?? exceptionDetails.text);
    return result.value;
  }

  /** What a person sees in each element that matches. */
  texts(selector) {
    const visible = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
    return this.run(`(selector) => (${visible})(selector).map((each) => each.innerText)`, selector);
  }

  async text(selector) {
    return (await this.texts(selector)).join("\n");
  }

  fill(selector, value) {
    return this.run((selector, value) => (document.querySelector(selector).value = value), selector, value);
  }

  click(selector) {
    return this.run((selector) => document.querySelector(selector).click(), selector);
  }

  /** Types into whatever has the focus. */
  type(text) {
    return this.call("Input.insertText", { text });
  }

  async press(key) {
    const event = { key, ...KEYS[key] };
    await this.call("Input.dispatchKeyEvent", { type: "keyDown", ...event });
    await this.call("Input.dispatchKeyEvent", { type: "keyUp", ...event });
  }

  /** Minimises or restores the tab's window, which is what hides a page. */
  async setHidden(isHidden) {
    const { windowId } = await this.call("Browser.getWindowForTarget");
    const bounds = { windowState: isHidden ? "minimized" : "normal" };
    await this.call("Browser.setWindowBounds", { windowId, bounds });
    await eventually(async () => assert.equal(await this.run(() => document.hidden), isHidden));
  }

  async pickFile(selector, path) {
    const { result } = await this.call("Runtime.evaluate", { expression: `document.querySelector("${selector}")` });
    await this.call("DOM.setFileInputFiles", { objectId: result.objectId, files: [path] });
  }

  async resize(width, scheme = "light") {
    await this.call("Emulation.setDeviceMetricsOverride", { width, height: 700, deviceScaleFactor: 1, mobile: false });
    await this.call("Emulation.setEmulatedMedia", { features: [{ name: "prefers-color-scheme", value: scheme }] });
  }

  async screenshot(path) {
    const { width, height } = (await this.call("Page.getLayoutMetrics")).cssContentSize;
    const clip = { x: 0, y: 0, width, height, scale: 1 };
    const { data } = await this.call("Page.captureScreenshot", { clip, captureBeyondViewport: true });
    writeFileSync(path, Buffer.from(data, "base64"));
  }
}
