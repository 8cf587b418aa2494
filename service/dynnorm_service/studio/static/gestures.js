// Pointer drags and the arrow keys that do the same, and the guards that keep other gestures from changing a setting.

// In pixels: how far a finger goes sideways before it drags a slider, and how far apart the taps of a double tap may be.
const DRAG_SLOP = 10;
const REPEAT_SLOP = 40;
// Longer than the slowest double click that systems offer.
const REPEAT_MS = 1000;
// A finger that stays longer is resting, and one that lands this soon after the page has moved is stopping it.
const TAP_MS = 500;
const FLING_MS = 100;

export const clamp = (value, low = 0, high = 1) => Math.min(Math.max(value, low), high);

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Where a pointer is, in fractions of an element. */
export function pointIn(node, event) {
  const box = node.getBoundingClientRect();
  return [clamp((event.clientX - box.left) / box.width), clamp((event.clientY - box.top) / box.height)];
}

/** `begin(event)` returns the function that follows the pointer, or nothing to leave the drag to an outer element. */
export function onDrag(node, begin) {
  node.addEventListener("pointerdown", (event) => {
    const move = event.button === 0 && begin(event);
    if (!move) return;
    event.stopPropagation();
    node.setPointerCapture(event.pointerId);
    node.addEventListener("pointermove", move);
    node.addEventListener("lostpointercapture", () => node.removeEventListener("pointermove", move), { once: true });
  });
}

const swallow = (event) => {
  event.preventDefault();
  event.stopImmediatePropagation();
};

/** For a click that may put the settings under the pointer, which the rest of a double click would then work. */
export function ignoreRepeats(click) {
  if (!click.detail) return; // It came from the keyboard.
  const guard = new AbortController();
  let last = click;
  const check = (event) => {
    const isNear = Math.hypot(event.clientX - click.clientX, event.clientY - click.clientY) < REPEAT_SLOP;
    if (!isNear || event.timeStamp - last.timeStamp > REPEAT_MS) return guard.abort();
    if (event.detail > 1) last = event;
    return event.target.closest("#panel") && swallow(event);
  };
  for (const type of ["mousedown", "pointerup", "click", "dblclick"]) {
    window.addEventListener(type, check, { capture: true, signal: guard.signal });
  }
}

/**
 * Browsers move a slider as soon as a finger lands on it, even if that finger then scrolls the page. This holds the
 * slider still until the finger has gone sideways, or has tapped it.
 */
export function guardSliders() {
  let held = null;
  let scrolledAt = -Infinity;
  const on = (type, listener) => document.addEventListener(type, listener, { capture: true });
  const travel = ({ clientX, clientY }) => [clientX - held.down.clientX, clientY - held.down.clientY].map(Math.abs);
  on("scroll", ({ timeStamp }) => (scrolledAt = timeStamp));
  on("pointerdown", (down) => {
    if (down.pointerType === "mouse") held = null;
    else if (down.target.type === "range") held = { slider: down.target, value: down.target.value, down };
  });
  on("input", (event) => {
    if (event.target !== held?.slider) return;
    held.wanted = held.slider.value;
    held.slider.value = held.value;
    swallow(event);
  });
  // A finger that has begun to scroll or to zoom sends neither of these two.
  on("pointermove", (event) => {
    if (event.target !== held?.slider) return;
    const [across, down] = travel(event);
    if (across > Math.max(DRAG_SLOP, 2 * down)) held = null;
  });
  on("pointerup", (event) => {
    if (event.target !== held?.slider || !held.wanted) return;
    const { slider, wanted, down } = held;
    const stoppedAFling = down.timeStamp - scrolledAt < FLING_MS;
    if (stoppedAFling || event.timeStamp - down.timeStamp > TAP_MS || Math.hypot(...travel(event)) > DRAG_SLOP) return;
    held = null;
    slider.value = wanted;
    slider.dispatchEvent(new Event("input", { bubbles: true }));
  });
  for (const type of ["touchend", "touchcancel"]) on(type, ({ touches }) => touches.length || (held = null));
}
