// The settings panel. Kinds, ranges, defaults and descriptions come from the schema, so a new setting appears by itself.

import { byId, element, setAvailable } from "./dom.js";
import { choice, levels, number, slider, toggle, textInput } from "./inputs.js";
import { regionControl } from "./roi.js";

const COMMON = ["mode", "strength", "brightness", "shadows", "denoise", "roi", "lock"];
const STREAM_ONLY = ["response_time", "lock"];
const TEXT_FIELDS = "[type=text], [type=number], [type=password]";

const percent = (value) => `${Math.round(value * 100)}%`;
const factor = (value) => `${value.toFixed(2)}×`;

// Wording and units, where the schema's title is not enough.
const PRESENTATION = {
  strength: { format: percent },
  brightness: { format: (value) => `${value > 0 ? "+" : ""}${value.toFixed(1)} stops` },
  shadows: { format: factor },
  contrast: { format: factor },
  saturation: { format: (value) => (value ? factor(value) : "Grey") },
  white_balance: { format: (value) => (value ? percent(value) : "Off") },
  denoise: { format: (value) => (value ? factor(value) : "Off") },
  max_gain: { format: (value) => `${value}×` },
  response_time: { format: (value) => `${value} s` },
  lock: { label: "Lock exposure" },
  steps: { placeholder: "At the peak" },
  roi: { label: "Exposure region", build: regionControl },
  input_range: { build: levels },
};

function inputFor(field) {
  if (field.enum) return choice;
  if (field.type === "boolean") return toggle;
  if (field.type && "minimum" in field && "maximum" in field) return slider;
  const kinds = (field.anyOf ?? [field]).filter(({ type }) => type !== "null");
  return kinds.every(({ type }) => type === "integer" || type === "number") ? number : textInput;
}

function control(name, settings) {
  const field = settings.fields[name];
  const title = field.title ?? name;
  const presentation = { label: title[0] + title.slice(1).toLowerCase(), build: inputFor(field), ...PRESENTATION[name] };
  const id = `setting-${name}`;
  const { nodes, show } = presentation.build({ ...presentation, id, field, settings, set: (value) => settings.set({ [name]: value }) });
  const row = element("div", { class: "control", "data-setting": name }, ...nodes);
  if (!row.querySelector(".help")) {
    row.append(element("p", { id: `${id}-help`, class: "help", hidden: COMMON.includes(name) ? "" : null }, field.description ?? ""));
    row.title = field.description ?? "";
  }
  row.querySelector(`#${id}`)?.setAttribute("aria-describedby", `${id}-help`);
  row.classList.toggle("live-only", STREAM_ONLY.includes(name));
  settings.watch(() => {
    show(settings.get(name));
    row.classList.toggle("changed", name in settings.chosen);
  });
  return row;
}

/** A scrollbar may be hidden, and the panel may end between two controls, so say when there are more below. */
function wireScrollCue() {
  const body = document.querySelector(".panel-body");
  // In pixels. The last row's padding alone is not worth a cue.
  const slack = 12;
  const show = () => (byId("scroll-cue").hidden = body.scrollHeight - body.scrollTop - body.clientHeight <= slack);
  const observer = new ResizeObserver(show);
  for (const part of [body, ...body.children]) observer.observe(part);
  body.addEventListener("scroll", show);
}

/** A step is one gesture: a drag, a click, a key however long it is held, or what is typed into a field. */
function wireUndo(settings) {
  for (const way of ["undo", "redo"]) {
    byId(way).addEventListener("click", () => settings.go(way));
    settings.watch(() => setAvailable(byId(way), settings.canGo(way)));
  }
  let isKeyDown = false;
  document.addEventListener("pointerdown", () => settings.endStep(), { capture: true });
  document.addEventListener("change", () => isKeyDown || settings.endStep());
  document.addEventListener("keydown", (event) => {
    if (event.target.matches(TEXT_FIELDS)) return;
    isKeyDown = true;
    const way = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key?.toLowerCase()];
    if (!way || !(event.ctrlKey || event.metaKey) || !byId(way).offsetParent || byId("key-dialog").open) return;
    event.preventDefault();
    settings.go(way);
  }, { capture: true });
  document.addEventListener("keyup", () => {
    if (isKeyDown) settings.endStep();
    isKeyDown = false;
  });
}

export function buildControls(settings) {
  const names = Object.keys(settings.fields);
  const rows = (some) => some.map((name) => control(name, settings));
  byId("common-controls").append(...rows(COMMON.filter((name) => names.includes(name))));
  byId("more-controls").append(...rows(names.filter((name) => !COMMON.includes(name))));
  byId("reset").addEventListener("click", () => settings.reset());
  settings.watch(() => setAvailable(byId("reset"), Object.keys(settings.chosen).length > 0));
  wireUndo(settings);
  wireScrollCue();
}
