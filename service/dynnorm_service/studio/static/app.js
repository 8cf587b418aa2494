// The studio: learn the server's settings, wire the parts to them, and open on the sample.

import { buildControls } from "./controls.js";
import { wireCurve } from "./curve.js";
import { notify, showState } from "./notices.js";
import { fetchInfo } from "./rest.js";
import { Settings } from "./settings.js";
import { wireSnippets } from "./snippets.js";
import { currentSession, wireSources } from "./sources.js";
import { wireTakeaway } from "./takeaway.js";
import { wireViewer } from "./viewer.js";

try {
  const info = await fetchInfo();
  const settings = new Settings(info.settings);
  showState("connecting");
  wireViewer({ onZoom: () => currentSession()?.refresh() });
  buildControls(settings);
  wireSnippets(settings);
  wireCurve(settings);
  wireTakeaway(currentSession);
  wireSources(settings, info.limits);
} catch (error) {
  showState("refused");
  notify("source", "The studio could not start", error.message, { actions: { Reload: () => location.reload() } });
}
