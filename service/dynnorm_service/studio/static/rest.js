// Calls to the REST API. They ask for the key, and retry while the server is full or unreachable.

import { askForKey, currentKey } from "./key.js";
import { showWaiting } from "./notices.js";

export const SERVER = new URL("..", import.meta.url);

const INFO = new URL("v1/info", SERVER);
const RETRY_MS = 1500;
// What a proxy answers while the server behind it restarts.
const GATEWAY_DOWN = [502, 504];

const isDown = (reply) => !reply || GATEWAY_DOWN.includes(reply.status);
const pause = () => new Promise((resolve) => setTimeout(resolve, RETRY_MS));

const withQuery = (path, query) => Object.assign(new URL(path, SERVER), { search: new URLSearchParams(query) });
// With X-Requested-With the server does not ask for Basic, for which the browser would show a sign-in of its own.
const authorization = (key) => ({ "X-Requested-With": "XMLHttpRequest", ...(key && { Authorization: `Bearer ${key}` }) });

export const cameraUrl = (name, route) => new URL(`v1/cameras/${encodeURIComponent(name)}/${route}`, SERVER);

async function refusal(reply) {
  const problem = await reply.json().catch(() => ({}));
  return Object.assign(new Error(problem.detail ?? `The server answered ${reply.status}.`), { code: problem.code });
}

/** `onWait(state)` is called whenever an attempt has failed and another will follow. */
async function request(path, { query = {}, onWait, ...options } = {}) {
  const url = withQuery(path, query);
  try {
    return await untilAnswered(url, options, (state) => {
      showWaiting(url, state);
      if (state) onWait?.(state);
    });
  } finally {
    showWaiting(url, null);
  }
}

async function untilAnswered(url, options, report) {
  for (;;) {
    const key = currentKey();
    const reply = await fetch(url, { ...options, headers: authorization(key) }).catch(() => null);
    options.signal?.throwIfAborted();
    if (reply?.ok) return reply;
    if (reply?.status === 401) {
      report("unauthorized");
      await askForKey(key);
      report(null);
    } else if (reply?.status === 503) {
      report("busy");
      await pause();
    } else if (isDown(reply)) {
      // An upload also fails if its file has been moved, and retrying cannot help. This read then throws.
      await options.body?.slice(0, 1).arrayBuffer();
      report("reconnecting");
      await pause();
      // The next attempt may take long to answer, so a quick request tells whether the server is back.
      if (!isDown(await fetch(INFO, { signal: options.signal }).catch(() => null))) report(null);
    } else {
      throw await refusal(reply);
    }
  }
}

export async function fetchInfo() {
  return (await request(INFO)).json();
}

export async function adapt(file, query, signal) {
  const reply = await request("v1/adapt", { method: "POST", body: file, query, signal });
  const [metrics, warnings] = ["Metrics", "Warnings"].map((name) => JSON.parse(reply.headers.get(`X-Dynnorm-${name}`)));
  return { image: await reply.blob(), metrics, warnings };
}

export async function inspect(file, query, signal) {
  return (await request("v1/inspect", { method: "POST", body: file, query, signal })).json();
}

export async function fetchCameras(options) {
  const reply = await request("v1/cameras", { cache: "no-store", ...options });
  return { ...(await reply.json()), warnings: JSON.parse(reply.headers.get("X-Dynnorm-Warnings") ?? "[]") };
}

export async function patchSettings(name, changes, onWait) {
  const body = new Blob([JSON.stringify(changes)], { type: "application/json" });
  return (await request(cameraUrl(name, "settings"), { method: "PATCH", body, onWait })).json();
}

/** Tried only once: here a 503 is about the camera, and not about the server. */
export async function fetchSnapshot(name, query, signal) {
  const url = withQuery(cameraUrl(name, "snapshot.jpg"), query);
  const reply = await fetch(url, { headers: authorization(currentKey()), cache: "no-store", signal });
  if (!reply.ok) throw await refusal(reply);
  return { image: await reply.blob(), metrics: JSON.parse(reply.headers.get("X-Dynnorm-Metrics")) };
}
