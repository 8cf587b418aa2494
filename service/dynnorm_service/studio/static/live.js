// A video source: its frames go through the websocket, and each is shown beside its own result.

import { byId } from "./dom.js";
import { askForKey, currentKey } from "./key.js";
import { LiveStats } from "./stats.js";
import { dismiss, notify, showState } from "./notices.js";
import { wirePlayback } from "./playback.js";
import { SERVER } from "./rest.js";
import { AdaptStream } from "./stream.js";
import { isZoomed, MAX_CANVAS_SIDE, showPair } from "./viewer.js";

// Pixels on a frame's longer side, unless the view is at 100%. Mode paper gets fewer: it runs the network on every pixel.
const LIVE_SIZE = 1280;
const PAPER_SIZE = 480;
// A paused frame is sent again at the best quality once it has been left alone for this long.
const SHARPEN_AFTER_MS = 400;
const SLOW_ANSWER_MS = 4000;

export class LiveSession {
  #source; #settings; #stream; #stats; #slowTimer; #sharpenTimer;
  #lifetime = new AbortController();
  // Each frame keeps its canvas until its result is shown. The stream's frames in flight bound their number.
  #freeCanvases = [];
  #needsFrame = true;
  #wantsSharp = false;
  #shownSeq = -1;

  constructor(source, settings) {
    this.#source = source;
    this.#settings = settings;
    this.kind = source.kind;
    this.name = source.name;
  }

  start() {
    const { signal } = this.#lifetime;
    const { video } = this.#source;
    const stream = (this.#stream = new AdaptStream(SERVER, { key: currentKey(), settings: this.#settings.chosen }));
    this.#stats = new LiveStats();
    stream.addEventListener("state", () => this.refresh(), { signal });
    stream.addEventListener("refused", ({ detail }) => notify("settings", "That setting was refused", detail.message), { signal });
    this.#settings.addEventListener("change", ({ detail }) => {
      dismiss("settings");
      stream.update(detail);
      // A change normally fades in over later frames. A paused video has none, so start cold.
      if (video.paused && !this.#settings.get("lock")) stream.reset();
      this.#sendSoon();
    }, { signal });
    for (const event of ["play", "pause", "seeked", "loadeddata", "error"]) video.addEventListener(event, () => this.refresh(), { signal });
    document.addEventListener("visibilitychange", () => this.#sendSoon(), { signal });
    wirePlayback(this.#source, signal);
    this.refresh();
    this.#followVideo();
  }

  /** Report the state of the stream, and adapt the present frame again. */
  refresh() {
    const { state } = this.#stream;
    showState(this.#hasStopped() ? "stopped" : state === "open" && this.#source.video.paused ? "paused" : state);
    if (state === "unauthorized") askForKey(currentKey()).then((key) => this.#stream.authorize(key));
    this.#sendSoon();
  }

  /** Release the camera or file. The last frame stays on screen. */
  release() {
    this.#source.close();
  }

  close() {
    this.#lifetime.abort();
    clearTimeout(this.#slowTimer);
    clearTimeout(this.#sharpenTimer);
    this.#stream?.close();
    this.#stats?.close();
    this.release();
  }

  /** Whether the source has failed, been unplugged or been released. */
  #hasStopped() {
    const { video } = this.#source;
    return Boolean(video.error) || (this.kind === "camera" && video.srcObject?.getVideoTracks()[0]?.readyState !== "live");
  }

  #sendSoon({ sharp = false } = {}) {
    clearTimeout(this.#sharpenTimer);
    this.#wantsSharp = sharp;
    this.#needsFrame = true;
    this.#sendIfReady();
  }

  #followVideo() {
    if (this.#lifetime.signal.aborted) return;
    const { video } = this.#source;
    const next = () => {
      if (!video.paused) this.#sendSoon();
      this.#followVideo();
    };
    if (video.requestVideoFrameCallback) video.requestVideoFrameCallback(next);
    else requestAnimationFrame(next);
  }

  async #sendIfReady() {
    const { video } = this.#source;
    const idle = document.hidden || this.#hasStopped() || video.readyState < video.HAVE_CURRENT_DATA;
    if (idle || !this.#needsFrame || !this.#stream.hasRoom) return;
    this.#needsFrame = false;
    const canvas = this.#freeCanvases.pop() ?? document.createElement("canvas");
    this.#slowTimer ??= setTimeout(() => {
      notify("slow", "Still working", "A server that has just started compiles its engine, which takes about half a minute.", { tone: "hint" });
    }, SLOW_ANSWER_MS);
    try {
      await this.#adapt(canvas);
    } catch (error) {
      if (!this.#lifetime.signal.aborted) notify("frame", error.code === "busy" ? "The server is full" : "A frame was not adapted", error.message);
    }
    clearTimeout(this.#slowTimer);
    this.#slowTimer = null;
    dismiss("slow");
    this.#freeCanvases.push(canvas);
    this.#sendIfReady();
  }

  async #adapt(canvas) {
    const began = performance.now();
    const result = await this.#stream.adaptFrame(this.#capture(canvas), { sharp: this.#wantsSharp });
    if (!result) {
      this.#stats.drops++;
      this.#needsFrame = true;
      return;
    }
    const adapted = result.image;
    try {
      if (this.#lifetime.signal.aborted || result.seq < this.#shownSeq) return;
      this.#shownSeq = result.seq;
      showPair(canvas, adapted);
      byId("source-size").textContent = `${adapted.width} × ${adapted.height}`;
      this.#stats.count(result.metrics, performance.now() - began, result.coding);
      dismiss("frame");
      clearTimeout(this.#sharpenTimer);
      if (this.#source.video.paused && !result.coding.sharp && !this.#wantsSharp) {
        this.#sharpenTimer = setTimeout(() => this.#sendSoon({ sharp: true }), SHARPEN_AFTER_MS);
      }
    } finally {
      adapted.close();
    }
  }

  #capture(canvas) {
    const { video } = this.#source;
    const { videoWidth, videoHeight } = video;
    const longest = this.#settings.get("mode") === "paper" ? PAPER_SIZE : isZoomed() ? MAX_CANVAS_SIDE : LIVE_SIZE;
    const allowed = Math.sqrt(this.#stream.limits.max_pixels / (videoWidth * videoHeight));
    const scale = Math.min(1, allowed, longest / Math.max(videoWidth, videoHeight));
    const [width, height] = [videoWidth, videoHeight].map((side) => Math.max(1, Math.floor(side * scale)));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    canvas.getContext("2d", { alpha: false }).drawImage(video, 0, 0, width, height);
    return canvas;
  }
}
