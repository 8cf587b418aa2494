// A still picture: after every change, a quick preview and then the network's entropy curve and layers.

import { clearCurve, showCurve } from "./curve.js";
import { byId } from "./dom.js";
import { showHistograms } from "./histograms.js";
import { showLayers } from "./layers.js";
import { dismiss, notify, showState } from "./notices.js";
import { adapt, inspect } from "./rest.js";
import { isZoomed, showPair } from "./viewer.js";

const PREVIEW_SIZE = 1600;
// The longest side of a canvas that browsers agree on.
const LARGEST_SIZE = 16384;
// A change aborts the request in progress once it is this old. Quicker ones finish, so the picture follows a slider.
const ABORT_AFTER_MS = 700;

export class StillSession {
  kind = "picture";
  #file; #settings; #original; #request;
  #lifetime = new AbortController();
  #isStale = false;
  #hinted = false;

  /** Throws if the server cannot read the file, before anything on screen has changed. */
  static async open(file, settings, signal) {
    // The server renders "before" too: it reads every format, and gives the same orientation and colours as for "after".
    const { image } = await adapt(file, { strength: 0, ...previewQuery(file, PREVIEW_SIZE) }, signal);
    return new StillSession(file, settings, { size: PREVIEW_SIZE, bitmap: await createImageBitmap(image) });
  }

  constructor(file, settings, original) {
    this.#file = file;
    this.#settings = settings;
    this.#original = original;
    this.name = file.name;
  }

  start() {
    this.#settings.addEventListener("change", () => this.refresh(), { signal: this.#lifetime.signal });
    showPair(this.#original.bitmap, this.#original.bitmap);
    this.refresh();
  }

  async refresh() {
    this.#isStale = true;
    if (this.#request) return this.#request.abortWhenOld();
    while (this.#isStale && !this.#lifetime.signal.aborted) {
      this.#isStale = false;
      await this.#attempt();
    }
  }

  /** The result at full resolution, in the format that came in. */
  async result() {
    return (await adapt(this.#file, this.#settings.chosen)).image;
  }

  close() {
    this.#lifetime.abort();
    this.#request?.abort();
    this.#original.bitmap.close();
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
    const size = isZoomed() ? LARGEST_SIZE : PREVIEW_SIZE;
    const query = previewQuery(this.#file, size);
    if (this.#original.size < size) {
      const bitmap = await decode((await adapt(this.#file, { strength: 0, ...query }, signal)).image, signal);
      this.#original.bitmap.close();
      this.#original = { size, bitmap };
    }
    const { image, metrics } = await adapt(this.#file, { ...this.#settings.chosen, ...query }, signal);
    const adapted = await decode(image, signal);
    const { width, height } = adapted;
    showPair(this.#original.bitmap, adapted);
    adapted.close();
    showHistograms(metrics);
    byId("source-size").textContent = `${width} × ${height}${Math.max(width, height) === size ? " preview" : ""}`;
  }

  async #inspect(signal) {
    const report = await inspect(this.#file, { ...this.#settings.chosen, max_size: PREVIEW_SIZE }, signal);
    signal.throwIfAborted();
    showCurve(report, this.#settings);
    showLayers(report);
    if (!report.hint) dismiss("hint");
    else if (!this.#hinted) {
      this.#hinted = true;
      const offer = (changes) => () => {
        dismiss("hint");
        this.#settings.set(changes);
      };
      const actions = { "Use auto range": offer({ input_range: "auto" }), "Use mode detail": offer({ mode: "detail" }) };
      notify("hint", "There may be more to see", report.hint, { tone: "hint", actions });
    }
  }
}

function previewQuery(file, size) {
  // JPEG is much the quicker, but would lose the transparency that other formats may have.
  return { max_size: size, ...(file.type === "image/jpeg" ? { format: "jpeg", quality: 95 } : { format: "png" }) };
}

async function decode(image, signal) {
  const bitmap = await createImageBitmap(image);
  if (signal.aborted) bitmap.close();
  signal.throwIfAborted();
  return bitmap;
}
