// The API key: asked for once, and kept for the life of the tab.

import { byId } from "./dom.js";

// Servers under different prefixes of one origin have different keys.
const STORAGE_KEY = `dynnorm-key:${location.pathname}`;

let key = null;
let asking = null;

try {
  key = sessionStorage.getItem(STORAGE_KEY);
} catch {
  // Storage is blocked, so the key lasts until the page is reloaded.
}

export const currentKey = () => key;

/** Resolves to a key other than the one that was just `refused`, or to whatever is typed next. */
export function askForKey(refused) {
  if (key !== refused) return Promise.resolve(key);
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    byId("key-error").textContent = refused ? "The server did not accept that key." : "";
    // Nothing works without a key, so the dialog reopens if Escape closes it.
    dialog.onclose = () => asking && !dialog.open && dialog.showModal();
    byId("key-form").onsubmit = (event) => {
      event.preventDefault();
      remember(byId("key").value.trim());
      event.target.reset();
      asking = null;
      dialog.close();
      resolve(key);
    };
    dialog.showModal();
  });
  return asking;
}

function remember(typed) {
  key = typed;
  try {
    sessionStorage.setItem(STORAGE_KEY, key);
  } catch {
    // As above.
  }
}
