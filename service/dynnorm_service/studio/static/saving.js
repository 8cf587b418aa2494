// The buttons that save: the full-size picture, a snapshot, and a recording.

import { byId, setAvailable } from "./dom.js";
import { save } from "./files.js";
import { dismiss, notify } from "./notices.js";
import { isRecording, startRecording, stopRecording } from "./recording.js";
import { resultCanvas } from "./viewer.js";

async function download(session) {
  const control = byId("download");
  if (control.ariaDisabled === "true") return;
  setAvailable(control, false);
  notify("save", "Preparing the download", "The picture is being adapted at full resolution.", { tone: "hint" });
  try {
    save(await session.result(), session.name, session.suffix);
    dismiss("save");
  } catch (error) {
    notify("save", "The download failed", error.message);
  }
  setAvailable(control, true);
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
    dismiss("save", "recording");
    if (isRecording()) stopRecording();
    else startRecording(currentSession().name);
  });
  byId("download").addEventListener("click", () => download(currentSession()));
}
