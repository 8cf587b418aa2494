// Saving: the full-size picture, a snapshot, and a recording of the adapted stream.

import { byId, element } from "./dom.js";
import { resultName } from "./files.js";
import { dismiss, notify } from "./notices.js";
import { resultCanvas } from "./viewer.js";
import { seekableWebm } from "./webm.js";

const RECORDING_TYPES = ["video/webm;codecs=vp8", "video/webm", "video/mp4"];
// Bits per second.
const RECORDING_BITRATE = 8_000_000;
// A player can seek only to a keyframe.
const KEYFRAME_INTERVAL_MS = 2000;
// A recording is held in memory, so it is saved and ended at this size.
const MAX_RECORDING_BYTES = 500_000_000;
// The browser reads a download's URL some time after the click.
const REVOKE_MS = 10_000;

let recorder = null;

function save(blob, sourceName, suffix) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: resultName(sourceName, suffix) }).click();
  setTimeout(() => URL.revokeObjectURL(href), REVOKE_MS);
}

async function saveRecording(blob, sourceName) {
  if (!blob.type.startsWith("video/webm")) return save(blob, sourceName, ".mp4");
  const seekable = await seekableWebm(blob).catch((error) => {
    notify("save", "The recording has no duration", `It is saved as the browser wrote it, and a player may not seek in it. ${error.message}`);
    return blob;
  });
  return save(seekable, sourceName, ".webm");
}

export function stopRecording() {
  if (recorder?.state === "recording") recorder.stop();
}

function record(name) {
  const mimeType = RECORDING_TYPES.find((type) => window.MediaRecorder?.isTypeSupported(type));
  if (!mimeType) return notify("save", "Recording is not available", "This browser cannot record video. Snapshots still work.");
  const [control, media, began, chunks] = [byId("record"), resultCanvas.captureStream(), performance.now(), []];
  const label = control.querySelector("span");
  let bytes = 0;
  recorder = new MediaRecorder(media, { mimeType, videoBitsPerSecond: RECORDING_BITRATE, videoKeyFrameIntervalDuration: KEYFRAME_INTERVAL_MS });
  const confirmLeaving = (event) => event.preventDefault();
  window.addEventListener("beforeunload", confirmLeaving);
  recorder.ondataavailable = ({ data }) => {
    chunks.push(data);
    bytes += data.size;
    const seconds = Math.round((performance.now() - began) / 1000);
    label.textContent = `Stop ${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
    if (bytes < MAX_RECORDING_BYTES) return;
    stopRecording();
    notify("save", "The recording was saved", "It reached the most that this page holds. Record again to go on.", { tone: "hint" });
  };
  recorder.onstop = async () => {
    for (const track of media.getTracks()) track.stop();
    recorder = null;
    label.textContent = "Record";
    control.classList.remove("recording");
    if (bytes) await saveRecording(new Blob(chunks, { type: mimeType }), name);
    else notify("save", "Nothing was recorded", "No frame arrived while the recording ran.");
    window.removeEventListener("beforeunload", confirmLeaving);
  };
  recorder.start(1000);
  label.textContent = "Stop 0:00";
  control.classList.add("recording");
}

async function download(session) {
  const control = byId("download");
  if (control.getAttribute("aria-disabled")) return;
  control.setAttribute("aria-disabled", true);
  notify("save", "Preparing the download", "The picture is being adapted at full resolution.", { tone: "hint" });
  try {
    save(await session.result(), session.name, session.suffix);
    dismiss("save");
  } catch (error) {
    notify("save", "The download failed", error.message);
  }
  control.removeAttribute("aria-disabled");
}

async function snapshot(session) {
  if (!session.snapshot) return resultCanvas.toBlob((blob) => save(blob, session.name, ".png"));
  dismiss("save");
  try {
    // With an ending of its own, a camera named "door.2" keeps its whole name.
    save(await session.snapshot(), `${session.name}.jpg`, ".jpg");
  } catch (error) {
    notify("save", "The snapshot failed", error.message);
  }
}

export function wireSaving(currentSession) {
  byId("snapshot").addEventListener("click", () => snapshot(currentSession()));
  byId("record").addEventListener("click", () => {
    dismiss("save");
    if (recorder) stopRecording();
    else record(currentSession().name);
  });
  byId("download").addEventListener("click", () => download(currentSession()));
}
