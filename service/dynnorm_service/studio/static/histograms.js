// Both histograms, counted in the page from what is on the stage.

import { byId } from "./dom.js";

const BINS = 64;
const [SAMPLE_WIDTH, SAMPLE_HEIGHT] = [160, 90];

const sampler = Object.assign(document.createElement("canvas"), { width: SAMPLE_WIDTH, height: SAMPLE_HEIGHT })
  .getContext("2d", { willReadFrequently: true });
// Picking pixels keeps their spread; averaging them would narrow it.
sampler.imageSmoothingEnabled = false;
sampler.globalCompositeOperation = "copy";

function outline(canvas) {
  sampler.drawImage(canvas, 0, 0, SAMPLE_WIDTH, SAMPLE_HEIGHT);
  const { data } = sampler.getImageData(0, 0, SAMPLE_WIDTH, SAMPLE_HEIGHT);
  const counts = new Array(BINS).fill(0);
  for (let at = 0; at < data.length; at += 4) {
    const luma = 0.299 * data[at] + 0.587 * data[at + 1] + 0.114 * data[at + 2];
    if (data[at + 3]) counts[Math.floor((luma * BINS) / 256)]++;
  }
  const most = Math.max(1, ...counts);
  const width = 100 / BINS;
  // The square root keeps the rest visible beside the spike of a dark picture.
  const bars = counts.map((count, bin) => `M${bin * width} 100v${(-100 * Math.sqrt(count / most)).toFixed(1)}h${width * 0.7}V100z`);
  return bars.join("");
}

export function showHistograms(metrics) {
  for (const [side, bits] of [["before", metrics.entropy_in], ["after", metrics.entropy_out]]) {
    byId(`histogram-${side}`).setAttribute("d", outline(byId(side)));
    byId(`bits-${side}`).textContent = `${bits.toFixed(1)} bits`;
  }
  byId("stat-gain").textContent = `Mean gain ${metrics.mean_gain.toFixed(1)}×`;
}
