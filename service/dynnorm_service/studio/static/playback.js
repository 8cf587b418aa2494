// Play, pause and seek, for as long as a video source is shown.

import { byId, setSlider } from "./dom.js";
import { dismiss, notify } from "./notices.js";
import { needsFrames } from "./recording.js";

export function wirePlayback({ video, kind }, signal) {
  const [toggle, seek] = [byId("play"), byId("seek")];
  const on = (target, event, listener) => target.addEventListener(event, listener, { signal });
  let shouldPlay = true;

  const syncPlayback = () => {
    if (!shouldPlay || !needsFrames()) return video.pause();
    return video.play().catch((error) => {
      if (error.name !== "NotAllowedError") return;
      showPaused();
      notify("playback", "Ready when you are", "This browser does not start video by itself.", { tone: "hint", actions: { Play: syncPlayback } });
    });
  };
  const showPaused = () => {
    toggle.setAttribute("aria-label", video.paused ? "Play" : "Pause");
    toggle.querySelector("use").setAttribute("href", video.paused ? "#i-play" : "#i-pause");
    if (!video.paused) dismiss("playback");
  };

  on(toggle, "click", () => {
    shouldPlay = video.paused;
    syncPlayback();
  });
  on(document, "visibilitychange", syncPlayback);
  on(video, "play", showPaused);
  on(video, "pause", showPaused);
  on(video, "error", () => notify("source", "The video stopped", "The browser could not read the rest of it."));

  seek.hidden = kind !== "video";
  on(video, "timeupdate", () => seek.hidden || setSlider(seek, video.currentTime / video.duration || 0));
  on(seek, "input", () => Number.isFinite(video.duration) && (video.currentTime = seek.value * video.duration));
  signal.addEventListener("abort", () => (seek.hidden = true));
  syncPlayback();
}
