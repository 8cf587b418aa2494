// Pointer drags, and the arrow keys that do the same.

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
