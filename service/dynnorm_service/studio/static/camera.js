// One of the server's cameras: before and after of the same frame, with the controls acting on the camera itself.

import { whyNoPicture } from "./cameras.js";
import { byId } from "./dom.js";
import { Feeds } from "./feeds.js";
import { dismiss, notify, showState } from "./notices.js";
import { stopRecording } from "./recording.js";
import { fetchSnapshot } from "./rest.js";
import { showAddresses } from "./snippets.js";
import { LiveStats } from "./stats.js";
import { isCurrent, saveSettings, showSaveStatus, unsentSettings } from "./tuning.js";
import { hidePair, isZoomed, MAX_CANVAS_SIDE, showPair } from "./viewer.js";

const MAX_FPS = 30;
// Pixels on a frame's longer side, unless the view is at 100%.
const VIEW_SIZE = 1280;
const VIEW_QUALITY = 90;
const SNAPSHOT_QUALITY = 95;
const BADGES = { idle: "idle", connecting: "connecting", live: "open", lost: "lost", unknown: "connecting" };

export class CameraSession {
  kind = "server-camera";
  #cameras; #settings; #onRemoved; #feeds; #stats;
  #lifetime = new AbortController();

  constructor(name, cameras, settings, onRemoved) {
    this.name = name;
    this.#cameras = cameras;
    this.#settings = settings;
    this.#onRemoved = onRemoved;
  }

  start() {
    const { signal } = this.#lifetime;
    this.#settings.showCamera(this.name, { ...this.#cameras.find(this.name).settings, ...unsentSettings(this.name) });
    this.#settings.addEventListener("change", ({ detail }) => this.#save(Object.keys(detail)), { signal });
    showSaveStatus(this.name);
    showAddresses(this.name);
    this.#stats = new LiveStats();
    this.#feeds = new Feeds(this.#cameras, MAX_FPS, signal);
    this.#feeds.addEventListener("change", () => this.refresh());
    this.#feeds.play(this.name, {
      query: () => ({ compare: true, quality: VIEW_QUALITY, max_size: isZoomed() ? MAX_CANVAS_SIDE : VIEW_SIZE }),
      draw: (...frame) => this.#draw(...frame),
    });
    this.refresh();
    byId("to-wall").focus();
  }

  refresh() {
    const camera = this.#cameras.find(this.name);
    if (!camera) return this.#onRemoved();
    const { state, error, width, height } = camera;
    showState(BADGES[state]);
    if (state === "lost") stopRecording();
    if (!this.#feeds.hasPicture(this.name)) hidePair(whyNoPicture(camera));
    if (state === "live" && error) notify("output", "The camera is live, but an output is failing", error);
    else dismiss("output");
    byId("source-size").textContent = width ? `${width} × ${height}` : "";
    this.#stats.drops = camera.dropped;
    // Someone else may have edited the file, or used the API.
    if (isCurrent(this.name, this.#cameras.askedAt)) this.#settings.showCamera(this.name, camera.settings);
  }

  /** The newest adapted frame, at full size. */
  async snapshot() {
    return (await fetchSnapshot(this.name, { quality: SNAPSHOT_QUALITY })).image;
  }

  close() {
    this.#lifetime.abort();
    this.#stats?.close();
    showSaveStatus(null);
    dismiss("output");
    hidePair("Waiting for the first frame");
  }

  #save(names) {
    if (!names.length) return;
    const { chosen } = this.#settings;
    saveSettings(this.name, Object.fromEntries(names.map((name) => [name, chosen[name] ?? null])));
  }

  /** `pair` has the original on the left and the result on the right. */
  async #draw(pair, metrics, signal) {
    const width = Math.floor(pair.width / 2);
    const halves = await Promise.all([0, pair.width - width].map((left) => createImageBitmap(pair, left, 0, width, pair.height)));
    try {
      signal.throwIfAborted();
      showPair(...halves);
      this.#stats.count(metrics, 0);
    } finally {
      for (const half of halves) half.close();
    }
  }
}
