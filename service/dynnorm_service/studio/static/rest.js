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

async function request(path, { query = {}, ...options } = {}) {
  const url = new URL(path, SERVER);
  url.search = new URLSearchParams(query);
  try {
    return await untilAnswered(url, options, (state) => showWaiting(url, state));
  } finally {
    showWaiting(url, null);
  }
}

async function untilAnswered(url, options, report) {
  for (;;) {
    const key = currentKey();
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    const reply = await fetch(url, { ...options, headers }).catch(() => null);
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
      const problem = await reply.json().catch(() => ({}));
      throw Object.assign(new Error(problem.detail ?? `The server answered ${reply.status}.`), { code: problem.code });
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
