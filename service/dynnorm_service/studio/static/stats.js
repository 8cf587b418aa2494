// Statistics of a live stream: frame rate, latency, dropped frames and the engine's state.

import { byId } from "./dom.js";
import { showHistograms } from "./histograms.js";

// Numbers that change faster than this cannot be read.
const REFRESH_MS = 250;
// Frame rate and latency are averaged over this time.
const WINDOW_MS = 2000;

export class LiveStats {
  drops = 0;
  #frames = [];
  #newMetrics = null;
  #timer = setInterval(() => this.#show(), REFRESH_MS);

  count(metrics, delay) {
    this.#frames.push({ at: performance.now(), delay, cut: metrics.scene_cut });
    this.#newMetrics = metrics;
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

    const metrics = this.#newMetrics;
    if (!metrics) return;
    this.#newMetrics = null;
    // A scene cut lasts one frame, so it is shown for as long as that frame is in the window.
    const start = metrics.stopped_by === "lock" ? "Locked" : frames.some(({ cut }) => cut) ? "Cut" : metrics.warm ? "Warm" : "Cold";
    byId("stat-state").textContent = start;
    byId("stat-steps").textContent = metrics.steps;
    showHistograms(metrics);
  }
}
