/** Creates an element. Strings among the children become text, never markup. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function byId(id) {
  return document.getElementById(id);
}

export function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

export function percent(level) {
  return `${Math.round(level * 100)}%`;
}
