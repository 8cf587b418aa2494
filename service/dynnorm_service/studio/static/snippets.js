// "Copy as": the present settings as code. The API key appears only as its variable's name.

import { byId } from "./dom.js";
import { currentKey } from "./key.js";
import { SERVER } from "./rest.js";

const python = (value) => (value === true ? "True" : value === false ? "False" : JSON.stringify(value).replaceAll(",", ", "));

const WRITERS = {
  curl(entries) {
    const query = entries.map(([name, value]) => `${name}=${value}`).join("&").replaceAll("+", "%2B");
    const lines = [
      "curl --fail-with-body",
      currentKey() && '-H "Authorization: Bearer $DYNNORM_API_KEY"',
      "--data-binary @night.jpg",
      `"${SERVER}v1/adapt${query && `?${query}`}"`,
      "-o bright.jpg",
    ];
    return lines.filter(Boolean).join(" \\\n  ");
  },
  python(entries) {
    const keywords = entries.map(([name, value]) => `, ${name}=${python(value)}`).join("");
    return [
      "from dynnorm_client import Client\n",
      `with Client("${SERVER.href.slice(0, -1)}") as client:${currentKey() ? "  # reads DYNNORM_API_KEY" : ""}`,
      `    client.adapt("night.jpg"${keywords}).save("bright.jpg")`,
    ].join("\n");
  },
  command(entries) {
    const flags = entries.map(([name, value]) => {
      const flag = `--${name.replaceAll("_", "-")}`;
      // After a space, a value such as -5,100 would be taken for a flag.
      return value === true ? flag : `${flag}${String(value).startsWith("-") ? "=" : " "}${value}`;
    });
    return ["dynnorm adapt night.jpg -o bright.jpg", ...flags].join(" ");
  },
};

export function wireSnippets(settings) {
  const [snippet, status, buttons] = [byId("snippet"), byId("copied"), document.querySelectorAll("[data-copy]")];
  let kind = "command";
  const show = () => {
    snippet.textContent = WRITERS[kind](Object.entries(settings.chosen));
    status.textContent = "";
    for (const button of buttons) button.setAttribute("aria-current", button.dataset.copy === kind);
  };
  for (const button of buttons) {
    button.addEventListener("click", async () => {
      kind = button.dataset.copy;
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
