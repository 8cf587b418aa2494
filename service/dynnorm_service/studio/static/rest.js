// Calls to the REST API. They ask for the key, and retry while the server is full or unreachable.

import { askForKey, currentKey } from "./key.js";
import { showState } from "./notices.js";

export const SERVER = new URL("..", import.meta.url);

const RETRY_MS = 1500;
// What a proxy answers while the server behind it restarts.
const GATEWAY_DOWN = [502, 504];

async function request(path, { query = {}, ...options } = {}) {
  const url = new URL(path, SERVER);
  url.search = new URLSearchParams(query);
  for (;;) {
    const key = currentKey();
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    const reply = await fetch(url, { ...options, headers }).catch(() => null);
    options.signal?.throwIfAborted();
    if (reply?.ok) return reply;
    if (reply?.status === 401) {
      showState("unauthorized");
      await askForKey(key);
    } else if (!reply || reply.status === 503 || GATEWAY_DOWN.includes(reply.status)) {
      // An upload also fails if its file has been moved, and retrying cannot help. This read then throws.
      await options.body?.slice(0, 1).arrayBuffer();
      showState(reply?.status === 503 ? "busy" : "reconnecting");
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    } else {
      const problem = await reply.json().catch(() => ({}));
      throw Object.assign(new Error(problem.detail ?? `The server answered ${reply.status}.`), { code: problem.code });
    }
  }
}

export async function fetchInfo() {
  return (await request("v1/info")).json();
}

export async function adapt(file, query, signal) {
  const reply = await request("v1/adapt", { method: "POST", body: file, query, signal });
  return { image: await reply.blob(), metrics: JSON.parse(reply.headers.get("X-Dynnorm-Metrics")) };
}

export async function inspect(file, query, signal) {
  return (await request("v1/inspect", { method: "POST", body: file, query, signal })).json();
}
