// The engine's settings as the user has them. Only those that differ from their default are kept and sent.

export class Settings extends EventTarget {
  chosen = {};

  constructor(schema) {
    super();
    this.fields = schema.properties;
  }

  get(name) {
    return this.chosen[name] ?? this.fields[name].default;
  }

  /** Null brings back a default. */
  set(changes) {
    const chosen = { ...this.chosen, ...changes };
    for (const [name, value] of Object.entries(chosen)) {
      if (value === null || value === this.fields[name].default) delete chosen[name];
    }
    if (JSON.stringify(chosen) === JSON.stringify(this.chosen)) return;
    this.chosen = chosen;
    this.dispatchEvent(new CustomEvent("change", { detail: changes }));
  }

  reset(names = Object.keys(this.chosen)) {
    this.set(Object.fromEntries(names.map((name) => [name, null])));
  }

  /** Call `listener` now, and after every change. */
  watch(listener) {
    this.addEventListener("change", listener);
    listener();
  }
}
