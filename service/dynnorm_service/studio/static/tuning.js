// Sends changes of a camera's settings, and says whether they were saved. Each rewrites the server's file, so one is in
// flight at a time and the last value wins. They are still sent if the user has left the camera.

import { byId, setText } from "./dom.js";
import { dismiss, notify } from "./notices.js";
import { patchSettings } from "./rest.js";

const MIN_INTERVAL_MS = 150;
const STATUSES = { none: "", saving: "Saving…", waiting: "Not saved yet", saved: "Saved", unsaved: "Not saved" };

// By camera name: the changes that wait for their turn, and the status of the last one.
const queued = new Map();
const statuses = new Map();
let inFlight = null;
let answeredAt = -Infinity;
let isSending = false;
let shownCamera = null;

const confirmLeaving = (event) => event.preventDefault();

export const unsentSettings = (name) => ({ ...(inFlight?.name === name && inFlight.changes), ...queued.get(name) });

/** Whether a camera's settings, if asked for at `askedAt`, include every change made here. */
export const isCurrent = (name, askedAt) => askedAt > answeredAt && !Object.keys(unsentSettings(name)).length;

/** Show the status of the camera that is now open, or of none with null. */
export function showSaveStatus(name) {
  if (name !== shownCamera && statuses.get(name) === "saved") statuses.delete(name);
  shownCamera = name;
  const status = statuses.get(name) ?? "none";
  byId("save-status").dataset.status = status;
  setText(byId("save-status"), STATUSES[status]);
}

export async function saveSettings(name, changes) {
  queued.set(name, { ...queued.get(name), ...changes });
  if (statuses.get(name) !== "waiting") setStatus(name, "saving");
  window.addEventListener("beforeunload", confirmLeaving);
  if (isSending) return;
  isSending = true;
  // A Map's iterator also visits the entries that are added meanwhile.
  for (const [name, changes] of queued) {
    queued.delete(name);
    inFlight = { name, changes };
    const status = await send(name, changes);
    [inFlight, answeredAt] = [null, performance.now()];
    setStatus(name, queued.has(name) ? "saving" : status);
    if (!queued.size) window.removeEventListener("beforeunload", confirmLeaving);
    await new Promise((resolve) => setTimeout(resolve, MIN_INTERVAL_MS));
  }
  isSending = false;
}

function setStatus(name, status) {
  statuses.set(name, status);
  showSaveStatus(shownCamera);
}

async function send(name, changes) {
  const topic = `unsaved ${name}`;
  try {
    const { warnings } = await patchSettings(name, changes, () => setStatus(name, "waiting"));
    if (!warnings?.length) {
      dismiss(topic);
      return "saved";
    }
    notify(topic, `The change to ${name} was not saved`, warnings.join(" "));
  } catch (error) {
    dismiss(topic);
    notify(topic, `The change to ${name} was refused`, error.message);
  }
  return "unsaved";
}
