// Keeps the latest answers of the API, and only those. The status is polled; the rest follows when it may have changed.

import { call } from "./api.js";
import { msOf } from "./times.js";

const POLL_MS = 2000;
const HIDDEN_POLL_MS = 20_000;
const LONGEST_WAIT_MS = 30_000;
const SLOW_FEED_MS = 60_000;
export const AUDIT_ROWS = 10;

export const backOffMs = (failures) => Math.min(POLL_MS * 2 ** Math.max(failures - 1, 0), LONGEST_WAIT_MS);

// The service stores a step, and then its simulated baselines, a little after the step ends.
const stepNumber = ({ status, plant }, lateMs) =>
  Math.floor((msOf(status.time) - lateMs) / (plant.step_minutes * 60_000));

// Each is read again when its `key` changes or it is `everyMs` old, and dropped while it is not `wanted`.
const FEEDS = {
  plant: { everyMs: 60_000 },
  access: { everyMs: 60_000 },
  events: { everyMs: 10_000 },
  schedule: {
    everyMs: 60_000,
    wanted: ({ status }) => status.advice,
    key: ({ status }) => JSON.stringify(status.advice),
  },
  history: { everyMs: 300_000, wanted: ({ plant }) => plant, key: (data) => stepNumber(data, 20_000) },
  savings: { everyMs: 900_000, wanted: ({ plant }) => plant, key: (data) => stepNumber(data, 120_000) },
  audit: {
    everyMs: 30_000,
    wanted: ({ access }) => access?.role === "operate",
    key: ({ status, auditPages }) => [status.control.since, status.authority.holder, auditPages].join(),
    query: ({ auditPages }) => `?limit=${AUDIT_ROWS + 1}${auditPages.length ? `&before=${auditPages.at(-1)}` : ""}`,
  },
};

export class Poller {
  /** `auditPages` holds the `before` of each page turned, and `faults` says why a feed could not be read. */
  data = { auditPages: [], faults: {} };
  failures = 0;
  error = null;
  #asked = {};
  #answered = null;
  #timer = null;
  #turn = 0;
  #stopped = false;

  constructor(onChange, onRefused) {
    Object.assign(this, { onChange, onRefused });
  }

  /** A sleeping tablet stops one of these clocks, and a corrected time moves the other. */
  get silentMs() {
    return this.#answered ? Math.max(performance.now() - this.#answered.tick, Date.now() - this.#answered.wall) : 0;
  }

  stop() {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  /** After a change, or an outage in which the service may have been given another plant file. */
  refresh() {
    this.#expire();
    return this.poll();
  }

  async poll() {
    clearTimeout(this.#timer);
    const turn = ++this.#turn;
    const outcome = await call("status").catch((error) => error);
    if (this.#stopped || turn !== this.#turn) return;
    if (outcome.status === 401) return this.onRefused();
    if (outcome instanceof Error) [this.failures, this.error] = [this.failures + 1, outcome];
    else this.#take(outcome);
    const waitMs = Math.max(
      backOffMs(this.failures),
      this.error?.retryAfterMs ?? 0,
      document.hidden ? HIDDEN_POLL_MS : 0,
    );
    this.#timer = setTimeout(() => this.poll(), waitMs);
    this.onChange();
  }

  #take(status) {
    if (this.failures) this.#expire();
    [this.data.status, this.failures, this.error] = [status, 0, null];
    this.#answered = { tick: performance.now(), wall: Date.now() };
    this.#follow();
  }

  #expire() {
    for (const asked of Object.values(this.#asked)) asked.dueAt = 0;
  }

  #follow() {
    for (const [name, feed] of Object.entries(FEEDS)) {
      const asked = (this.#asked[name] ??= { dueAt: 0, failures: 0 });
      if (feed.wanted && !feed.wanted(this.data)) {
        [this.data[name], this.data.faults[name], asked.dueAt] = [null, null, 0];
      } else if (!asked.busy && (performance.now() >= asked.dueAt || asked.key !== feed.key?.(this.data))) {
        this.#read(name, feed, asked);
      }
    }
  }

  async #read(name, feed, asked) {
    Object.assign(asked, { busy: true, key: feed.key?.(this.data), dueAt: performance.now() + feed.everyMs });
    try {
      const answer = await call(name + (feed.query?.(this.data) ?? ""), { timeoutMs: SLOW_FEED_MS });
      [this.data[name], this.data.faults[name], asked.failures] = [answer, null, 0];
    } catch (error) {
      this.data.faults[name] = error.message;
      asked.dueAt = performance.now() + Math.max(backOffMs(++asked.failures), error.retryAfterMs);
    }
    asked.busy = false;
    if (this.#stopped) return;
    if (!this.failures) this.#follow();
    this.onChange();
  }
}
