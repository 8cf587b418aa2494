// Records the adapted stream as it is shown, for as long as the clock says, however late its frames are encoded.

import { byId, element, setText } from "./dom.js";
import { save } from "./files.js";
import { dismiss, notify } from "./notices.js";
import { resultCanvas } from "./viewer.js";
import { readWebm, seekableWebm } from "./webm.js";

// Chromium records full-range BT.709. VP9 says so in each keyframe, and VP8 cannot, so that players show it too dark.
// Firefox has only VP8, and keeps to its limited-range BT.601.
const TYPES = ["video/webm;codecs=vp9", "video/webm;codecs=vp8", "video/mp4"];
// Bits per second.
const BITRATE = 8_000_000;
// A player can seek only to a keyframe.
const KEYFRAME_INTERVAL_MS = 2000;
// A file is held in memory, so at this size it is saved and the next one begins.
const MAX_FILE_BYTES = 500_000_000;
// While no new frame comes, the last one is recorded again at this interval.
const REPEAT_MS = 250;
// The longest wait for an encoder that is behind.
const CATCH_UP_MS = 60_000;

let current = null;
const unsaved = new Set();

window.addEventListener("beforeunload", (event) => unsaved.size && event.preventDefault());

export const isRecording = () => current !== null;

/** A hidden tab asks for no frames, unless it is recording them. */
export const needsFrames = () => !document.hidden || isRecording();

/** Fires `tick` at a video's rate while a hidden tab records, since such a tab is told of no new frames. */
export const hiddenClock = new EventTarget();

export function startRecording(sourceName, pressedAt = performance.now()) {
  const mimeType = TYPES.find((type) => window.MediaRecorder?.isTypeSupported(type));
  if (!mimeType) return notify("save", "Recording is not available", "This browser cannot record video. Snapshots still work.");
  current = new Recording(sourceName, mimeType, pressedAt);
  byId("record").classList.add("recording");
}

export function stopRecording() {
  current?.end();
  current = null;
  byId("record").classList.remove("recording");
  showLabel("Record");
}

const showLabel = (text) => setText(byId("record").querySelector("span"), text);

/** One file. Its canvas keeps the first frame's size, and the last frame once the page has gone on to another source. */
class Recording {
  #name; #type; #recorder; #began; #pressedAt; #stopped; #timer;
  #canvas = element("canvas", { width: resultCanvas.width, height: resultCanvas.height });
  #context = this.#canvas.getContext("2d", { alpha: false });
  #following = new AbortController();
  #clock = new Worker(new URL("clock.js", import.meta.url));
  #chunks = [];
  #bytes = 0;

  constructor(name, mimeType, pressedAt) {
    [this.#name, this.#type, this.#pressedAt, this.#began] = [name, mimeType, pressedAt, performance.now()];
    const options = { mimeType, videoBitsPerSecond: BITRATE, videoKeyFrameIntervalDuration: KEYFRAME_INTERVAL_MS };
    this.#recorder = new MediaRecorder(this.#canvas.captureStream(), options);
    this.#recorder.ondataavailable = ({ data }) => this.#keep(data);
    this.#recorder.onerror = ({ error }) => {
      notify("recording", "The recording has ended early", `The browser's encoder failed. ${error?.message ?? ""}`);
      if (this === current) stopRecording();
    };
    this.#stopped = new Promise((resolve) => (this.#recorder.onstop = resolve));
    this.#recorder.start(1000);
    unsaved.add(this);
    this.#clock.onmessage = () => document.hidden && hiddenClock.dispatchEvent(new Event("tick"));
    resultCanvas.addEventListener("drawn", () => this.#draw(resultCanvas), { signal: this.#following.signal });
    this.#draw(resultCanvas);
  }

  async end() {
    const lengthMs = Math.round(performance.now() - this.#began);
    this.#following.abort();
    this.#clock.terminate();
    notify("finishing", "Saving the recording…", "", { tone: "progress" });
    const isWebm = this.#type.startsWith("video/webm");
    if (isWebm) await this.#catchUp(lengthMs).catch(() => {});
    clearTimeout(this.#timer);
    this.#recorder.stop();
    await this.#stopped;
    for (const track of this.#recorder.stream.getTracks()) track.stop();
    if (!this.#bytes) notify("recording", "Nothing was recorded", "The browser's encoder gave no frame.");
    else if (isWebm) save(await this.#seekable(lengthMs), this.#name, ".webm");
    else save(this.#file, this.#name, ".mp4");
    unsaved.delete(this);
    dismiss("finishing");
  }

  get #file() {
    return new Blob(this.#chunks, { type: this.#type });
  }

  #draw(source) {
    const { width, height } = this.#canvas;
    const scale = Math.min(width / source.width, height / source.height);
    const [across, down] = [source.width, source.height].map((side) => Math.round(side * scale));
    if (across !== width || down !== height) this.#context.fillRect(0, 0, width, height);
    this.#context.drawImage(source, (width - across) / 2, (height - down) / 2, across, down);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#draw(this.#canvas), REPEAT_MS);
    if (this.#following.signal.aborted) return;
    const seconds = Math.floor((performance.now() - this.#pressedAt) / 1000);
    showLabel(`Stop ${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`);
  }

  #keep(chunk) {
    this.#chunks.push(chunk);
    this.#bytes += chunk.size;
    if (this.#bytes < MAX_FILE_BYTES || this !== current) return;
    startRecording(this.#name, this.#pressedAt);
    this.end();
  }

  /** A recorder that is stopped discards the frames that it has yet to encode, so wait for one from after the end. */
  async #catchUp(lengthMs) {
    const deadline = performance.now() + CATCH_UP_MS;
    while (this.#recorder.state === "recording" && performance.now() < deadline) {
      await new Promise((resolve) => setTimeout(resolve, REPEAT_MS));
      this.#recorder.requestData();
      await new Promise((resolve) => this.#recorder.addEventListener("dataavailable", resolve, { once: true }));
      if ((await readWebm(this.#file)).lastMs >= lengthMs) return;
    }
  }

  async #seekable(lengthMs) {
    try {
      return seekableWebm(await readWebm(this.#file), lengthMs);
    } catch (error) {
      notify("recording", "The recording has no duration", `It is saved as the browser wrote it, and a player may not seek in it. ${error.message}`);
      return this.#file;
    }
  }
}
