// The server's cameras and their states, polled while they are on screen. Asking for the list wakes none of them.

import { dismiss, notify, showWaiting } from "./notices.js";
import { needsFrames } from "./recording.js";
import { fetchCameras } from "./rest.js";

const POLL_MS = 1000;
// With no answer for this long, the last states are no longer shown as true.
const UNANSWERED_MS = 5000;

export const STATE_LABELS = { idle: "Idle", connecting: "Connecting", live: "Live", lost: "Lost", unknown: "Unknown" };

/** What stands in place of a camera's picture while there is none. */
export function whyNoPicture({ state, error }) {
  if (state === "lost") return error ?? "The camera is not answering.";
  return state === "unknown" ? (error ?? "The server is not answering.") : "Waiting for a picture";
}

/** Fires `change` after each poll. The page adds the state `unknown`, for when the server does not answer. */
export class CameraList extends EventTarget {
  /** When the present list was asked for, by `performance.now()`. */
  askedAt = 0;
  roundTripMs = 0;
  #endPause = () => {};

  constructor(cameras) {
    super();
    this.all = cameras;
    document.addEventListener("visibilitychange", () => this.pollNow());
  }

  find(name) {
    return this.all.find((camera) => camera.name === name);
  }

  pollNow() {
    this.#endPause();
  }

  async pollUntil(signal) {
    while (!signal.aborted) {
      if (needsFrames()) await this.#poll(signal);
      if (signal.aborted) return;
      await new Promise((resolve) => setTimeout((this.#endPause = resolve), POLL_MS));
    }
  }

  async #poll(signal) {
    const askedAt = performance.now();
    const forgetStates = (error = null) => this.#replace(this.all.map((camera) => ({ ...camera, state: "unknown", error })));
    const timer = setTimeout(() => {
      showWaiting(signal, "reconnecting");
      forgetStates();
    }, UNANSWERED_MS);
    const onWait = (state) => {
      clearTimeout(timer);
      forgetStates(state === "unauthorized" ? "The server needs a key." : null);
    };
    try {
      const { cameras, warnings } = await fetchCameras({ signal, onWait });
      Object.assign(this, { askedAt, roundTripMs: performance.now() - askedAt });
      if (warnings.length) notify("cameras", "The cameras' file has a mistake", warnings.join(" "));
      else dismiss("cameras");
      this.#replace(cameras);
    } catch (error) {
      if (signal.aborted) return;
      notify("cameras", "The cameras could not be listed", error.message);
      forgetStates();
    } finally {
      clearTimeout(timer);
      showWaiting(signal, null);
    }
  }

  #replace(cameras) {
    this.all = cameras;
    this.dispatchEvent(new Event("change"));
  }
}
