// Text to copy: the code for the present source and settings, or the addresses of one of the server's cameras.

import { asCommand, asCurl, asPython } from "./code.js";
import { byId } from "./dom.js";
import { currentKey } from "./key.js";
import { cameraUrl } from "./rest.js";

const WRITERS = { curl: asCurl, python: asPython, command: asCommand };
const ADDRESS_NOTES = {
  "stream.mp4": "H.264, and any sound, for a recorder or a player.",
  "stream.mjpeg": "Motion JPEG, without sound.",
  "snapshot.jpg": "The newest frame.",
};

async function copy(text, status) {
  try {
    await navigator.clipboard.writeText(text.textContent);
    status.textContent = "Copied";
  } catch {
    // A page that is not on a secure origin has no clipboard.
    getSelection().selectAllChildren(text);
    status.textContent = "Selected, ready to copy";
  }
}

export function showAddresses(name, route = "stream.mp4") {
  byId("address").textContent = cameraUrl(name, route);
  byId("address-note").textContent = ADDRESS_NOTES[route] + (currentKey() ? " Give it a key as the password, with any user name." : "");
  byId("address-copied").textContent = "";
  for (const button of document.querySelectorAll("[data-address]")) {
    button.setAttribute("aria-current", button.dataset.address === route);
    button.onclick = () => {
      showAddresses(name, button.dataset.address);
      copy(byId("address"), byId("address-copied"));
    };
  }
}

function noteOn(language, kind) {
  if (kind === "camera") return "Choose Sample first, to free the camera. This records the system's first camera until Ctrl-C.";
  const notes = [
    kind !== "sample" && "Run it in the file's folder.",
    kind !== "picture" && language === "curl" && "The REST API takes pictures, so ffmpeg gives it the first frame.",
    kind === "video" && language === "python" && "The result has no sound.",
  ];
  return notes.filter(Boolean).join(" ");
}

export function wireSnippets(settings, currentSession) {
  const [snippet, status, buttons] = [byId("snippet"), byId("copied"), document.querySelectorAll("[data-copy]")];
  let language = "command";
  const show = () => {
    const source = currentSession() ?? { kind: "sample" };
    byId("copy-curl").disabled = source.kind === "camera";
    if (source.kind === "camera" && language === "curl") language = "command";
    snippet.textContent = WRITERS[language](source, settings.chosen);
    // The settings are near the end, except for curl.
    snippet.scrollTop = language === "curl" ? 0 : snippet.scrollHeight;
    byId("snippet-note").textContent = noteOn(language, source.kind);
    status.textContent = "";
    for (const button of buttons) button.setAttribute("aria-current", button.dataset.copy === language);
  };
  for (const button of buttons) {
    button.addEventListener("click", () => {
      language = button.dataset.copy;
      show();
      copy(snippet, status);
    });
  }
  settings.watch(show);
}
