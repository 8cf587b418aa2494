// The API key: asked for once, and kept for the life of the tab.

import { byId } from "./dom.js";
import { ignoreRepeats } from "./gestures.js";
import { recall, remember } from "./storage.js";

let key = recall("key");
let asking = null;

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
      key = byId("key").value.trim();
      remember("key", key);
      event.target.reset();
      asking = null;
      dialog.close();
      resolve(key);
    };
    dialog.querySelector("button").onclick = ignoreRepeats;
    dialog.showModal();
  });
  return asking;
}
