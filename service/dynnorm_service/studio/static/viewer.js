// The stage, which shows before and after: the divider, the views, 100% zoom and full screen.

import { byId, setText } from "./dom.js";
import { ARROWS, clamp, onDrag, pointIn } from "./gestures.js";

const DIVIDER_STEP = 0.02;
const PAN_STEP = 0.1;
// In pixels. On iOS a larger canvas may stay blank.
export const MAX_CANVAS_SIDE = 4096;

const [stage, frame, divider] = ["stage", "frame", "divider"].map(byId);
const canvases = { before: byId("before"), after: byId("after") };
/** It fires `drawn` for each new frame. */
export const resultCanvas = canvases.after;
let split = 0.5;
let pan = [0.5, 0.5];

export const isZoomed = () => stage.classList.contains("zoomed");

/** Show both sides of one frame, at the size of the result. Past `MAX_CANVAS_SIDE`, both must be image elements. */
export function showPair(original, adapted) {
  const [width, height] = [adapted.naturalWidth ?? adapted.width, adapted.naturalHeight ?? adapted.height];
  for (const [id, picture] of [["before", original], ["after", adapted]]) {
    const canvas = canvases[id];
    const sheet = Math.max(width, height) > MAX_CANVAS_SIDE
      ? Object.assign(picture, { id, className: canvas.className, alt: canvas.ariaLabel, draggable: false })
      : draw(canvas, picture, width, height);
    if (byId(id) !== sheet) byId(id).replaceWith(sheet);
  }
  stage.style.setProperty("--ratio", width / height);
  stage.style.setProperty("--actual-width", `${width / devicePixelRatio}px`);
  frame.hidden = false;
  byId("waiting").hidden = true;
  byId("snapshot").disabled = byId("record").disabled = false;
  resultCanvas.dispatchEvent(new Event("drawn"));
}

export function hidePair(reason) {
  frame.hidden = true;
  byId("waiting").hidden = false;
  setText(byId("waiting"), reason);
  byId("snapshot").disabled = true;
  byId("record").disabled = !byId("record").classList.contains("recording");
}

function draw(canvas, picture, width, height) {
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.globalCompositeOperation = "copy";
  context.imageSmoothingQuality = picture.width === width ? "low" : "high";
  context.drawImage(picture, 0, 0, width, height);
  return canvas;
}

export function setZoom(zoomed) {
  stage.classList.toggle("zoomed", zoomed);
  byId("zoom").setAttribute("aria-pressed", zoomed);
  if (zoomed) frame.tabIndex = 0;
  else frame.removeAttribute("tabindex");
  panTo(0.5, 0.5);
}

function splitAt(fraction) {
  split = clamp(fraction);
  stage.style.setProperty("--split", `${split * 100}%`);
  divider.setAttribute("aria-valuenow", Math.round(split * 100));
}

function panTo(x, y) {
  pan = [clamp(x), clamp(y)];
  stage.style.setProperty("--pan-x", pan[0]);
  stage.style.setProperty("--pan-y", pan[1]);
}

function beginPan(start) {
  const [[x, y], after] = [pan, byId("after")];
  const spareWidth = Math.max(1, after.offsetWidth - after.parentElement.offsetWidth);
  const spareHeight = Math.max(1, after.offsetHeight - after.parentElement.offsetHeight);
  return ({ clientX, clientY }) => panTo(x - (clientX - start.clientX) / spareWidth, y - (clientY - start.clientY) / spareHeight);
}

function wireDivider() {
  const follow = (event) => splitAt(pointIn(frame, event)[0]);
  onDrag(divider, () => follow);
  onDrag(frame, (event) => (isZoomed() ? beginPan(event) : stage.dataset.view === "split" && follow));
  divider.addEventListener("keydown", (event) => {
    const [x, y] = ARROWS[event.key] ?? [];
    const jumps = { Home: 0, End: 1, PageUp: split + 0.1, PageDown: split - 0.1 };
    const target = jumps[event.key] ?? split + (x - y) * DIVIDER_STEP;
    if (Number.isNaN(target)) return;
    event.preventDefault();
    splitAt(target);
  });
}

function wireZoom(onZoom) {
  byId("zoom").addEventListener("click", () => {
    setZoom(!isZoomed());
    if (isZoomed()) frame.focus({ preventScroll: true });
    onZoom();
  });
  frame.addEventListener("keydown", (event) => {
    if (event.target !== frame || !(event.key in ARROWS)) return;
    event.preventDefault();
    const [x, y] = ARROWS[event.key];
    panTo(pan[0] + x * PAN_STEP, pan[1] + y * PAN_STEP);
  });
}

function wireViews() {
  const views = document.querySelectorAll("button[data-view]");
  for (const view of views) {
    view.addEventListener("click", () => {
      stage.dataset.view = view.dataset.view;
      for (const other of views) other.setAttribute("aria-pressed", other === view);
    });
  }
  const full = byId("fullscreen");
  full.hidden = !document.fullscreenEnabled;
  full.addEventListener("click", () => (document.fullscreenElement ? document.exitFullscreen() : byId("screen").requestFullscreen()));
  document.addEventListener("fullscreenchange", () => full.setAttribute("aria-pressed", Boolean(document.fullscreenElement)));
}

export function wireViewer({ onZoom }) {
  wireDivider();
  wireZoom(onZoom);
  wireViews();
  // On a phone, the head of the settings sticks to the picture's lower edge.
  new ResizeObserver(() => document.body.style.setProperty("--stage-height", `${stage.offsetHeight}px`)).observe(stage);
}
