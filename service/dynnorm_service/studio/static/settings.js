// The engine's settings as the user has them, and the steps to undo. Only those that differ from their default are kept
// and sent. The page has its own, which outlast a reload, and each of the server's cameras has others.

import { recall, remember } from "./storage.js";

// These describe one file or scene, and would spoil the next.
const SOURCE_SETTINGS = ["roi", "steps", "lock", "input_range", "linear"];
const MAX_STEPS = 200;

const nulls = (names) => Object.fromEntries(names.map((name) => [name, null]));
const only = (values, keeps) => Object.fromEntries(Object.entries(values).filter(([name, value]) => keeps(name, value)));
const isSame = (first, second) => JSON.stringify(first ?? null) === JSON.stringify(second ?? null);
const withoutSource = (values) => only(values, (name) => !SOURCE_SETTINGS.includes(name));

export class Settings extends EventTarget {
  chosen;
  #implied = {};
  // The page's own `chosen`, and whether they were chosen for the sample, which alone comes back after a reload.
  #own = recall("settings") ?? { chosen: {}, isSample: false };
  #camera = null;
  // Each step has the values that it brings back. It names no others, so it leaves what someone else has changed.
  #steps;
  #openStep = null;

  constructor(schema) {
    super();
    this.fields = schema.properties;
    this.chosen = this.#own.chosen = only(this.#own.chosen, (name) => name in this.fields);
    this.#recallSteps();
  }

  get(name) {
    return this.chosen[name] ?? this.#default(name);
  }

  /** Null brings back a default. Changes of the same settings are one step to undo, until `endStep` is called. */
  set(changes) {
    if (!this.#differs(changes)) return;
    if (!this.#openStep || !isSame(Object.keys(this.#openStep), Object.keys(changes))) {
      this.#openStep = this.#present(changes);
      this.#steps = { undo: [...this.#steps.undo, this.#openStep].slice(-MAX_STEPS), redo: [] };
    }
    this.#show({ ...this.chosen, ...changes }, changes);
  }

  endStep() {
    this.#openStep = null;
  }

  reset() {
    this.set(nulls(Object.keys(this.chosen)));
  }

  /** `way` is "undo" or "redo". */
  canGo(way) {
    return this.#steps[way].some((step) => this.#differs(step));
  }

  /** A step that would change nothing is passed over: the server refused it, or a slider came back to its start. */
  go(way) {
    const index = this.#steps[way].findLastIndex((step) => this.#differs(step));
    if (index < 0) return;
    const [step] = this.#steps[way].splice(index);
    this.#steps[way === "undo" ? "redo" : "undo"].push(this.#present(step));
    this.endStep();
    this.#show({ ...this.chosen, ...step }, step);
  }

  /** Show the page's own settings, less the last source's. `implied` has the defaults that a file sets, as `linear`. */
  changeSource({ kind, implied = {} }) {
    const isSample = kind === "sample";
    this.#implied = implied;
    this.#camera = null;
    this.#recallSteps();
    if (!(isSample && this.#own.isSample)) {
      this.#own = { chosen: withoutSource(this.#own.chosen), isSample };
      for (const way of ["undo", "redo"]) this.#steps[way] = this.#steps[way].map(withoutSource);
    }
    this.#show(this.#own.chosen);
    this.dispatchEvent(new Event("source"));
  }

  /** Show the settings of one of the server's cameras. The event names no change, since the user made none. */
  showCamera(name, values) {
    const isOpen = name === this.#camera;
    if (isOpen && !this.#differs(values)) return;
    this.#camera = name;
    if (!isOpen) this.#recallSteps();
    this.#show(values);
  }

  /** Call `listener` now, and after every change. */
  watch(listener) {
    this.addEventListener("change", listener);
    listener();
  }

  get #stepsEntry() {
    return this.#camera === null ? "steps" : `steps of ${this.#camera}`;
  }

  #recallSteps() {
    this.#steps = recall(this.#stepsEntry) ?? { undo: [], redo: [] };
    this.endStep();
  }

  #show(values, changes = {}) {
    this.chosen = only(values, (name, value) => value !== null && value !== this.#default(name));
    if (this.#camera === null) remember("settings", Object.assign(this.#own, { chosen: this.chosen }));
    remember(this.#stepsEntry, this.#steps);
    this.dispatchEvent(new CustomEvent("change", { detail: changes }));
  }

  #differs(changes) {
    return Object.entries(changes).some(([name, value]) => !isSame(value ?? this.#default(name), this.get(name)));
  }

  #present(changes) {
    return Object.fromEntries(Object.keys(changes).map((name) => [name, this.chosen[name] ?? null]));
  }

  #default(name) {
    return this.#implied[name] ?? this.fields[name]?.default;
  }
}
