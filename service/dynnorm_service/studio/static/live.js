// A moving source: its frames go through the websocket, and each is shown beside its own result.

import { byId } from "./dom.js";
import { askForKey, currentKey } from "./key.js";
import { Meter } from "./meter.js";
import { dismiss, notify, showState } from "./notices.js";
import { wirePlayback } from "./playback.js";
import { SERVER } from "./rest.js";
import { AdaptStream } from "./stream.js";
import { isZoomed, showPair } from "./viewer.js";

// The longer side of a frame, unless actual pixels are asked for. Mode paper runs the network on every pixel.
const LIVE_SIZE = 1280;
const PAPER_SIZE = 480;
// High, since the engine amplifies whatever JPEG does to the shadows.
const JPEG_QUALITY = 0.95;
const FRAMES_IN_HAND = 2;
const SLOW_ANSWER_MS = 4000;

export class LiveSession {
  #feed; #settings; #stream; #meter; #slow;
  #ending = new AbortController();
  // Each frame keeps its canvas until its result is shown, so these bound both memory and delay.
  #spare = Array.from({ length: FRAMES_IN_HAND }, () => document.createElement("canvas"));
  #due = true;
  #encoding = false;
  #shownSeq = -1;

  constructor(feed, settings) {
    this.#feed = feed;
    this.#settings = settings;
    this.kind = feed.kind;
    this.name = feed.name;
  }

  start() {
    const { signal } = this.#ending;
    const { video } = this.#feed;
    const stream = (this.#stream = new AdaptStream(SERVER, { key: currentKey(), settings: this.#settings.chosen }));
    this.#meter = new Meter();
    stream.addEventListener("state", () => this.refresh(), { signal });
    stream.addEventListener("refused", ({ detail }) => notify("settings", "That setting was refused", detail.message), { signal });
    this.#settings.addEventListener("change", ({ detail }) => {
      dismiss("settings");
      stream.update(detail);
      // A paused picture has no time in which to ease into the change.
      if (video.paused && !this.#settings.get("lock")) stream.reset();
      this.#sendSoon();
    }, { signal });
    for (const event of ["play", "pause", "seeked", "loadeddata"]) video.addEventListener(event, () => this.refresh(), { signal });
    document.addEventListener("visibilitychange", () => this.#sendSoon(), { signal });
    wirePlayback(this.#feed, signal);
    this.refresh();
    this.#followVideo();
  }

  /** Report the state of the stream, and adapt the present frame again. */
  refresh() {
    const { state } = this.#stream;
    showState(state === "open" && this.#feed.video.paused ? "paused" : state);
    if (state === "unauthorized") askForKey(currentKey()).then((key) => this.#stream.authorize(key));
    this.#sendSoon();
  }

  /** Let go of the device, while the last frame stays on the stage. */
  release() {
    this.#feed.close();
  }

  close() {
    this.#ending.abort();
    clearTimeout(this.#slow);
    this.#stream?.close();
    this.#meter?.close();
    this.release();
  }

  #sendSoon() {
    this.#due = true;
    this.#pump();
  }

  #followVideo() {
    if (this.#ending.signal.aborted) return;
    const { video } = this.#feed;
    const next = () => {
      if (!video.paused) this.#sendSoon();
      this.#followVideo();
    };
    if (video.requestVideoFrameCallback) video.requestVideoFrameCallback(next);
    else requestAnimationFrame(next);
  }

  async #pump() {
    const { video } = this.#feed;
    const idle = document.hidden || video.readyState < video.HAVE_CURRENT_DATA;
    if (idle || !this.#due || this.#encoding || !this.#spare.length || !this.#stream.hasRoom) return;
    this.#due = false;
    const canvas = this.#spare.pop();
    this.#slow ??= setTimeout(() => {
      notify("slow", "Still working", "A server that has just started compiles its engine, which takes about half a minute.", { tone: "hint" });
    }, SLOW_ANSWER_MS);
    try {
      await this.#adapt(canvas);
    } catch (error) {
      if (!this.#ending.signal.aborted) notify("frame", error.code === "busy" ? "The server is full" : "A frame was not adapted", error.message);
    }
    clearTimeout(this.#slow);
    this.#slow = null;
    dismiss("slow");
    this.#spare.push(canvas);
    this.#pump();
  }

  async #adapt(canvas) {
    const began = performance.now();
    const result = await this.#stream.adapt(await this.#capture(canvas), began / 1000);
    if (!result) {
      this.#meter.drops++;
      this.#due = true;
      return;
    }
    const adapted = await createImageBitmap(result.image);
    try {
      if (this.#ending.signal.aborted || result.seq < this.#shownSeq) return;
      this.#shownSeq = result.seq;
      showPair(canvas, adapted);
      byId("source-size").textContent = `${adapted.width} × ${adapted.height}`;
      this.#meter.count(result.metrics, performance.now() - began);
      dismiss("frame");
    } finally {
      adapted.close();
    }
  }

  async #capture(canvas) {
    const { video } = this.#feed;
    const { videoWidth, videoHeight } = video;
    const longest = this.#settings.get("mode") === "paper" ? PAPER_SIZE : isZoomed() ? Infinity : LIVE_SIZE;
    const allowed = Math.sqrt(this.#stream.limits.max_pixels / (videoWidth * videoHeight));
    const scale = Math.min(1, allowed, longest / Math.max(videoWidth, videoHeight));
    const [width, height] = [videoWidth, videoHeight].map((side) => Math.max(1, Math.floor(side * scale)));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    canvas.getContext("2d", { alpha: false }).drawImage(video, 0, 0, width, height);
    // One at a time, so that frames leave in order.
    this.#encoding = true;
    const picture = await new Promise((resolve) => canvas.toBlob(resolve, "image/jpeg", JPEG_QUALITY));
    this.#encoding = false;
    if (!picture) throw new Error("The browser could not encode it.");
    return picture;
  }
}
