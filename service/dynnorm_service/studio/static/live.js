// A video source: its frames go through the websocket, and each is shown beside its own result.

import { byId } from "./dom.js";
import { askForKey, currentKey } from "./key.js";
import { LiveStats } from "./stats.js";
import { dismiss, notify, showState } from "./notices.js";
import { wirePlayback } from "./playback.js";
import { hiddenClock, needsFrames } from "./recording.js";
import { SERVER } from "./rest.js";
import { AdaptStream } from "./stream.js";
import { isZoomed, MAX_CANVAS_SIDE, showPair } from "./viewer.js";

// Pixels on a frame's longer side, unless the view is at 100%. Mode paper gets fewer: it runs the network on every pixel.
const LIVE_SIZE = 1280;
const PAPER_SIZE = 480;
// A paused frame is sent again at the best quality once it has been left alone for this long.
const SHARPEN_AFTER_MS = 400;
const SLOW_ANSWER_MS = 4000;
// How far a browser decodes ahead varies by this many frames.
const DECODE_AHEAD_SLACK = 4;

export class LiveSession {
  #source; #settings; #stream; #stats; #slowTimer; #sharpenTimer;
  #lifetime = new AbortController();
  // Each frame keeps its canvas until its result is shown. The stream's frames in flight bound their number.
  #freeCanvases = [];
  #needsFrame = true;
  #wantsSharp = false;
  #shownSeq = -1;
  // The browser's counts of frames at the last one, and whether that one has yet to be sent.
  #counts = null;
  #isFrameUnsent = false;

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
      this.#settleIfPaused();
      this.#sendSoon();
    }, { signal });
    video.addEventListener("seeking", () => (this.#counts = null), { signal });
    video.addEventListener("seeked", () => this.#settleIfPaused(), { signal });
    for (const event of ["play", "pause", "seeked", "loadeddata", "error"]) video.addEventListener(event, () => this.refresh(), { signal });
    document.addEventListener("visibilitychange", () => {
      this.#counts = null;
      this.#sendSoon();
    }, { signal });
    hiddenClock.addEventListener("tick", () => video.paused || this.#sendSoon(), { signal });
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

  /** A new setting or scene fades in over later frames. A paused video has none, so it starts cold. */
  #settleIfPaused() {
    if (this.#source.video.paused && !this.#settings.get("lock")) this.#stream.reset();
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
    video.requestVideoFrameCallback((_, { presentedFrames }) => {
      this.#countDrops(presentedFrames);
      if (!video.paused) this.#sendSoon();
      this.#followVideo();
    });
  }

  /**
   * At each new frame: the last one if there was no room to send it, those presented while the page was busy, and those
   * decoded but never presented. The browser's own count of drops is of no use, as it includes frames that the page got.
   */
  #countDrops(presented) {
    const { video } = this.#source;
    const unpresented = video.getVideoPlaybackQuality().totalVideoFrames - presented;
    const last = this.#counts ?? { presented: presented - 1, unpresented: unpresented + DECODE_AHEAD_SLACK };
    const counts = { presented, unpresented: Math.max(unpresented, last.unpresented) };
    if (!video.paused) this.#stats.drops += Number(this.#isFrameUnsent) + (presented - last.presented - 1) + (counts.unpresented - last.unpresented);
    this.#counts = video.paused ? null : counts;
    this.#isFrameUnsent = !video.paused;
  }

  async #sendIfReady() {
    const { video } = this.#source;
    const idle = !needsFrames() || this.#hasStopped() || video.readyState < video.HAVE_CURRENT_DATA;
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
    this.#isFrameUnsent = false;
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
