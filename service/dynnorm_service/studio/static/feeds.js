// Plays the server's cameras by fetching snapshots. A stream for each would use up the browser's six connections to a
// host, and <img> and <video> cannot send the key.

import { clamp } from "./gestures.js";
import { hiddenClock, needsFrames } from "./recording.js";
import { fetchSnapshot } from "./rest.js";

// This leaves one connection for the list of cameras and one for a change of settings.
const MAX_IN_FLIGHT = 4;
// A request to a camera that is not live only wakes it. The server may hold it for many seconds, so few are in flight,
// and each is abandoned once it has had time to arrive. The list then tells when the camera is live.
const MAX_WAKING = 2;
const WAKE_TIMEOUT_MS = 400;
// Well within the time for which a snapshot keeps a camera awake.
const WAKE_INTERVAL_MS = 3000;
// The server itself keeps trying a camera that is lost.
const ASKED_STATES = ["idle", "connecting", "live"];
const RETRY_MS = 1000;
// For a camera whose frame rate is not known yet.
const DEFAULT_FPS = 10;
// A picture is stale once it is older than both of these.
const STALE_MS = 5000;
const STALE_FRAMES = 3;

/** Fires `change` when the list has been polled, and when a camera gains or loses its picture. */
export class Feeds extends EventTarget {
  #cameras; #maxFps; #timer;
  #feeds = new Map();

  constructor(cameras, maxFps, signal) {
    super();
    this.#cameras = cameras;
    this.#maxFps = maxFps;
    cameras.addEventListener("change", () => this.#followStates(), { signal });
    document.addEventListener("visibilitychange", () => this.#followStates(), { signal });
    hiddenClock.addEventListener("tick", () => this.#schedule(), { signal });
    signal.addEventListener("abort", () => [...this.#feeds.keys()].forEach((name) => this.stop(name)));
    cameras.pollUntil(signal);
  }

  /** `query()` gives each request's parameters. `await draw(bitmap, metrics, signal)` shows each new frame. */
  play(name, { query, draw }) {
    if (this.#feeds.has(name)) return;
    this.#feeds.set(name, { name, query, draw, isLive: this.#isLive(name), dueAt: 0, drawnAt: -Infinity, request: null });
    this.#schedule();
  }

  stop(name) {
    this.#feeds.get(name)?.request?.abort();
    this.#feeds.delete(name);
  }

  /** Whether the last frame drawn may be shown as live. */
  hasPicture(name) {
    if (!this.#isLive(name) || !this.#feeds.has(name)) return false;
    const staleMs = Math.max(STALE_MS, (1000 * STALE_FRAMES) / this.#fps(name));
    return performance.now() - this.#feeds.get(name).drawnAt < staleMs;
  }

  #isLive(name) {
    return this.#cameras.find(name)?.state === "live";
  }

  #fps(name) {
    return this.#cameras.find(name)?.fps || DEFAULT_FPS;
  }

  #followStates() {
    for (const feed of this.#feeds.values()) {
      if (feed.isLive === this.#isLive(feed.name)) continue;
      Object.assign(feed, { isLive: !feed.isLive, dueAt: 0 });
      if (feed.isLive) continue;
      feed.request?.abort();
      Object.assign(feed, { drawnAt: -Infinity, identity: null });
    }
    this.dispatchEvent(new Event("change"));
    this.#schedule();
  }

  /** Start the requests that are due, the longest overdue first, so that every camera has its turn. */
  #schedule() {
    clearTimeout(this.#timer);
    if (!needsFrames()) return;
    const feeds = [...this.#feeds.values()].sort((a, b) => a.dueAt - b.dueAt);
    for (const feed of feeds) {
      const busy = feeds.filter(({ request }) => request);
      if (busy.length >= MAX_IN_FLIGHT) return;
      if (feed.request || !ASKED_STATES.includes(this.#cameras.find(feed.name)?.state)) continue;
      if (!feed.isLive && busy.filter(({ isLive }) => !isLive).length >= MAX_WAKING) continue;
      const waitMs = feed.dueAt - performance.now();
      if (waitMs > 0) {
        this.#timer = setTimeout(() => this.#schedule(), Math.ceil(waitMs));
        return;
      }
      this.#fetch(feed);
    }
  }

  async #fetch(feed) {
    const request = (feed.request = new AbortController());
    const { isLive } = feed;
    feed.dueAt = performance.now() + (isLive ? 1000 / clamp(this.#fps(feed.name), 1, this.#maxFps) : WAKE_INTERVAL_MS);
    const abandonMs = Math.min(WAKE_INTERVAL_MS, WAKE_TIMEOUT_MS + 2 * this.#cameras.roundTripMs);
    const timer = isLive ? null : setTimeout(() => request.abort(), abandonMs);
    try {
      const frame = await fetchSnapshot(feed.name, feed.query(), request.signal);
      if (isLive) await this.#draw(feed, frame, request.signal);
      else this.#cameras.pollNow();
    } catch {
      // The list says what is wrong, be it the camera, the key or the server.
      if (isLive && !request.signal.aborted) {
        feed.dueAt = performance.now() + RETRY_MS;
        this.#cameras.pollNow();
      }
    }
    clearTimeout(timer);
    feed.request = null;
    this.#schedule();
  }

  async #draw(feed, { image, metrics }, signal) {
    // The metrics include the frame's processing time, so they tell a new frame from the last one sent again.
    const identity = `${image.size} ${JSON.stringify(metrics)}`;
    if (identity === feed.identity) return;
    const bitmap = await createImageBitmap(image);
    try {
      signal.throwIfAborted();
      await feed.draw(bitmap, metrics, signal);
    } finally {
      bitmap.close();
    }
    const hadPicture = this.hasPicture(feed.name);
    Object.assign(feed, { identity, drawnAt: performance.now() });
    if (!hadPicture) this.dispatchEvent(new Event("change"));
  }
}
