// Status messages: the state of the connection, and at most one notice on each topic.

import { button, byId, element } from "./dom.js";
import { ignoreRepeats } from "./gestures.js";

const shown = new Map();
// The state of each REST request that is waiting for the server. These are shown in place of the source's state.
const waiting = new Map();
let sourceState = "connecting";

const STATES = {
  connecting: "Connecting",
  connected: "Online",
  open: "Live",
  idle: "Idle",
  lost: "Lost",
  paused: "Paused",
  stopped: "Stopped",
  working: "Adapting",
  ready: "Ready",
  refused: "Not adapted",
  reconnecting: "Reconnecting",
  busy: "Server full",
  unauthorized: "Key needed",
};

const CONNECTION_NOTICES = {
  reconnecting: ["Connection lost", "The server is not answering. Reconnecting…"],
  busy: ["The server is full", "It has no room just now. This page keeps trying, and will carry on by itself."],
};

/** `actions` maps the label of a button to what it does. */
export function notify(topic, title, text, { tone = "fault", actions = {} } = {}) {
  if (shown.get(topic)?.content === title + text) return;
  dismiss(topic);
  const buttons = Object.entries(actions).map(([label, action]) => button(label, action, { class: "outlined" }));
  const node = element(
    "div",
    { class: "notice", "data-topic": topic, "data-tone": tone },
    element("p", {}, element("strong", {}, title), " ", text),
    ...buttons,
    button("×", () => remove(node), { class: "icon", "aria-label": "Dismiss" }),
  );
  node.addEventListener("click", (event) => node.isConnected || ignoreRepeats(event));
  shown.set(topic, { node, content: title + text });
  byId("notices").append(node);
}

export function dismiss(...topics) {
  for (const topic of topics) {
    if (shown.has(topic)) remove(shown.get(topic).node);
    shown.delete(topic);
  }
}

/** The keyboard goes on from where the notice was. */
function remove(node) {
  if (node.contains(document.activeElement)) byId("notices").focus({ preventScroll: true });
  node.remove();
}

export function showState(state) {
  sourceState = state;
  updateBadge();
}

/** Show `state` on behalf of `request`, until this is called with null. */
export function showWaiting(request, state) {
  if (state) waiting.set(request, state);
  else waiting.delete(request);
  updateBadge();
}

function updateBadge() {
  const [state] = [...waiting.values(), sourceState];
  const badge = byId("connection");
  if (badge.dataset.state === state) return;
  badge.dataset.state = state;
  badge.textContent = STATES[state];
  if (state in CONNECTION_NOTICES) notify("connection", ...CONNECTION_NOTICES[state]);
  else dismiss("connection");
}
