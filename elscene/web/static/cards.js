/** Helps to build cards whose contents change while somebody uses them. */
import { element } from "./dom.js";

/** Gives a section its heading and its contents. */
export function fillCard(section, title, ...children) {
  section.append(element("h2", { tabIndex: -1 }, title), ...children);
}

/** Makes a button that does nothing while `setEnabled` has turned it off. */
export function button(text, onclick, properties = {}) {
  const made = element("button", { type: "button", ...properties }, text);
  made.onclick = () => made.ariaDisabled !== "true" && onclick();
  return made;
}

/** Unlike `disabled`, this does not take the focus away. */
export function setEnabled(node, isEnabled) {
  node.ariaDisabled = !isEnabled;
}

/** Leaves a text alone if it is the same, so that it stays selected and is not read out again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Returns a time as `1:02`, or as `1:00:02` from an hour on. */
export function minutesAndSeconds(timeS) {
  const [hours, minutes, seconds] = [timeS / 3600, (timeS / 60) % 60, timeS % 60].map(Math.floor);
  const padded = (number) => `${number}`.padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(seconds)}`;
}

/** Keeps a row for each item of a list. A row stays in the page while its key does, and so keeps its focus. */
export class Rows {
  #container;
  #keyOf;
  #make;
  #rows = new Map();

  /** `make(item)` returns an object with the row's `node`, and perhaps a function `show(item)` to update it. */
  constructor(container, keyOf, make) {
    [this.#container, this.#keyOf, this.#make] = [container, keyOf, make];
  }

  show(items) {
    const [before, focused] = [this.#rows, document.activeElement];
    const hadFocus = this.#container.contains(focused);
    this.#rows = new Map();
    for (const item of items) {
      let key = this.#keyOf(item);
      while (this.#rows.has(key)) key += "+";
      const row = before.get(key) ?? this.#make(item);
      this.#rows.set(key, row);
      row.show?.(item);
    }
    for (const [key, { node }] of before) if (!this.#rows.has(key)) node.remove();
    [...this.#rows.values()].forEach(({ node }, place) => {
      const there = this.#container.children[place];
      if (node !== there) this.#container.insertBefore(node, there ?? null);
    });
    if (hadFocus && document.activeElement !== focused) {
      // The heading does nothing, so a key that is pressed once more cannot either.
      const next = focused.isConnected ? focused : this.#container.closest("section").querySelector("h2");
      next.focus({ preventScroll: true });
    }
  }
}
