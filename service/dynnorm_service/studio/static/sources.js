// Switching between sources. If a new one fails to open, the current one keeps playing.

import { byId } from "./dom.js";
import { openCamera, openSample, openVideo } from "./videos.js";
import { isVideo, wireFileInput } from "./files.js";
import { LiveSession } from "./live.js";
import { dismiss, notify } from "./notices.js";
import { StillSession } from "./still.js";
import { stopRecording } from "./saving.js";
import { setZoom } from "./viewer.js";

let session = null;
let opening = null;

export const currentSession = () => session;

function present(next, settings) {
  stopRecording();
  session?.close();
  dismiss("source", "frame", "hint", "losses", "preview", "playback", "settings", "slow");
  session = next;
  settings.changeSource(session.implied);
  const { kind, name } = session;
  document.body.dataset.source = kind;
  for (const id of ["sample", "camera", "file"]) {
    byId(`source-${id}`).setAttribute("aria-pressed", id === kind || (id === "file" && ["picture", "video"].includes(kind)));
  }
  Object.assign(byId("source-name"), { textContent: name, title: name, hidden: kind === "camera" });
  byId("source-size").textContent = "";
  byId("camera-device").hidden = kind !== "camera";
  setZoom(false);
  session.start();
}

export function wireSources(settings, limits) {
  async function switchTo(name, open) {
    opening?.abort();
    const { signal } = (opening = new AbortController());
    notify("source", `Opening ${name}…`, "", { tone: "progress" });
    try {
      const next = await open(signal);
      if (signal.aborted) next.close();
      else present(next, settings);
    } catch (error) {
      if (signal.aborted) return;
      const title = error.code === "unsupported_format" ? `${name} is not a picture that Dynnorm can read` : `${name} could not be opened`;
      notify("source", error.title ?? title, error.message);
      session?.refresh();
    }
  }

  const live = (name, open) => switchTo(name, async () => new LiveSession(await open(), settings));
  const sample = () => live("the sample", openSample);
  const camera = (deviceId) => live("the camera", () => {
    // A phone opens only one camera at a time.
    if (session?.kind === "camera") session.release();
    return openCamera(deviceId, onCameraLost);
  });
  const onCameraLost = () => {
    notify("source", "The camera was disconnected", "Plug it back in, or choose another source.", { actions: { "Try again": () => camera() } });
    stopRecording();
    session.refresh();
  };
  const picture = (file) => switchTo(file.name, (signal) => {
    if (file.size <= limits.max_upload_bytes) return StillSession.open(file, settings, signal);
    throw new Error(`It is too large: this server takes up to ${limits.max_upload_bytes.toLocaleString("en")} bytes.`);
  });

  byId("source-sample").addEventListener("click", sample);
  byId("source-camera").addEventListener("click", () => camera());
  byId("camera-device").addEventListener("change", ({ target }) => camera(target.value));
  wireFileInput((file) => (isVideo(file) ? live(file.name, () => openVideo(file)) : picture(file)));
  sample();
}
