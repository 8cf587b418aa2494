// Video sources: the sample clip, a file and a camera. Each resolves to {kind, name, video, close}, or throws an error
// whose `title` and `message` are shown to the user.

import { byId, element } from "./dom.js";

const CAMERA_ERRORS = {
  NotAllowedError: ["The camera was refused", "Allow the camera for this page in the browser's site settings, then try again."],
  NotFoundError: ["No camera was found", "Plug one in and try again, or open a picture or a video."],
  OverconstrainedError: ["That camera is gone", "Plug it back in, or choose another."],
  NotReadableError: ["The camera could not start", "Another program may be using it. Close that, then try again."],
};

const userError = (title, message) => Object.assign(new Error(message), { title });

async function load(kind, name, source, release = () => {}) {
  const video = Object.assign(document.createElement("video"), { muted: true, loop: true, playsInline: true, preload: "auto" }, source);
  const close = () => {
    video.pause();
    video.srcObject = null;
    video.removeAttribute("src");
    video.load();
    video.remove();
    release();
  };
  byId("players").append(video);
  await new Promise((resolve) => (video.onloadedmetadata = video.onerror = resolve));
  if (video.videoWidth) return { kind, name, video, close };
  close();
  throw userError(`${name} cannot be played`, "This browser finds no video that it can read in it. The command dynnorm adapt reads more formats.");
}

export const sampleUrl = (type) => new URL(`sample/night.${type}`, import.meta.url);

export async function openSample() {
  const at = (type) => load("sample", "Night sample", { src: sampleUrl(type) });
  return at("mp4").catch(() => at("webm"));
}

export function openVideo(file) {
  const src = URL.createObjectURL(file);
  return load("video", file.name, { src }, () => URL.revokeObjectURL(src));
}

export async function openCamera(deviceId, onLost) {
  if (!window.isSecureContext || !navigator.mediaDevices) {
    throw userError("The camera needs a secure page", "Browsers offer it only over HTTPS or on localhost. Pictures and video files work here as they are.");
  }
  const constraints = { width: { ideal: 1280 }, height: { ideal: 720 }, ...(deviceId && { deviceId: { exact: deviceId } }) };
  const media = await navigator.mediaDevices.getUserMedia({ video: constraints }).catch((error) => {
    throw userError(...(CAMERA_ERRORS[error.name] ?? ["The camera could not start", error.message]));
  });
  const [track] = media.getVideoTracks();
  track.addEventListener("ended", onLost);
  const list = () => listCameras(track.getSettings().deviceId);
  await list();
  navigator.mediaDevices.addEventListener("devicechange", list);
  return load("camera", "Camera", { srcObject: media }, () => {
    navigator.mediaDevices.removeEventListener("devicechange", list);
    track.stop();
  });
}

async function listCameras(inUse) {
  const cameras = (await navigator.mediaDevices.enumerateDevices()).filter(({ kind }) => kind === "videoinput");
  const options = cameras.map(({ deviceId, label }, index) =>
    element("option", { value: deviceId, selected: deviceId === inUse ? "" : null }, label || `Camera ${index + 1}`));
  byId("camera-device").replaceChildren(...options);
}
