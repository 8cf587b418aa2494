// Statistics of a live stream: frame rate, latency, dropped frames, the coding and the engine's state.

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
  #coding = null;
  #timer = setInterval(() => this.#show(), REFRESH_MS);

  /** `coding` is that of a result of `adaptFrame`. */
  count(metrics, delay, coding = null) {
    this.#frames.push({ at: performance.now(), delay, coding, cut: metrics.scene_cut });
    this.#coding = coding;
    this.#newMetrics = metrics;
  }

  close() {
    clearInterval(this.#timer);
    byId("stat-coding").textContent = "";
  }

  #show() {
    const frames = (this.#frames = this.#frames.filter(({ at }) => performance.now() - at < WINDOW_MS));
    const fps = frames.length > 1 ? (1000 * (frames.length - 1)) / (frames.at(-1).at - frames[0].at) : (1000 * frames.length) / WINDOW_MS;
    byId("stat-fps").textContent = fps.toFixed(fps > 0 && fps < 1 ? 1 : 0);
    byId("stat-drops").textContent = this.drops;
    byId("stat-delay").textContent = frames.length ? Math.round(frames.reduce((sum, { delay }) => sum + delay, 0) / frames.length) : "–";
    if (this.#coding) byId("stat-coding").textContent = describeCoding(this.#coding, frames, fps);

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

function describeCoding({ codec, scale }, frames, fps) {
  const name = codec === "h264" ? "H.264" : scale < 1 ? `JPEG at ${Math.round(100 * scale)}% size` : "JPEG";
  if (frames.length < 2) return name;
  const [up, down] = ["sentBytes", "receivedBytes"].map((key) => {
    const megabits = (8e-6 * fps * frames.reduce((sum, { coding }) => sum + coding[key], 0)) / frames.length;
    return megabits.toFixed(megabits < 10 ? 1 : 0);
  });
  return `${name} · ${up} up, ${down} down Mbit/s`;
}
