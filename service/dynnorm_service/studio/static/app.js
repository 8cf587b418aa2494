// The studio: fetch the settings' schema, build the page from it, and open the server's cameras or the sample clip.

import { CameraList } from "./cameras.js";
import { buildControls } from "./controls.js";
import { wireCurve } from "./curve.js";
import { guardSliders } from "./gestures.js";
import { notify, showState } from "./notices.js";
import { fetchCameras, fetchInfo } from "./rest.js";
import { wireSaving } from "./saving.js";
import { Settings } from "./settings.js";
import { wireSnippets } from "./snippets.js";
import { currentSession, wireSources } from "./sources.js";
import { wireViewer } from "./viewer.js";

try {
  const info = await fetchInfo();
  const cameras = new CameraList((await fetchCameras()).cameras);
  const settings = new Settings(info.settings);
  showState("connecting");
  wireViewer({ onZoom: () => currentSession()?.refresh() });
  guardSliders();
  buildControls(settings);
  wireSnippets(settings, currentSession);
  wireCurve(settings);
  wireSaving(currentSession);
  wireSources(settings, info.limits, cameras);
} catch (error) {
  showState("refused");
  notify("source", "The studio could not start", error.message, { actions: { Reload: () => location.reload() } });
}
