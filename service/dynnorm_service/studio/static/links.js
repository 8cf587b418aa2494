// The page's address on a server with cameras: no fragment for the wall, #camera=NAME for one camera, and #local for
// the sample, the webcam or a file.

const LOCAL = "#local";

// Whole addresses, since a bare fragment would be resolved against <base> and load the page again.
const withFragment = (hash) => Object.assign(new URL(location.href), { hash }).href;

export const wallLink = () => withFragment("");
export const localLink = () => withFragment(LOCAL);
export const cameraLink = (name) => withFragment(`camera=${encodeURIComponent(name)}`);

export const linksToLocal = () => location.hash === LOCAL;
export const linkedCamera = () => new URLSearchParams(location.hash.slice(1)).get("camera");

export function addToHistory(link) {
  if (link !== location.href) history.pushState(null, "", link);
}
