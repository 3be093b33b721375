import { element } from "./dom.js";
import { CONTROLS } from "./input-kinds.js";
import { RowNote } from "./row-note.js";

let rowCount = 0;

/**
 * Shows a row for each input, according to its `type`. `DeclaredInput.as_json` in Python describes them. Each also has
 * a `value`, and may have `isOverridden`, or `isPending` while its value has not been confirmed.
 */
export class InputControls {
  /** This is called with the name of an overridden input that is to have the file's value again. */
  onreset = () => {};
  #container;
  #onChange;
  #rows = new Map();

  /**
   * `onChange(name, value, input)` is called for each change that the user makes. If it resolves to false, a field
   * keeps its draft.
   */
  constructor(container, onChange) {
    this.#container = container;
    this.#onChange = onChange;
  }

  /** A row lasts as long as its input keeps its name and type, and so do its draft and its focus. */
  show(inputs) {
    const earlier = this.#rows;
    this.#rows = new Map();
    for (const input of inputs) {
      const key = `${input.type} ${input.name}`;
      const row = earlier.get(key) ?? new Row(input, this.#onChange, () => this.onreset(input.name));
      row.show(input);
      this.#rows.set(key, row);
    }
    arrange(this.#container, Array.from(this.#rows.values(), (row) => row.node));
  }
}

/** An input's name, its control, and the mark of an override. */
class Row {
  #input;
  #control;
  #override;

  constructor({ name, type }, onChange, onReset) {
    const id = `input-row-${++rowCount}`;
    const change = (value) => {
      this.show({ ...this.#input, value });
      return onChange(name, value, this.#input);
    };
    this.#control = CONTROLS[type]({ id, name }, change, () => this.#input);
    this.#override = new RowNote(this.#control.input, { Reset: onReset });
    this.#override.node.classList.add("override");
    const label = element("label", { htmlFor: id }, name);
    this.node = element("div", { className: `input ${type}` }, label, ...this.#control.parts, this.#override.node);
  }

  show(input) {
    this.#input = input;
    this.#control.show(input);
    this.#override.show(input.isOverridden ? "overrides the file" : "");
    this.node.classList.toggle("pending", input.isPending === true);
  }
}

/** Makes these nodes the container's children. The one with the focus stays put, since a node that moves loses it. */
function arrange(container, nodes) {
  for (const child of [...container.children]) if (!nodes.includes(child)) child.remove();
  if (nodes.every((node, place) => node === container.children[place])) return;
  const focused = nodes.findIndex((node) => node.contains(document.activeElement));
  if (focused < 0) return container.append(...nodes);
  nodes[focused].before(...nodes.slice(0, focused));
  nodes[focused].after(...nodes.slice(focused + 1));
}
