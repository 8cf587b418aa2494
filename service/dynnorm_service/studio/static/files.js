// The user's files: opening one from the file picker, by drag and drop or by pasting, and naming and saving its result.

import { byId, element } from "./dom.js";

// In UTF-8. With its ending, a result's name stays within the 255 bytes that file systems allow.
const MAX_STEM_BYTES = 240;
// The browser reads a download's URL some time after the click.
const REVOKE_MS = 10_000;

export const isVideo = (file) => file.type.startsWith("video/") || /\.(mp4|m4v|mov|mkv|webm|avi)$/i.test(file.name);

export function resultName(sourceName, suffix) {
  const stem = sourceName.replace(/\.\w+$/, "");
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(MAX_STEM_BYTES));
  return `${stem.slice(0, read)}-dynnorm${suffix}`;
}

export function save(blob, sourceName, suffix) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: resultName(sourceName, suffix) }).click();
  setTimeout(() => URL.revokeObjectURL(href), REVOKE_MS);
}

export function wireFileInput(open) {
  const [input, target] = [byId("file"), byId("drop-target")];
  const take = (event, [file]) => {
    if (!file) return;
    event.preventDefault();
    open(file);
  };
  byId("source-file").addEventListener("click", () => input.click());
  input.addEventListener("change", (event) => {
    take(event, input.files);
    input.value = "";
  });
  document.addEventListener("paste", (event) => take(event, event.clipboardData.files));
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    target.hidden = false;
  });
  target.addEventListener("dragleave", () => (target.hidden = true));
  document.addEventListener("drop", (event) => {
    target.hidden = true;
    take(event, event.dataTransfer.files);
  });
}
