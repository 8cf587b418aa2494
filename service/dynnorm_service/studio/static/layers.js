// The network's minimum and maximum layers.

import { byId } from "./dom.js";

const images = { minimum: byId("layer-minimum"), maximum: byId("layer-maximum") };
const PROBE_SIDE = 32;
// The most that the layers are brightened for display. More gain on 8 bits shows banding.
const MAX_GAIN = 12;

// The layers of a dark picture are dark too. Both are brightened by one factor, so that they can still be compared.
images.maximum.addEventListener("load", () => {
  const probe = Object.assign(document.createElement("canvas"), { width: PROBE_SIDE, height: PROBE_SIDE }).getContext("2d");
  probe.drawImage(images.maximum, 0, 0, PROBE_SIDE, PROBE_SIDE);
  const greys = probe.getImageData(0, 0, PROBE_SIDE, PROBE_SIDE).data.filter((_, at) => at % 4 === 0);
  const gain = Math.min(MAX_GAIN, Math.floor(255 / Math.max(1, ...greys)));
  byId("layers").style.setProperty("--gain", gain);
  byId("layer-gain").textContent = gain > 1 ? `Shown ${gain}× brighter` : "";
});

/** Show the layers of a reply from /v1/inspect, or clear them with null. */
export function showLayers(report) {
  if (!report) byId("layer-gain").textContent = "";
  for (const [name, image] of Object.entries(images)) {
    const old = image.src;
    image.hidden = !report;
    if (report) {
      const bytes = Uint8Array.from(atob(report[name]), (letter) => letter.charCodeAt(0));
      image.src = URL.createObjectURL(new Blob([bytes], { type: "image/png" }));
    } else image.removeAttribute("src");
    if (old) URL.revokeObjectURL(old);
  }
}
