// Opening a file: from the file picker, by drag and drop, or by pasting.

import { byId } from "./dom.js";

export const isVideo = (file) => file.type.startsWith("video/") || /\.(mp4|m4v|mov|mkv|webm|avi)$/i.test(file.name);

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
