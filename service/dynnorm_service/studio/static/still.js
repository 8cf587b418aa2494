// A still picture: after every change, a quick preview and then the network's entropy curve and layers.

import { clearCurve, showCurve } from "./curve.js";
import { byId } from "./dom.js";
import { showRangeHint, showStepsHint } from "./hints.js";
import { showHistograms } from "./histograms.js";
import { showLayers } from "./layers.js";
import { dismiss, notify, showState } from "./notices.js";
import { adapt, inspect } from "./rest.js";
import { isZoomed, showPair } from "./viewer.js";

const PREVIEW_SIZE = 1600;
// The longest side of an image that browsers agree on.
const LARGEST_SIZE = 16384;
// Enough for the request that only asks about the file.
const PROBE_SIZE = 32;
// A change aborts the request in progress once it is this old. Quicker ones finish, so the picture follows a slider.
const ABORT_AFTER_MS = 700;

export class StillSession {
  kind = "picture";
  #file; #settings; #probe; #originals; #request;
  #lifetime = new AbortController();
  #isStale = false;

  /** Throws if the server cannot read the file, before anything on screen has changed. */
  static async open(file, settings, signal) {
    const [probe, original] = await Promise.all([
      inspect(file, { max_size: PROBE_SIZE }, signal),
      renderOriginal(file, PREVIEW_SIZE, signal),
    ]);
    return new StillSession(file, settings, probe, original);
  }

  /** `probe` is the reply of /v1/inspect under the default settings. */
  constructor(file, settings, probe, original) {
    this.#file = file;
    this.#settings = settings;
    this.#probe = probe;
    this.#originals = { [PREVIEW_SIZE]: original };
    this.name = file.name;
    this.suffix = probe.suffix;
    this.implied = { linear: probe.linear };
  }

  start() {
    this.#settings.addEventListener("change", () => this.refresh(), { signal: this.#lifetime.signal });
    showPair(this.#originals[PREVIEW_SIZE], this.#originals[PREVIEW_SIZE]);
    this.refresh();
  }

  async refresh() {
    showRangeHint(this.#probe, this.#settings);
    showStepsHint(this.#probe, this.#settings, previewSize());
    this.#isStale = true;
    if (this.#request) return this.#request.abortWhenOld();
    while (this.#isStale && !this.#lifetime.signal.aborted) {
      this.#isStale = false;
      await this.#attempt();
    }
  }

  /** The result at full resolution, in the format that came in. */
  async result() {
    const { image, warnings } = await adapt(this.#file, this.#settings.chosen);
    if (warnings) notify("losses", `About the download of ${this.name}`, warnings.join(" "), { tone: "hint" });
    return image;
  }

  close() {
    this.#lifetime.abort();
    this.#request?.abort();
    clearCurve();
    showLayers(null);
  }

  async #attempt() {
    const request = (this.#request = new AbortController());
    const deadline = performance.now() + ABORT_AFTER_MS;
    request.abortWhenOld = () => setTimeout(() => request.abort(), deadline - performance.now());
    showState("working");
    try {
      await this.#preview(request.signal);
      if (!this.#isStale) await this.#inspect(request.signal);
      if (!this.#isStale) showState("ready");
      dismiss("frame");
    } catch (error) {
      if (!request.signal.aborted) {
        showState("refused");
        notify("frame", `${this.name} was not adapted`, error.message);
      }
    }
    this.#request = null;
  }

  async #preview(signal) {
    const size = previewSize();
    this.#originals[size] ??= await renderOriginal(this.#file, size, signal);
    const { image, metrics } = await adapt(this.#file, { ...this.#settings.chosen, ...previewQuery(this.#file, size) }, signal);
    const adapted = await decode(image, signal);
    const { width, height } = adapted;
    showPair(this.#originals[size], adapted);
    showHistograms(metrics);
    byId("source-size").textContent = `${width} × ${height}${Math.max(width, height) === size ? " preview" : ""}`;
  }

  async #inspect(signal) {
    const report = await inspect(this.#file, { ...this.#settings.chosen, max_size: PREVIEW_SIZE }, signal);
    signal.throwIfAborted();
    showCurve(report, this.#settings);
    showLayers(report);
  }
}

const previewSize = () => (isZoomed() ? LARGEST_SIZE : PREVIEW_SIZE);

/** The server renders "before" too: it reads every format, and gives the same orientation and colours as for "after". */
async function renderOriginal(file, size, signal) {
  return decode((await adapt(file, { strength: 0, ...previewQuery(file, size) }, signal)).image, signal);
}

function previewQuery(file, size) {
  // JPEG is much the quicker, but would lose the transparency that other formats may have.
  return { max_size: size, ...(file.type === "image/jpeg" ? { format: "jpeg", quality: 95 } : { format: "png" }) };
}

/** To an image element, since a bitmap may have the size limit of a canvas. */
async function decode(blob, signal) {
  const image = Object.assign(new Image(), { src: URL.createObjectURL(blob) });
  await new Promise((resolve) => (image.onload = image.onerror = resolve));
  URL.revokeObjectURL(image.src);
  signal.throwIfAborted();
  if (!image.naturalWidth) throw new Error("The browser cannot show a picture of this size. Download still works.");
  return image;
}
