// Code that adapts a source with the settings `chosen`: curl and the command for a POSIX shell, and Python.
// The API key appears only as its variable's name.

import { resultName } from "./files.js";
import { currentKey } from "./key.js";
import { SERVER } from "./rest.js";
import { sampleUrl } from "./videos.js";

const SAMPLE_FILE = "night-sample.mp4";
const FALLBACK_FPS = 30;

const shell = (word) => (/^[\w./:,+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
const python = (value) =>
  Array.isArray(value) ? `(${value.join(", ")})` : value === true ? "True" : value === false ? "False" : JSON.stringify(value);
// Without the folder, a leading dash would be taken for a flag, and a colon for a protocol or a camera.
const path = (name) => (/^-|:/.test(name) ? `./${name}` : name);
const input = ({ kind, name }) => (kind === "sample" ? sampleUrl("mp4").href : path(name));
const output = ({ kind, name }, suffix) => path(resultName(kind === "sample" ? SAMPLE_FILE : name, suffix));
const keywords = (chosen) => Object.entries(chosen).map(([name, value]) => `, ${name}=${python(value)}`).join("");
const ADDRESS = python(SERVER.href.slice(0, -1));
const keyComment = () => (currentKey() ? "  # reads DYNNORM_API_KEY" : "");

/** REST takes pictures, so of a video this sends the first frame. Only a whole result replaces an earlier one. */
export function asCurl(source, chosen) {
  const query = String(new URLSearchParams(chosen)).replaceAll("%2C", ",");
  const isPicture = source.kind === "picture";
  const [part, result] = [".part", isPicture ? source.suffix : ".png"].map((suffix) => shell(output(source, suffix)));
  const lines = [
    "curl --fail-with-body",
    currentKey() && '-H "Authorization: Bearer $DYNNORM_API_KEY"',
    `--data-binary @${isPicture ? shell(input(source)) : "-"}`,
    shell(`${SERVER}v1/adapt${query && `?${query}`}`),
    `-o ${part}`,
  ];
  const firstFrame = `ffmpeg -nostdin -v error -i ${shell(input(source))} -frames:v 1 -pix_fmt rgb24 -c:v png -f image2pipe - |\n`;
  const keepOrExplain = ` &&\nmv ${part} ${result} ||\n{ cat ${part} >&2 2>/dev/null; rm -f ${part}; false; }`;
  return (isPicture ? "" : firstFrame) + lines.filter(Boolean).join(" \\\n  ") + keepOrExplain;
}

export function asPython(source, chosen) {
  return source.kind === "picture" ? pictureInPython(source, chosen) : videoInPython(source, chosen);
}

function pictureInPython(source, chosen) {
  return `from pathlib import Path

from dynnorm_client import Client

with Client(${ADDRESS}) as client:${keyComment()}
    result = client.adapt(${python(source.name)}${keywords(chosen)})
Path(${python(resultName(source.name, source.suffix))}).write_bytes(result.data)`;
}

/** A file's result replaces an earlier one once it is whole. A camera's cannot be made again, so it replaces none. */
function videoInPython(source, chosen) {
  const isCamera = source.kind === "camera";
  const result = python(output(source, ".mp4"));
  const { imports, target, delivery, writing } = isCamera
    ? {
      imports: "import contextlib\nimport time",
      target: `${result}\nif Path(target).exists():\n    raise SystemExit(f"{target} exists. Move it, or change the name.")`,
      delivery: '"latest"',
      writing: `began, written = None, 0
    with contextlib.suppress(KeyboardInterrupt):
        for result in stream.map(frames()):
            began = began or time.monotonic()
            for _ in range(written, 1 + int(fps * (time.monotonic() - began))):  # It stands in for dropped frames.
                writer.write(result.image)
                written += 1
    writer.release()`,
    }
    : {
      imports: "",
      target: python(output(source, "~.mp4")),
      delivery: '"every", fps=fps',
      writing: `for result in stream.map(frames()):
        writer.write(result.image)
    writer.release()
Path(target).replace(${result})`,
    };
  return `${imports}
from pathlib import Path

import cv2

from dynnorm_client import Client

target = ${target}
capture = cv2.VideoCapture(${isCamera ? 0 : python(input(source))})
ok, first = capture.read()
if not ok:
    raise SystemExit("OpenCV cannot read the ${isCamera ? "camera" : "video"}.")
fps = capture.get(cv2.CAP_PROP_FPS) or ${FALLBACK_FPS}


def frames():
    yield first
    while (frame := capture.read()[1]) is not None:
        yield frame


with (
    Client(${ADDRESS}, bgr=True) as client,${keyComment()}
    client.stream(delivery=${delivery}${keywords(chosen)}) as stream,
):
    writer = cv2.VideoWriter(target, cv2.VideoWriter.fourcc(*"mp4v"), fps, first.shape[1::-1])
    if not writer.isOpened():
        raise SystemExit(f"OpenCV cannot write {target}.")
    ${writing}`.trimStart();
}

export function asCommand(source, chosen) {
  const flags = Object.entries(chosen).map(([name, value]) => {
    const flag = name.replaceAll("_", "-");
    return typeof value === "boolean" ? `--${value ? "" : "no-"}${flag}` : `--${flag} ${shell(String(value))}`;
  });
  const from = { camera: "camera:0", sample: SAMPLE_FILE }[source.kind] ?? input(source);
  const to = output(source, source.kind === "picture" ? source.suffix : ".mp4");
  // A file's result can be made again, and a camera's recording cannot.
  const overwrite = source.kind === "camera" ? [] : ["--overwrite"];
  const fetchSample = source.kind === "sample" ? `curl -fsS ${shell(input(source))} -o ${SAMPLE_FILE} &&\n` : "";
  return fetchSample + ["dynnorm adapt", shell(from), "-o", shell(to), ...overwrite, ...flags].join(" ");
}
