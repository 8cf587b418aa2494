// The luma histograms of before and after, computed in the page from the two canvases.

import { byId } from "./dom.js";

const LEVELS = 256;
const BARS = 64;
const [SAMPLE_WIDTH, SAMPLE_HEIGHT] = [160, 90];

const sampler = Object.assign(document.createElement("canvas"), { width: SAMPLE_WIDTH, height: SAMPLE_HEIGHT })
  .getContext("2d", { willReadFrequently: true });
// Nearest-neighbour sampling keeps the histogram's spread; averaging pixels would narrow it.
sampler.imageSmoothingEnabled = false;
sampler.globalCompositeOperation = "copy";

function countLevels(canvas) {
  sampler.drawImage(canvas, 0, 0, SAMPLE_WIDTH, SAMPLE_HEIGHT);
  const { data } = sampler.getImageData(0, 0, SAMPLE_WIDTH, SAMPLE_HEIGHT);
  const counts = new Array(LEVELS).fill(0);
  for (let at = 0; at < data.length; at += 4) {
    if (data[at + 3]) counts[Math.round(0.299 * data[at] + 0.587 * data[at + 1] + 0.114 * data[at + 2])]++;
  }
  return counts;
}

function outline(counts) {
  const bars = new Array(BARS).fill(0);
  counts.forEach((count, level) => (bars[Math.floor((level * BARS) / LEVELS)] += count));
  const most = Math.max(1, ...bars);
  const width = 100 / BARS;
  // A square-root scale keeps the other bars visible beside the spike of a dark picture.
  return bars.map((count, bar) => `M${bar * width} 100v${(-100 * Math.sqrt(count / most)).toFixed(1)}h${width * 0.7}V100z`).join("");
}

// Not the server's `entropy_in`, which is taken after `input_range` and so may not describe the "before" that is shown.
function entropy(counts) {
  const total = counts.reduce((sum, count) => sum + count);
  return counts.reduce((bits, count) => (count ? bits + (count / total) * Math.log2(total / count) : bits), 0);
}

export function showHistograms(metrics) {
  for (const side of ["before", "after"]) {
    const counts = countLevels(byId(side));
    byId(`histogram-${side}`).setAttribute("d", outline(counts));
    byId(`bits-${side}`).textContent = `${entropy(counts).toFixed(1)} bits`;
  }
  byId("stat-gain").textContent = `Mean gain ${metrics.mean_gain.toFixed(1)}×`;
}
