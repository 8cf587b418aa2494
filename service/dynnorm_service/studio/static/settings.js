// The engine's settings as the user has them. Only those that differ from their default are kept and sent.

// These describe one file or scene, and would spoil the next.
const SOURCE_SETTINGS = ["roi", "steps", "lock", "input_range", "linear"];

const nulls = (names) => Object.fromEntries(names.map((name) => [name, null]));

export class Settings extends EventTarget {
  chosen = {};
  #implied = {};
  // The page's own `chosen`, set aside while a camera's settings are shown.
  #own = null;

  constructor(schema) {
    super();
    this.fields = schema.properties;
  }

  get(name) {
    return this.chosen[name] ?? this.#default(name);
  }

  /** Null brings back a default. */
  set(changes) {
    this.#replace({ ...this.chosen, ...changes }, changes);
  }

  reset() {
    this.set(nulls(Object.keys(this.chosen)));
  }

  /** Drop the last source's settings. `implied` holds the defaults that the new file sets, as `linear` for HDR. */
  changeSource(implied = {}) {
    this.#implied = implied;
    for (const name of SOURCE_SETTINGS) delete this.chosen[name];
    this.dispatchEvent(new CustomEvent("change", { detail: nulls(SOURCE_SETTINGS) }));
  }

  /** Show the settings of one of the server's cameras. The event names no change, since the user made none. */
  showCamera(values) {
    this.#own ??= this.chosen;
    this.#replace(values, {});
  }

  showOwn() {
    if (this.#own) this.#replace(this.#own, {});
    this.#own = null;
  }

  /** Call `listener` now, and after every change. */
  watch(listener) {
    this.addEventListener("change", listener);
    listener();
  }

  #replace(values, changes) {
    const chosen = Object.fromEntries(Object.entries(values).filter(([name, value]) => value !== null && value !== this.#default(name)));
    const isSame = (name) => JSON.stringify(chosen[name]) === JSON.stringify(this.chosen[name]);
    if (Object.keys(this.fields).every(isSame)) return;
    this.chosen = chosen;
    this.dispatchEvent(new CustomEvent("change", { detail: changes }));
  }

  #default(name) {
    return this.#implied[name] ?? this.fields[name].default;
  }
}
