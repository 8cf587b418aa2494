// What the tab remembers through a reload, until it is closed.

// Servers under different prefixes of one origin are kept apart.
const entry = (name) => `dynnorm-${name}:${location.pathname}`;

/** Null if there is none. */
export function recall(name) {
  try {
    return JSON.parse(sessionStorage.getItem(entry(name)));
  } catch {
    return null;
  }
}

export function remember(name, value) {
  try {
    sessionStorage.setItem(entry(name), JSON.stringify(value));
  } catch {
    // Storage is blocked or full, so the value lasts until the page is reloaded.
  }
}
