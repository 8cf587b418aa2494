// The exposure region: a box on the picture that is drawn, moved and resized by pointer or keyboard. A drag on the picture
// changes it only if a button has just asked for that; any other drag compares or scrolls.

import { button, byId, element } from "./dom.js";
import { ARROWS, clamp, onDrag, pointIn } from "./gestures.js";
import { setZoom } from "./viewer.js";

const FIRST_BOX = [0.3, 0.3, 0.7, 0.7];
const SMALLEST_SIDE = 0.02;
const KEY_STEP = 0.02;
const HELP = "Judge exposure on one part of the picture.";

function moved([left, top, right, bottom], x, y) {
  const [across, down] = [clamp(x, -left, 1 - right), clamp(y, -top, 1 - bottom)];
  return [left + across, top + down, right + across, bottom + down];
}

function resized([left, top, right, bottom], x, y) {
  return [left, top, clamp(right + x, left + SMALLEST_SIDE), clamp(bottom + y, top + SMALLEST_SIDE)];
}

export function regionControl({ id, label, settings, set }) {
  const [box, sheet, stage] = [byId("roi"), byId("roi-sheet"), byId("stage")];
  let region = null;
  const place = (edges) => set(edges.map((edge) => Number(clamp(edge).toFixed(3))));
  const help = element("p", { id: `${id}-help`, class: "help" });
  const isDrawing = () => stage.classList.contains("drawing");
  const setDrawing = (drawing) => {
    stage.classList.toggle("drawing", drawing);
    edit.setAttribute("aria-pressed", drawing);
    help.textContent = drawing ? `Drag on the picture to draw it. ${byId("roi-keys").textContent}` : HELP;
  };
  const beginDrawing = () => {
    // At 100% zoom a drag pans the picture, and the box may be out of view.
    setZoom(false);
    setDrawing(true);
    box.focus();
  };
  const edit = button("Edit box", () => (isDrawing() ? setDrawing(false) : beginDrawing()), { class: "outlined" });
  const toggle = button("", (event) => {
    if (event.detail > 1) return;
    set(region ? null : FIRST_BOX);
    if (region) beginDrawing();
  }, { id, class: "outlined" });
  setDrawing(false);
  settings.addEventListener("source", () => setDrawing(false));
  settings.addEventListener("change", ({ detail }) => Object.keys(detail).some((name) => name !== "roi") && setDrawing(false));

  let untouched = false;
  onDrag(sheet, (event) => {
    if (!isDrawing()) return null;
    const [start, [x0, y0]] = [region, pointIn(sheet, event)];
    sheet.addEventListener("lostpointercapture", () => region !== start && setDrawing(false), { once: true });
    // The first box is only a suggestion, so a drag that starts inside it draws too.
    const moving = event.target === box && !untouched;
    return (pointer) => {
      const [x, y] = pointIn(sheet, pointer);
      if (moving) place(moved(start, x - x0, y - y0));
      else if (Math.min(Math.abs(x - x0), Math.abs(y - y0)) >= SMALLEST_SIDE) {
        place([Math.min(x, x0), Math.min(y, y0), Math.max(x, x0), Math.max(y, y0)]);
      }
    };
  });

  box.addEventListener("keydown", (event) => {
    if (event.key in ARROWS) {
      const [x, y] = ARROWS[event.key];
      place((event.shiftKey ? resized : moved)(region, x * KEY_STEP, y * KEY_STEP));
    } else if (["Delete", "Backspace", "Escape"].includes(event.key)) {
      if (event.key !== "Escape") set(null);
      setDrawing(false);
      toggle.focus();
    } else return;
    event.preventDefault();
    event.stopPropagation();
  });

  const show = (value) => {
    region = value;
    untouched = String(region) === String(FIRST_BOX);
    box.hidden = edit.hidden = !region;
    box.classList.toggle("untouched", untouched);
    if (!region) setDrawing(false);
    toggle.textContent = region ? "Clear box" : "Draw box";
    if (region) box.style.inset = [region[1], 1 - region[2], 1 - region[3], region[0]].map((edge) => `${edge * 100}%`).join(" ");
  };
  return { nodes: [element("span", { class: "label" }, label), element("div", { class: "buttons" }, edit, toggle), help], show };
}
