// Finding and making elements. Text goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

/** Text that has not changed is left alone, so that it stays selected and is not announced again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function button(label, action, attributes = {}) {
  const node = element("button", { type: "button", ...attributes }, label);
  node.addEventListener("click", action);
  return node;
}

/** Unlike `disabled`, this leaves the focus on a button that has just been pressed. */
export function setAvailable(node, isAvailable) {
  node.setAttribute("aria-disabled", !isAvailable);
}

/** Move a slider, and fill its track from the fraction `origin` to the thumb. */
export function setSlider(input, value, origin = 0) {
  input.value = value;
  const fraction = (input.value - input.min) / (input.max - input.min);
  input.style.setProperty("--from", Math.min(origin, fraction));
  input.style.setProperty("--to", Math.max(origin, fraction));
}
