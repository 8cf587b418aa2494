// Hints on a picture, each shown for as long as it applies. `probe` is the picture's reply from /v1/inspect.

import { dismiss, notify } from "./notices.js";

/** A chosen mode or range answers the server's advice. */
export function showRangeHint(probe, settings) {
  if (!probe.hint || probe.linear || "mode" in settings.chosen || "input_range" in settings.chosen) return dismiss("hint");
  const actions = {
    "Take as 14 bits": () => settings.set({ input_range: [0, 2 ** 14 - 1] }),
    "Use auto range": () => settings.set({ input_range: "auto" }),
  };
  return notify("hint", "There may be more to see", probe.hint, { tone: "hint", actions });
}

/** In mode paper a step spreads light by one pixel, so it covers more of a shrunk preview than of the picture. */
export function showStepsHint({ width, height }, settings, previewSize) {
  const differs = settings.get("mode") === "paper" && "steps" in settings.chosen && Math.max(width, height) > previewSize;
  if (!differs) return dismiss("preview");
  const text = `In mode paper, the same steps reach less far in the full ${width} × ${height} pixels. Actual pixels shows that result.`;
  return notify("preview", "Download will differ from this preview", text, { tone: "hint" });
}
