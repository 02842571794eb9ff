// Talking to the gateway that served the page: requests, polls and the stream of events.

const TIMEOUT_MS = 8000;
const MAX_MESSAGE_CHARACTERS = 300;
/** The Date header has whole seconds and is cached, so a smaller difference says nothing about the clocks. */
const MIN_CLOCK_DIFFERENCE_MS = 3000;
const RETRY_MS = 4000;
const EVENTS = ["head", "finality", "revert", "penalty", "jail", "upgrade"];

let clockDifference = 0;

/** The time by the node's clock, so that ages are right on a device whose own clock is not. */
export const now = () => Date.now() + clockDifference;

/** Its `code` is the API's, or null if the gateway itself gave no answer. */
export class ApiError extends Error {
  constructor(message, code = null) {
    super(message.slice(0, MAX_MESSAGE_CHARACTERS));
    this.code = code;
  }
}

export async function get(path) {
  let response;
  let text;
  try {
    response = await fetch(`v1/${path}`, { cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) });
    compareClocks(response);
    text = await response.text();
  } catch (error) {
    const isLate = ["TimeoutError", "AbortError"].includes(error.name);
    throw new ApiError(isLate ? `no answer came within ${TIMEOUT_MS / 1000} s` : "the gateway cannot be reached");
  }
  const body = parse(text);
  if (response.ok && body) return body;
  if (typeof body?.error?.message === "string") throw new ApiError(body.error.message, body.error.code);
  throw new ApiError(`an answer with status ${response.status} came, but not from the gateway`);
}

/** Like `get`, but gives null for what does not exist. */
export async function find(path) {
  try {
    return await get(path);
  } catch (error) {
    if (error.code === "not_found") return null;
    throw error;
  }
}

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

function compareClocks(response) {
  const difference = Date.parse(response.headers.get("date")) - Date.now();
  clockDifference = Math.abs(difference) >= MIN_CLOCK_DIFFERENCE_MS ? difference : 0;
}

/** A route that is polled, with its last good answer. */
export class Poll {
  answer = null;
  /** Why the last request failed, or null if it did not. */
  error = null;
  /** When the answer came, by `performance.now()`. */
  answeredAt = null;
  /** When it was last asked for, by the same clock. */
  #askedAt = -Infinity;
  #pauseMs;

  constructor(path, intervalMs) {
    this.path = path;
    this.intervalMs = intervalMs;
    this.#pauseMs = intervalMs;
  }

  /** How many times its pause has passed since the last request. From 1 on, it is due. */
  get urgency() {
    return (performance.now() - this.#askedAt) / this.#pauseMs;
  }

  /** Shortens the pause before the next request. */
  hurry(pauseMs) {
    this.#pauseMs = Math.min(this.#pauseMs, pauseMs);
  }

  async refresh() {
    this.#askedAt = performance.now();
    this.#pauseMs = this.intervalMs;
    try {
      this.answer = await get(this.path);
      this.answeredAt = performance.now();
      this.error = null;
    } catch (error) {
      this.error = error;
      this.hurry(RETRY_MS);
    }
  }
}

/**
 * The page's one EventSource. Any error closes it, and its owner opens it again. The browser would give up for good
 * after a proxy's 502, and after a long outage it would have the node replay every block since.
 */
export class EventStream {
  #source = null;
  #receive;
  #heardAt = 0;
  /** How often it has failed since its last event. */
  failures = 0;
  /** The height up to which it has delivered the chain. */
  height = 0;

  constructor(receive) {
    this.#receive = receive;
  }

  get isOpen() {
    return this.#source !== null;
  }

  get quietForMs() {
    return performance.now() - this.#heardAt;
  }

  open(height) {
    this.close();
    this.#heardAt = performance.now();
    this.height = height - 1;
    this.#source = new EventSource(`v1/events?from=${height}`);
    this.#source.onerror = () => this.fail();
    for (const type of EVENTS) this.#source.addEventListener(type, ({ data }) => this.#hear(data));
  }

  close() {
    this.#source?.close();
    this.#source = null;
  }

  fail() {
    this.failures += 1;
    this.close();
  }

  #hear(data) {
    const event = JSON.parse(data);
    this.#heardAt = performance.now();
    this.failures = 0;
    this.height = event.height;
    this.#receive(event);
  }
}
