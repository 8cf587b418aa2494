// The figures of a live stream.

import { byId } from "./dom.js";
import { showHistograms } from "./histograms.js";

// Figures that change faster than this cannot be read.
const REFRESH_MS = 250;
const WINDOW_MS = 2000;

export class Meter {
  drops = 0;
  #frames = [];
  #fresh = null;
  #timer = setInterval(() => this.#show(), REFRESH_MS);

  count(metrics, delay) {
    this.#frames.push({ at: performance.now(), delay, cut: metrics.scene_cut });
    this.#fresh = metrics;
  }

  close() {
    clearInterval(this.#timer);
  }

  #show() {
    const frames = (this.#frames = this.#frames.filter(({ at }) => performance.now() - at < WINDOW_MS));
    const fps = frames.length > 1 ? (1000 * (frames.length - 1)) / (frames.at(-1).at - frames[0].at) : (1000 * frames.length) / WINDOW_MS;
    byId("stat-fps").textContent = fps.toFixed(fps > 0 && fps < 1 ? 1 : 0);
    byId("stat-drops").textContent = this.drops;
    byId("stat-delay").textContent = frames.length ? Math.round(frames.reduce((sum, { delay }) => sum + delay, 0) / frames.length) : "–";

    const metrics = this.#fresh;
    if (!metrics) return;
    this.#fresh = null;
    // A cut lasts one frame, so it is shown for as long as that frame is in the window.
    const start = metrics.stopped_by === "lock" ? "Locked" : frames.some(({ cut }) => cut) ? "Cut" : metrics.warm ? "Warm" : "Cold";
    byId("stat-state").textContent = start;
    byId("stat-steps").textContent = metrics.steps;
    showHistograms(metrics);
  }
}
