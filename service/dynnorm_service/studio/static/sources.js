// Switching between sources. If a new one fails to open, the current one keeps playing.

import { CameraSession } from "./camera.js";
import { byId } from "./dom.js";
import { openCamera, openSample, openVideo } from "./videos.js";
import { isVideo, wireFileInput } from "./files.js";
import { addToHistory, linkedCamera, linksToLocal, localLink, wallLink } from "./links.js";
import { LiveSession } from "./live.js";
import { dismiss, notify } from "./notices.js";
import { stopRecording } from "./recording.js";
import { StillSession } from "./still.js";
import { setZoom } from "./viewer.js";
import { WallSession } from "./wall.js";

const TITLE = document.title;
// The button in the masthead that stands for each kind of source.
const BUTTONS = { wall: "wall", "server-camera": "wall", sample: "sample", camera: "camera", picture: "file", video: "file" };

let session = null;
let opening = null;

export const currentSession = () => session;

function present(next, settings) {
  stopRecording();
  session?.close();
  dismiss("source", "frame", "hint", "losses", "preview", "playback", "settings", "slow");
  session = next;
  settings.changeSource(session);
  const { kind, name } = session;
  document.body.dataset.source = kind;
  document.title = kind === "server-camera" ? `${name} · ${TITLE}` : TITLE;
  byId("screen").ariaLabel = kind === "wall" ? name : "Before and after";
  for (const id of Object.values(BUTTONS)) byId(`source-${id}`).setAttribute("aria-pressed", id === BUTTONS[kind]);
  Object.assign(byId("source-name"), { textContent: name, title: name, hidden: kind === "camera" });
  byId("source-size").textContent = "";
  byId("camera-device").hidden = kind !== "camera";
  setZoom(false);
  session.start();
}

/** Show what the page's address names, now and whenever it changes. */
function wireCameras(cameras, settings, showSample) {
  function followLink() {
    if (linksToLocal()) return showSample();
    opening?.abort();
    const name = linkedCamera();
    if (cameras.find(name)) return present(new CameraSession(name, cameras, settings, followLink), settings);
    history.replaceState(null, "", wallLink());
    present(new WallSession(cameras, session?.kind === "server-camera" ? session.name : null), settings);
    if (name !== null) notify("source", `There is no camera named ${name}`, "It may have been renamed, or removed from the server's file.");
  }

  for (const id of ["source-wall", "to-wall"]) {
    byId(id).addEventListener("click", () => {
      addToHistory(wallLink());
      followLink();
    });
  }
  byId("source-wall").hidden = false;
  byId("source-camera").querySelector("span").textContent = "Webcam";
  window.addEventListener("popstate", followLink);
  followLink();
}

export function wireSources(settings, limits, cameras) {
  const hasCameras = cameras.all.length > 0;

  async function switchTo(name, open) {
    opening?.abort();
    const { signal } = (opening = new AbortController());
    notify("source", `Opening ${name}…`, "", { tone: "progress" });
    try {
      const next = await open(signal);
      if (signal.aborted) return next.close();
      if (hasCameras) addToHistory(localLink());
      present(next, settings);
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
  const picture = (file) => switchTo(file.name, async (signal) => {
    await file.slice(0, 1).arrayBuffer().catch(() => {
      throw new Error("It is a folder, or a file that the browser may not read.");
    });
    if (file.size <= limits.max_upload_bytes) return StillSession.open(file, settings, signal);
    throw new Error(`It is too large: this server takes up to ${limits.max_upload_bytes.toLocaleString("en")} bytes.`);
  });

  byId("source-sample").addEventListener("click", sample);
  byId("source-camera").addEventListener("click", () => camera());
  byId("camera-device").addEventListener("change", ({ target }) => camera(target.value));
  wireFileInput((file) => {
    if (!file.size) notify("source", `${file.name} is empty`, "It has 0 bytes. Copy or download it again.");
    else if (isVideo(file)) live(file.name, () => openVideo(file));
    else picture(file);
  });
  if (hasCameras) wireCameras(cameras, settings, sample);
  else sample();
}
