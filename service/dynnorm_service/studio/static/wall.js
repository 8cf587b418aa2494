// The wall: a tile for each of the server's cameras. Only the tiles in view play.

import { STATE_LABELS, whyNoPicture } from "./cameras.js";
import { byId, element, setText } from "./dom.js";
import { Feeds } from "./feeds.js";
import { ignoreRepeats } from "./gestures.js";
import { cameraLink } from "./links.js";
import { showState } from "./notices.js";

const MAX_FPS = 15;
// Pixels on a snapshot's longer side. There are few sizes, so that viewers share the server's encoding.
const SIZES = [320, 480, 640, 960, 1280];
const MAX_COLUMNS = 4;

export class WallSession {
  kind = "wall";
  name = "Cameras";
  #cameras; #feeds; #cameFrom;
  #tiles = new Map();
  #lifetime = new AbortController();
  #inView = new IntersectionObserver((entries) => entries.forEach((entry) => this.#playIfInView(entry)));

  /** The tile of the camera named `cameFrom` gets the focus. */
  constructor(cameras, cameFrom) {
    this.#cameras = cameras;
    this.#cameFrom = cameFrom;
  }

  start() {
    this.#feeds = new Feeds(this.#cameras, MAX_FPS, this.#lifetime.signal);
    this.#feeds.addEventListener("change", () => this.refresh());
    this.refresh();
    this.#tiles.get(this.#cameFrom)?.link.focus();
  }

  refresh() {
    const { all } = this.#cameras;
    for (const [name, { node }] of this.#tiles) {
      if (this.#cameras.find(name)) continue;
      this.#feeds.stop(name);
      this.#inView.unobserve(node);
      this.#tiles.delete(name);
      node.remove();
    }
    const list = byId("tiles");
    all.forEach((camera, index) => {
      const tile = this.#tiles.get(camera.name) ?? this.#addTile(camera.name);
      // A node that is moved loses the focus, so one that is in its place is left there.
      if (list.children[index] !== tile.node) list.insertBefore(tile.node, list.children[index] ?? null);
      tile.show(camera, this.#feeds.hasPicture(camera.name));
    });
    list.style.setProperty("--columns", Math.min(MAX_COLUMNS, Math.ceil(Math.sqrt(all.length || 1))));
    const live = all.filter(({ state }) => state === "live").length;
    setText(byId("wall-count"), all.length ? `${live} of ${all.length} live` : "The server's file has no cameras now.");
    showState("connected");
  }

  close() {
    this.#lifetime.abort();
    this.#inView.disconnect();
    byId("tiles").replaceChildren();
  }

  #addTile(name) {
    const tile = createTile(name);
    this.#tiles.set(name, tile);
    this.#inView.observe(tile.node);
    return tile;
  }

  #playIfInView({ target, isIntersecting }) {
    const name = target.dataset.camera;
    if (isIntersecting && this.#tiles.has(name)) this.#feeds.play(name, this.#tiles.get(name));
    else this.#feeds.stop(name);
  }
}

function createTile(name) {
  const canvas = element("canvas", { "aria-hidden": "true" });
  const link = element("a", { href: cameraLink(name), title: name }, name);
  link.addEventListener("click", ignoreRepeats);
  const [state, message, fault] = ["tile-state", "tile-message", "tile-fault"].map((part) => element("p", { class: part }));
  const node = element(
    "li",
    { class: "tile", "data-camera": name, "data-frames": 0 },
    element("div", { class: "tile-caption" }, link, state),
    element("div", { class: "tile-picture" }, canvas, message, fault),
  );
  const show = (camera, hasPicture) => {
    node.dataset.state = camera.state;
    node.classList.toggle("playing", hasPicture);
    setText(state, STATE_LABELS[camera.state]);
    setText(message, hasPicture ? "" : whyNoPicture(camera));
    setText(fault, camera.state === "live" ? (camera.error ?? "") : "");
    link.setAttribute("aria-description", `${state.textContent}. ${camera.error ?? ""}`);
  };
  const query = () => {
    const pixels = Math.max(canvas.clientWidth, canvas.clientHeight) * devicePixelRatio;
    return { max_size: SIZES.find((size) => size >= pixels) ?? SIZES.at(-1) };
  };
  const draw = (bitmap) => {
    const { width, height } = bitmap;
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    canvas.getContext("2d").drawImage(bitmap, 0, 0);
    node.dataset.frames++;
  };
  return { node, link, show, query, draw };
}
