// One builder for each kind of setting. Each returns its `nodes`, and `show(value)` to bring them up to date.

import { element, setSlider } from "./dom.js";

// A range wider than this many times its default gets a nonlinear slider, or its useful part would be a few pixels.
const WIDE_RANGE = 15;
const CURVE_POWER = 3;

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const labelFor = (id, label) => element("label", { for: id }, label);

export function choice({ id, label, field, set }) {
  const radios = field.enum.map((value) => element("input", { type: "radio", name: id, id: `${id}-${value}`, value }));
  const group = element(
    "div",
    { id, class: "segments", role: "radiogroup", "aria-label": label },
    ...radios.map((radio) => element("label", {}, radio, capital(radio.value))),
  );
  group.addEventListener("change", ({ target }) => set(target.value));
  const help = element("p", { id: `${id}-help`, class: "help" });
  const show = (value) => {
    for (const radio of radios) radio.checked = radio.value === value;
    const sentence = field.description?.match(new RegExp(`${value}: ([^.]+\\.)`))?.[1];
    help.textContent = sentence ? capital(sentence) : (field.description ?? "");
  };
  return { nodes: [element("span", { class: "label" }, label), group, help], show };
}

export function toggle({ id, label, set }) {
  const input = element("input", { id, type: "checkbox", role: "switch" });
  input.addEventListener("change", () => set(input.checked));
  return { nodes: [labelFor(id, label), input], show: (value) => (input.checked = value) };
}

export function slider({ id, label, field, set, format = String }) {
  const { minimum, maximum } = field;
  const span = maximum - minimum;
  const whole = field.type === "integer";
  const curved = !whole && field.default > 0 && span > WIDE_RANGE * field.default;
  const step = whole ? 1 : span <= 1 ? 0.01 : span <= 4 ? 0.05 : 0.1;
  const track = curved ? { min: 0, max: 1, step: 0.01 } : { min: minimum, max: maximum, step };
  const toValue = (at) => (curved ? Number((minimum + span * at ** CURVE_POWER).toPrecision(2)) : at);
  const toTrack = (value) => (curved ? ((value - minimum) / span) ** (1 / CURVE_POWER) : value);

  const input = element("input", { id, type: "range", ...track });
  const reading = element("span", { class: "reading", "aria-hidden": "true" });
  input.addEventListener("input", () => set(toValue(input.valueAsNumber)));
  input.addEventListener("dblclick", () => set(null));
  const show = (value) => {
    // Rounding gives neighbouring positions one value; snapping back to it would trap the arrow keys.
    const at = toValue(input.valueAsNumber) === value ? input.value : toTrack(value);
    setSlider(input, at, Math.max(0, -minimum / span));
    reading.textContent = format(value);
    input.setAttribute("aria-valuetext", format(value));
  };
  return { nodes: [labelFor(id, label), reading, input], show };
}

export function number({ id, label, field, set, placeholder }) {
  const { minimum: min, maximum: max, type } = field.anyOf?.[0] ?? field;
  const input = element("input", { id, type: "number", min, max, step: type === "integer" ? 1 : "any", placeholder });
  input.addEventListener("input", () => input.validity.valid && set(input.value ? input.valueAsNumber : null));
  input.addEventListener("change", () => input.reportValidity());
  const show = (value) => {
    if (input.valueAsNumber !== value) input.value = value ?? "";
  };
  return { nodes: [labelFor(id, label), input], show };
}

/** Free text, with lists written as in a query. `check(value)` returns what is wrong with it, if anything. */
export function textInput({ id, label, set, placeholder, check = () => "" }) {
  const input = element("input", { id, type: "text", placeholder, autocomplete: "off", spellcheck: "false" });
  const error = element("p", { class: "fault", role: "alert" });
  input.addEventListener("change", () => {
    const text = input.value.trim();
    const list = text.split(/\s*,\s*|\s+/).map(Number);
    const value = text === "" ? null : list.length > 1 && list.every(Number.isFinite) ? list : text;
    error.textContent = check(value);
    if (error.textContent) error.scrollIntoView({ block: "nearest" });
    else set(value);
  });
  const show = (value) => {
    input.value = value ?? "";
    error.textContent = "";
  };
  return { nodes: [labelFor(id, label), input, error], show };
}

export function levels(options) {
  const check = (value) =>
    value === null || value === "auto" || (Array.isArray(value) && value.length === 2 && value[0] < value[1])
      ? ""
      : "Type auto, or black and then a higher white, such as 0,4095.";
  return textInput({ ...options, placeholder: "Default", check });
}
