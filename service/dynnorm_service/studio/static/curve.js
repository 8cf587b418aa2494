// A picture's entropy curve, and the slider along it.

import { byId, setSlider } from "./dom.js";

const [chart, slider] = [byId("curve"), byId("step")];
let plotted = null;

export function wireCurve(settings) {
  slider.addEventListener("input", () => settings.set({ steps: slider.valueAsNumber }));
  byId("to-peak").addEventListener("click", () => {
    settings.set({ steps: null });
    slider.focus();
  });
  settings.watch(() => showStep(settings));
}

export function showCurve(report, settings) {
  const { entropy, peak_step: peak } = report;
  const [low, high] = entropy.reduce(([least, most], bits) => [Math.min(least, bits), Math.max(most, bits)], [Infinity, 0]);
  const x = (step) => (100 * (step - 1)) / Math.max(1, entropy.length - 1);
  const y = (bits) => 92 - (84 * (bits - low)) / (high - low || 1);
  const line = `M${entropy.map((bits, index) => `${x(index + 1).toFixed(2)} ${y(bits).toFixed(2)}`).join("L")}`;
  byId("curve-line").setAttribute("d", line);
  byId("curve-area").setAttribute("d", `${line}V100H0z`);
  chart.style.setProperty("--peak-x", `${x(peak)}%`);
  chart.style.setProperty("--peak-y", `${y(entropy[peak - 1] ?? high)}%`);
  byId("curve-peak").textContent = `Peak at ${peak}`;
  byId("curve-peak").classList.toggle("late", x(peak) > 60);
  slider.max = entropy.length;
  slider.disabled = false;
  plotted = { entropy, peak, x };
  showStep(settings);
}

export function clearCurve() {
  plotted = null;
  slider.disabled = true;
  for (const id of ["curve-line", "curve-area"]) byId(id).removeAttribute("d");
  for (const id of ["curve-peak", "step-label"]) byId(id).textContent = "";
}

function showStep(settings) {
  byId("to-peak").disabled = settings.get("steps") === null;
  if (!plotted) return;
  const step = settings.get("steps") ?? plotted.peak;
  const bits = plotted.entropy[step - 1];
  const label = bits === undefined ? `Step ${step}` : `Step ${step} · ${bits.toFixed(2)} bits`;
  setSlider(slider, step);
  slider.setAttribute("aria-valuetext", label);
  byId("step-label").textContent = label;
  chart.style.setProperty("--cursor", `${Math.min(100, plotted.x(step))}%`);
}
