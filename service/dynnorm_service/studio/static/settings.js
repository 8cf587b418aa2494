// The engine's settings as the user has them. Only those that differ from their default are kept and sent.

// These describe one file or scene, and would spoil the next.
const SOURCE_SETTINGS = ["roi", "steps", "lock", "input_range", "linear"];

const nulls = (names) => Object.fromEntries(names.map((name) => [name, null]));

export class Settings extends EventTarget {
  chosen = {};
  #implied = {};

  constructor(schema) {
    super();
    this.fields = schema.properties;
  }

  get(name) {
    return this.chosen[name] ?? this.#default(name);
  }

  /** Null brings back a default. */
  set(changes) {
    const chosen = { ...this.chosen, ...changes };
    for (const [name, value] of Object.entries(chosen)) {
      if (value === null || value === this.#default(name)) delete chosen[name];
    }
    if (JSON.stringify(chosen) === JSON.stringify(this.chosen)) return;
    this.chosen = chosen;
    this.dispatchEvent(new CustomEvent("change", { detail: changes }));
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

  /** Call `listener` now, and after every change. */
  watch(listener) {
    this.addEventListener("change", listener);
    listener();
  }

  #default(name) {
    return this.#implied[name] ?? this.fields[name].default;
  }
}
