// "Copy as": shows the code for the present source and settings, and copies it.

import { asCommand, asCurl, asPython } from "./code.js";
import { byId } from "./dom.js";

const WRITERS = { curl: asCurl, python: asPython, command: asCommand };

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
    // The settings are near the end.
    snippet.scrollTop = snippet.scrollHeight;
    byId("snippet-note").textContent = noteOn(language, source.kind);
    status.textContent = "";
    for (const button of buttons) button.setAttribute("aria-current", button.dataset.copy === language);
  };
  for (const button of buttons) {
    button.addEventListener("click", async () => {
      language = button.dataset.copy;
      show();
      try {
        await navigator.clipboard.writeText(snippet.textContent);
        status.textContent = "Copied";
      } catch {
        // A page that is not on a secure origin has no clipboard.
        getSelection().selectAllChildren(snippet);
        status.textContent = "Selected, ready to copy";
      }
    });
  }
  settings.watch(show);
}
