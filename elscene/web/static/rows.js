/** Keeps a row for each item of a list. A row stays in the page while its key does, and so keeps its focus and draft. */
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
    const earlier = this.#rows;
    const hadFocus = this.#container.contains(document.activeElement);
    this.#rows = new Map();
    for (const item of items) {
      let key = this.#keyOf(item);
      while (this.#rows.has(key)) key += "+";
      const row = earlier.get(key) ?? this.#make(item);
      this.#rows.set(key, row);
      row.show?.(item);
    }
    for (const [key, { node }] of earlier) if (!this.#rows.has(key)) node.remove();
    this.#arrange(Array.from(this.#rows.values(), ({ node }) => node));
    if (hadFocus && !this.#container.contains(document.activeElement)) this.#focusHeading();
  }

  /** Moves as few nodes as it can, and never the one with the focus, since a node that moves loses that. */
  #arrange(nodes) {
    let next = this.#container.firstChild;
    for (const node of nodes) {
      if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
      else this.#container.insertBefore(node, next);
    }
  }

  /** The card's heading does nothing, so a key that is pressed once more cannot either. */
  #focusHeading() {
    const heading = this.#container.closest("section").querySelector("h2");
    heading.tabIndex = -1;
    heading.focus({ preventScroll: true });
  }
}
